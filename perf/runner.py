"""Checking and timing a case's variants, interleaved so that drift hits all of them alike."""

from __future__ import annotations

import gc
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import portable as pt

from .baselines import Baseline
from .cases import Case, Problem

LAYER, BY_HAND, OPENMP = "layer", "hand_written", "openmp"
_TUNING_ROUNDS = 3


@dataclass
class Variant:
    """One way to solve a problem."""

    run: Callable[[], Any]
    problem: Problem
    backend: pt.Backend
    tuning: str = ""
    samples: list[float] = field(default_factory=list)  # seconds a run

    def is_right(self) -> bool:
        self.problem.reset()
        return self.problem.is_right(self.run())

    def sample(self, repeats: int) -> float:
        run = self.run
        wait_until_idle()
        started = time.perf_counter()
        for _ in range(repeats):
            run()
        self.backend.fence()
        return (time.perf_counter() - started) / repeats


@dataclass
class Result:
    case: Case
    backend: str
    variants: dict[str, Variant]
    wrong: list[str]

    def seconds(self, role: str) -> float | None:
        return statistics.median(self.variants[role].samples) if role in self.variants else None

    def ratio(self, role: str) -> float | None:
        """The layer's time over that variant's: the median of each round's own ratio."""
        if role not in self.variants or LAYER not in self.variants:
            return None
        pairs = zip(self.variants[LAYER].samples, self.variants[role].samples, strict=True)
        return statistics.median(layer / other for layer, other in pairs)


def wait_until_idle() -> None:
    """Thread pools spin for a while after their work, which would slow the next variant."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.004)
        if time.process_time() - before < 0.001:
            return


def _fastest(candidates: list[Variant], repeats: int) -> Variant:
    if len(candidates) == 1:
        return candidates[0]
    rounds = [[each.sample(repeats) for each in candidates] for _ in range(_TUNING_ROUNDS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    return candidates[best.index(min(best))]


def measure(
    case: Case, backend: pt.Backend, baselines: Mapping[str, Baseline], seconds: float
) -> Result:
    """A variant with a wrong result is named, and is not timed."""
    problem = case.prepare(backend)
    offered = {LAYER: [Variant(problem.layer, problem, backend)]}
    offered |= {name: [Variant(run, problem, backend)] for name, run in problem.peers.items()}
    for role, baseline in baselines.items():
        if role == OPENMP and not case.in_c:
            continue
        where = pt.get_backend("numba") if role == OPENMP else backend
        own = problem if where is backend else case.prepare(where)
        offered[role] = [
            Variant(run, own, where, name) for name, run in own.by_hand(baseline).items()
        ]

    result = Result(case, backend.name, {}, [])
    for role, candidates in offered.items():
        if not all(each.is_right() for each in candidates):  # also the warm-up
            result.wrong.append(role)
        elif candidates:
            result.variants[role] = _fastest(candidates, case.repeats)

    order = list(result.variants.values())
    deadline = time.perf_counter() + seconds
    gc.collect()
    while order and (len(order[0].samples) < case.fewest_rounds or time.perf_counter() < deadline):
        for variant in order:
            variant.samples.append(variant.sample(case.repeats))
        order = order[1:] + order[:1]
    return result
