"""The study's question, which opens a report: what do plain, tuned and hand-written code get?"""

from __future__ import annotations

from portable.perf.analysis.estimates import Ratio
from portable.perf.analysis.portability import HEADLINE, Portability
from portable.perf.results.rows import NATIVE, PLAIN, PORTABLE

from .document import Cell, Part, Table, count
from .tables import graded, time_of


def _roughly(metric: Ratio | None) -> Cell:
    """A plain version may be so far behind that it is timed only once, and has no interval."""
    cell = graded(metric)
    return cell._replace(text=f"{metric.median:.2g}", is_marked=False) if metric else cell


def headline_part(study: Portability) -> Part:
    rows: list[list[str | Cell]] = []
    for problem in study.headline:
        own = study.largest[problem]
        for place, (where, contest) in enumerate(own.items()):
            if contest.case not in HEADLINE:
                continue
            times = [time_of(contest, variant) for variant in (PLAIN, PORTABLE, NATIVE)]
            has_plain = all(PLAIN in other.rows for other in own.values())
            plain = study.metric(problem, PLAIN) if has_plain else None
            metrics = _roughly(plain), graded(study.metric(problem))
            first: list[str | Cell] = ["", ""] if place else [problem, count(contest.size)]
            last: list[str | Cell] = ["", ""] if place else [*metrics]
            rows.append([*first, study.names[where], *times, *last])
    heading = (
        "algorithm", "size", "platform", "plain", "tuned", "hand-written", "Pennycook, plain",
        "Pennycook, tuned",
    )  # fmt: skip
    note = (
        "The plain and the tuned versions are each written once, on the layer. Pennycook's metric "
        "is 1 if a version matches the best code on every platform's hardware."
    )
    part = Part("Five algorithms, written once", leads=True)
    part.add(Table("Times, and performance portability", heading, rows, note))
    return part
