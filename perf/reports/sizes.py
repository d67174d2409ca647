"""A report's part on how time grows with size."""

from __future__ import annotations

from functools import partial

from portable.perf.analysis.estimates import Estimate
from portable.perf.analysis.portability import Portability
from portable.perf.results.rows import NATIVE, PORTABLE
from portable.support.console import duration

from . import figures, tables
from .document import Part, Plot

_LEVEL = 1.1  # a time within so much of the best is level with it
_PANELS = 2


def _curves(study: Portability, problem: str) -> dict[str, dict[float, Estimate]]:
    """The layer on each platform, and the best other code on each device."""
    curves: dict[str, dict[float, Estimate]] = {}
    rivals: dict[str, dict[float, Estimate]] = {}
    devices = {name.hardware for name in study.names}
    for timed in (contest for contest in study.contests if contest.problem == problem):
        if seconds := timed.seconds(PORTABLE):
            curves.setdefault(study.names[timed.platform], {})[timed.size] = seconds
        others = (there.seconds(name) for there, name in study.entrants(timed) if name != PORTABLE)
        if best := next(others, None):
            where = next(
                name for at, name in study.names.items() if at.hardware == timed.platform.hardware
            )
            rivals.setdefault(figures.RIVAL + (f" beside {where}" if len(devices) > 1 else ""), {})[
                timed.size
            ] = best
    return curves | rivals


def _answer(study: Portability, problems: list[str]) -> str:
    """The worst of all that the first figure shows."""
    shown = [x for x in study.contests if x.problem in problems and PORTABLE in x.timed]
    shares = [(found, contest) for contest in shown if (found := study.efficiency(contest))]
    if not shares:
        own = [x for x in shown if (x.problem, x.platform) == (shown[0].problem, shown[0].platform)]
        ends = (pick(own, key=lambda contest: contest.size) for pick in (min, max))
        times = (
            f"{duration(seconds.median)} at size {contest.size:,}"
            for contest in ends
            if (seconds := contest.seconds(PORTABLE))
        )
        return f"On {study.names[own[0].platform]}, {own[0].problem} takes {' and '.join(times)}."
    share, worst = min(shares, key=lambda pair: pair[0].median)
    subject = f"For {' and '.join(problems)}, the layer"
    if share.median * _LEVEL >= 1:
        return f"{subject} is within 10% of the best code at every size."
    behind = max(contest.size for found, contest in shares if found.median * _LEVEL < 1)
    level = min((contest.size for _, contest in shares if contest.size > behind), default=None)
    doubt = " (uncertain)" if share.doubt else ""
    ending = f" From size {level:,} on it is within 10% on every platform." if level else ""
    return (
        f"{subject} takes up to {1 / share.median:.1f} times as long as the best code{doubt}: that "
        f"is {worst.problem} at size {worst.size:,} on {study.names[worst.platform]}.{ending}"
    )


def sizes_part(study: Portability) -> Part:
    part = Part("How does the time grow with the size?", folds=True)
    counts = {
        name: len({contest.size for contest in study.contests if contest.problem == name})
        for name in study.problems
    }
    fewest = 3 if max(counts.values(), default=0) >= 3 else 2
    swept = [name for name, sizes in counts.items() if sizes >= fewest and _curves(study, name)]
    swept.sort(key=lambda name: name not in ("triad", "dot"))
    if any(PORTABLE in x.timed for x in study.contests if x.problem in swept[:_PANELS]):
        part.answers.append(_answer(study, swept[:_PANELS]))
    for first in range(0, len(swept), _PANELS):
        panels = {name: _curves(study, name) for name in swept[first : first + _PANELS]}
        title, name = (
            f"Time against size: {', '.join(panels)}",
            "sizes" + (f"-{first // _PANELS + 1}" if first else ""),
        )
        part.add(
            Plot(
                title,
                partial(figures.sizes, panels),
                "Medians with 95% intervals.",
                name,
                bool(first),
            )
        )
    across = tables.across_table(study)
    across.is_detail = any(NATIVE in contest.rows for contest in study.contests) and not any(
        "source=" in contest.first.options for contest in study.contests
    )
    part.add(across)
    if not swept:
        part.title = "The layer on each backend"
    return part
