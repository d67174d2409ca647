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
_COMPARED = {
    BY_HAND: ("sectors", "instructions", "round_trips"),
    CUB: ("sectors", "instructions", "barriers", "round_trips"),
}
_MOST = 1.5  # times a rival's count


def _ratios(cases: Sequence[Any], rival: str) -> Iterator[tuple[str, dict[str, float]]]:
    """Counts that were stored before round trips were counted have no ratio of those."""
    for case in cases:
        own, other = (case["variants"].get(name) for name in (LAYER, rival))
        if own and other and own["correct"] and other["correct"]:
            shared = (key for key in _COMPARED[rival] if key in own and key in other)
            ratios = {key: max(own[key], 1) / max(other[key], 1) for key in shared}
            yield plain_text(case["case"]), ratios


def _ratio_cell(ratio: float | None) -> Cell:
    return fixed(ratio)._replace(colour=BAD if ratio and ratio > _MOST else None)


def _add_comparison(part: Part, cases: Sequence[Any], rival: str) -> None:
    found, name = list(_ratios(cases, rival)), f"{rival} CUDA" if rival == BY_HAND else rival
    headings = {key: key.replace("_", " ") for key in _COMPARED[rival]}
    rows: list[list[str | Cell]] = [
        [case, *(_ratio_cell(ratios.get(key)) for key in headings)] for case, ratios in found
    ]
    part.add(Table(f"Counts: the layer over {name}", ("case", *headings.values()), rows))
    if found:
        means = [
            f"{heading} {statistics.geometric_mean(column):.2f}"
            for key, heading in headings.items()
            if (column := [ratios[key] for _, ratios in found if key in ratios])
        ]
        over = [case for case, ratios in found if max(ratios.values()) > _MOST]
        part.answers.append(
            f"Over {name}, by geometric mean: {', '.join(means)}. "
            f"Above {_MOST}: {', '.join(over) or 'none'}."
        )


def _loads_in_flight(counts: Any) -> Cell:
    trips = counts.get("round_trips")
    return fixed(counts["loads"] / trips if trips else None, ".1f")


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
            _loads_in_flight(own),
        ]
        for case in cases
        for name, own in case["variants"].items()
    ]
    title = "Counts from the PTX executor"
    heading = "case", "size", "variant", *_COLUMNS.values(), "loads in flight"
    part.add(Table(title, heading, rows))
    builds = dict.fromkeys(plain_text(f"{x['target']} by NVRTC {x['nvrtc']}") for x in runs)
    if builds:
        part.answers.append(
            f"These are counts, not times. They are of the PTX for {' and '.join(builds)}."
        )
    for rival in _COMPARED:
        _add_comparison(part, cases, rival)
    return part
