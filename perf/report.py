"""A benchmark's results as tables and as JSON."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import portable as pt
from portable.console import duration, table

from .pairwise import peers
from .runner import BY_HAND, LAYER, OPENMP, Result
from .sections import Section
from .startup import Startup

FORMAT_VERSION = 1


@dataclass
class BackendReport:
    name: str
    device: str
    workers: int
    baseline: str
    results: list[Result] = field(default_factory=list)
    startup: Startup | None = None

    def overheads(self) -> dict[str, float]:
        """The layer's time over the hand-written kernel's, in the cases of throughput."""
        ratios = {
            each.case.name: each.ratio(BY_HAND) for each in self.results if each.case.repeats == 1
        }
        return {name: ratio for name, ratio in ratios.items() if ratio is not None}

    def text(self) -> str:
        heading = (
            "case",
            "layer",
            "throughput",
            self.baseline,
            "overhead",
            "C/OpenMP",
            "speed vs C",
        )
        rows = [heading, *map(_row, self.results)]
        lines = [f"{self.name}: {self.device}, {self.workers} workers", table(rows, "<>>>>>>")]
        if overheads := self.overheads():
            mean, worst = (
                statistics.geometric_mean(overheads.values()),
                max(overheads, key=overheads.__getitem__),
            )
            lines.append(
                f"overhead: geometric mean {mean:.2f}x, worst {overheads[worst]:.2f}x ({worst})"
            )
        lines += [line for result in self.results for line in _peer_lines(result)]
        if self.startup:
            times = "import {}, first kernel {}, next kernel {}, first kernel from the cache {}"
            lines.append("start-up: " + times.format(*map(duration, self.startup)))
        return "\n".join(lines)

    def as_json(self) -> dict[str, Any]:
        return {
            "backend": self.name,
            "device": self.device,
            "workers": self.workers,
            "startup_seconds": self.startup and self.startup._asdict(),
            "cases": [_as_json(result) for result in self.results],
        }


def _row(result: Result) -> tuple[str, ...]:
    def time_of(role: str) -> str:
        seconds = result.seconds(role)
        return "WRONG" if role in result.wrong else duration(seconds) if seconds else "-"

    case, seconds = result.case, result.seconds(LAYER)
    by_hand, in_c = result.ratio(BY_HAND), result.ratio(OPENMP)
    overhead = f"{by_hand:.2f}x" if by_hand else "-"
    if by_hand and seconds and case.repeats > 1:
        overhead = f"{(seconds - seconds / by_hand) * 1e6:+.1f} us"
    throughput = f"{case.work / seconds:.1f} {case.unit}" if seconds else "-"
    against_c = f"{1 / in_c:.0%}" if in_c else "-"
    return (
        case.name,
        time_of(LAYER),
        throughput,
        time_of(BY_HAND),
        overhead,
        time_of(OPENMP),
        against_c,
    )


def _peer_lines(result: Result) -> Iterator[str]:
    for name in (*result.variants, *result.wrong):
        if name not in (LAYER, BY_HAND, OPENMP):
            seconds, ratio = result.seconds(name), result.ratio(name)
            outcome = (
                f"takes {duration(seconds)}, {1 / ratio:.2f}x the layer's time"
                if seconds and ratio
                else "is not timed"
            )
            yield f"{result.case.name}: {name} {'is WRONG' if name in result.wrong else outcome}"


def _as_json(result: Result) -> dict[str, Any]:
    variants = {
        role: {"seconds": result.seconds(role), "tuning": each.tuning, "samples": each.samples}
        for role, each in result.variants.items()
    }
    return {
        "case": result.case.name,
        "work": result.case.work,
        "unit": result.case.unit,
        "overhead": result.ratio(BY_HAND),
        "wrong": result.wrong,
        "variants": variants,
    }


def as_json(
    inputs: str,
    reports: list[BackendReport],
    groups: dict[str, dict[str, Section]],
    unavailable: dict[str, str],
) -> dict[str, Any]:
    return {
        "format": FORMAT_VERSION,
        "version": pt.__version__,
        "inputs": inputs,
        "backends": [report.as_json() for report in reports],
        **{
            group: {name: section.as_json() for name, section in sections.items()}
            for group, sections in groups.items()
        },
        "peers": peers.versions() if groups["pairwise"] else {},
        "unavailable": unavailable,
    }
