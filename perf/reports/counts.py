"""The part of a report that has counts from the PTX executor. No time is ever made from them."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from portable.perf.results.rows import plain_text

from .document import BAD, Cell, Part, Table, count, fixed

LAYER, BY_HAND, CUB = "portable", "hand-written", "CUB"
_COLUMNS = {
    "instructions": "warp instructions", "wide_instructions": "64-bit", "divisions": "divisions",
    "sectors_read": "sectors read", "sectors_written": "written",
    "bank_conflicts": "bank conflicts",
    "barriers": "barriers", "shuffles": "shuffles", "global_atomics": "global atomics",
    "shared_atomics": "shared atomics", "busy_warps": "busy warps", "launches": "launches",
    "waits": "waits",
}  # fmt: skip
_COMPARED = {BY_HAND: ("sectors", "instructions"), CUB: ("sectors", "instructions", "barriers")}
_MOST = 1.5  # times a rival's count


def _ratios(cases: Sequence[Any], rival: str) -> Iterator[tuple[str, list[float]]]:
    for case in cases:
        own, other = (case["variants"].get(name) for name in (LAYER, rival))
        if own and other and own["correct"] and other["correct"]:
            ratios = [max(own[key], 1) / max(other[key], 1) for key in _COMPARED[rival]]
            yield plain_text(case["case"]), ratios


def _add_comparison(part: Part, cases: Sequence[Any], rival: str) -> None:
    found, name = list(_ratios(cases, rival)), f"{rival} CUDA" if rival == BY_HAND else rival
    rows: list[list[str | Cell]] = [
        [case, *(fixed(each)._replace(colour=BAD if each > _MOST else None) for each in ratios)]
        for case, ratios in found
    ]
    part.add(Table(f"Counts: the layer over {name}", ("case", *_COMPARED[rival]), rows))
    if found:
        means = map(statistics.geometric_mean, zip(*(own for _, own in found), strict=True))
        listed = ", ".join(f"{key} {x:.2f}" for key, x in zip(_COMPARED[rival], means, strict=True))
        over = ", ".join(case for case, own in found if max(own) > _MOST) or "none"
        part.answers.append(f"Over {name}, by geometric mean: {listed}. Above {_MOST}: {over}.")


def counts_part(runs: Sequence[Any]) -> Part:
    """Counts are exact, so each case has only its latest."""
    part = Part("Counts for a GPU, which are not times")
    cases = list({(x["case"], x["size"]): x for run in runs for x in run["cases"]}.values())
    rows: list[list[str | Cell]] = [
        [
            plain_text(case["case"]),
            count(case["size"]),
            Cell(plain_text(name))
            if own["correct"]
            else Cell(f"{plain_text(name)}: WRONG", None, BAD),
            *(count(own[key]) for key in _COLUMNS),
        ]
        for case in cases
        for name, own in case["variants"].items()
    ]
    title = "Counts from the PTX executor"
    part.add(Table(title, ("case", "size", "variant", *_COLUMNS.values()), rows))
    builds = dict.fromkeys(plain_text(f"{x['target']} by NVRTC {x['nvrtc']}") for x in runs)
    if builds:
        part.answers.append(
            f"These are counts, not times. They are of the PTX for {' and '.join(builds)}."
        )
    for rival in _COMPARED:
        _add_comparison(part, cases, rival)
    return part
