"""What safety costs: each case as users get it, beside the same with no checks or added atomics."""

from __future__ import annotations

import statistics
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import portable as pt
from portable.perf.harness.case import Case
from portable.perf.harness.sections import Section
from portable.perf.harness.variants import Variant
from portable.runtime.selection import choosing

_SECONDS, _FEWEST_PAIRS = 1.0, 9  # for each case
_MODES = False, True  # whether it is unchecked
_SHARING = ("particle-deposit",)  # without the added atomics, these would lose updates
# These settle their launches as they are set up.
_RECORDING = (
    "launch",
    "graph",
    "heat",
    "ant-construction",
    "pheromone-update",
    "enumeration",
    "beam-expansion",
)


def _ratio(case: Case, size: int, backend: pt.Backend) -> float:
    """The median over pairs of short samples, which take turns to go first."""
    variants: dict[bool, Variant] = {}
    for is_unchecked in _MODES:
        with choosing(is_unchecked=is_unchecked):
            is_shared = variants and case.name not in _RECORDING  # so both have the same arrays
            problem = variants[False].problem if is_shared else case.prepare(size)
            run = (
                next(iter(problem.run.values()))
                if isinstance(problem.run, Mapping)
                else problem.run
            )
            variants[is_unchecked] = variant = Variant(run, problem, backend)
            if not variant.is_right():
                raise pt.PortableError(f"{case.name} gives a wrong result on {backend.name}")
            variant.warm_up()
            variant.calibrate(case.repeats)
    repeats, ratios, end = variants[False].repeats, list[float](), time.perf_counter() + _SECONDS
    while len(ratios) < _FEWEST_PAIRS or time.perf_counter() < end:
        seconds = {}
        for is_unchecked in reversed(_MODES) if len(ratios) % 2 else _MODES:
            with choosing(is_unchecked=is_unchecked):
                seconds[is_unchecked] = variants[is_unchecked].sample(repeats)
        ratios.append(seconds[False] / seconds[True])
    return statistics.median(ratios)


class Suite(NamedTuple):
    backends: list[str]
    cases: Sequence[Case]


def checks(suite: Suite) -> Section:
    backends = suite.backends
    section = Section("time with checks over time without, by medians")
    for case in (case for case in suite.cases if case.name not in _SHARING):
        size = (case.quick_sizes or case.sizes)[-1 if case.quick_sizes else 0]
        row = section.figures[f"{case.name} at {size:,}"] = {}
        for name in backends:
            with pt.use(name) as backend:
                row[name] = _ratio(case, size, backend)
    rows = list(section.figures.values())
    section.figures["geometric mean"] = {
        name: statistics.geometric_mean(row[name] for row in rows) for name in backends
    }
    return section


CASES = {"cost-of-checks": checks}
