"""Checking and timing a case's variants, interleaved so that drift hits all of them alike."""

from __future__ import annotations

import gc
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import portable as pt
from portable.perf.baselines import Baseline
from portable.perf.results.rows import NATIVE, PORTABLE, Row

from .case import Case, Problem, Run, Runs
from .phases import split_run
from .user_cases import describe_failure

FEWEST_ROUNDS = 6  # fewer give no 95% interval for a median
_TUNING_ROUNDS = 3


@dataclass
class Variant:
    """One way to solve a problem."""

    run: Run
    problem: Problem
    backend: pt.Backend
    tuning: str = ""
    first_seconds: float = 0  # of the run that was checked, and of making it ready
    samples: list[float] = field(default_factory=list)  # seconds a run

    def is_right(self) -> bool:
        self.problem.reset()
        self.backend.fence()
        started = time.perf_counter()
        result = self.run()
        self.backend.fence()
        self.first_seconds += time.perf_counter() - started
        return bool(self.problem.check(result))

    def sample(self, repeats: int) -> float:
        run = self.run
        wait_until_idle()
        started = time.perf_counter()
        for _ in range(repeats):
            run()
        self.backend.fence()
        return (time.perf_counter() - started) / repeats


def wait_until_idle() -> None:
    """Thread pools spin for a while after their work, which would slow the next variant."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.004)
        if time.process_time() - before < 0.001:
            return


def _variants(runs: Runs, problem: Problem, backend: pt.Backend) -> list[Variant]:
    tunings = runs if isinstance(runs, Mapping) else {"": runs}
    if not all(map(callable, tunings.values())):
        raise pt.ArgumentError(f"expected a function to time, not {runs!r}")
    return [Variant(run, problem, backend, name) for name, run in tunings.items()]


def _by_hand(baseline: Baseline, problem: Problem, backend: pt.Backend) -> list[Variant]:
    started = time.perf_counter()
    variants = _variants(problem.by_hand(baseline) if problem.by_hand else {}, problem, backend)
    for first in variants[:1]:
        first.first_seconds = time.perf_counter() - started
    return variants


def _fastest(candidates: list[Variant], repeats: int) -> Variant:
    if len(candidates) == 1:
        return candidates[0]
    rounds = [[each.sample(repeats) for each in candidates] for _ in range(_TUNING_ROUNDS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    chosen = candidates[best.index(min(best))]
    chosen.first_seconds = max(each.first_seconds for each in candidates)  # they share a build
    return chosen


class Measurement:
    """One case at one size, on the backend in use. A variant that is wrong or fails is not timed.

    `source` is the user's file that the case is from, if any.
    """

    def __init__(self, case: Case, size: int, source: str | None = None) -> None:
        self._case, self._size, self._source = case, size, source
        self._backend = backend = pt.get_backend()
        self._row = partial(
            Row, case.name, size, backend.name, threads=pt.concurrency(), device=backend.device,
            unit=case.unit,
        )  # fmt: skip
        self._problem: Problem | None = None
        self._candidates: dict[str, list[Variant]] = {}
        self._failures: dict[str, str] = {}

    def rows(self, baselines: Mapping[str, Baseline], seconds: float) -> list[Row]:
        """`baselines` has the backend's own under "native", and any of the host's."""
        with pt.profile() as self._first_run:
            self._enter(PORTABLE, self._set_up)
        for name, offer in self._rivals(self._problem, baselines) if self._problem else ():
            self._enter(name, offer)
        try:
            chosen = self._take_turns(seconds)
            timed = [row for name in chosen for row in self._timed_rows(name, chosen[name])]
        except Exception as error:
            timed = []
            self._failures |= dict.fromkeys(self._candidates, describe_failure(error, self._source))
        failed = (self._row(name, correct=False, note=why) for name, why in self._failures.items())
        return [*timed, *failed]

    def _set_up(self) -> list[Variant]:
        with pt.profile() as self._setting_up:
            problem = self._case.prepare(self._size)
        if not isinstance(problem, Problem):
            raise pt.ArgumentError(f"a case returns a Problem, not {type(problem).__name__}")
        if reserved := {PORTABLE, NATIVE} & set(problem.peers):
            raise pt.ArgumentError(f"a peer cannot be named {min(reserved)!r}")
        self._problem = problem
        return _variants(problem.run, problem, self._backend)

    def _rivals(
        self, problem: Problem, baselines: Mapping[str, Baseline]
    ) -> Iterator[tuple[str, Callable[[], list[Variant]]]]:
        backend = self._backend
        if problem.native is not None:
            yield NATIVE, partial(_variants, problem.native, problem, backend)
        elif NATIVE in baselines:
            yield NATIVE, partial(_by_hand, baselines[NATIVE], problem, backend)
        for name, runs in problem.peers.items():
            yield str(name), partial(_variants, runs, problem, backend)
        if on_host := [name for name in self._case.written_in if name in baselines]:
            with pt.use("numba") as host:
                own = problem if host is backend else self._case.prepare(self._size)
            for name in on_host:
                yield name, partial(_by_hand, baselines[name], own, host)

    def _enter(self, name: str, offer: Callable[[], list[Variant]]) -> None:
        try:
            candidates = offer()
            if not all(each.is_right() for each in candidates):  # also the warm-up
                self._failures[name] = "its result is wrong"
            elif candidates:
                self._candidates[name] = candidates
        except Exception as error:  # one variant's failure must not cost the others' results
            self._failures[name] = describe_failure(error, self._source)

    def _take_turns(self, seconds: float) -> dict[str, Variant]:
        repeats = self._case.repeats
        chosen = {name: _fastest(each, repeats) for name, each in self._candidates.items()}
        order, deadline = list(chosen.values()), time.perf_counter() + seconds
        gc.collect()
        while order and (len(order[0].samples) < FEWEST_ROUNDS or time.perf_counter() < deadline):
            for variant in order:
                variant.samples.append(variant.sample(repeats))
            order = order[1:] + order[:1]
        return chosen

    def _timed_rows(self, name: str, variant: Variant) -> list[Row]:
        problem, warm = variant.problem, statistics.median(variant.samples)
        facts: dict[str, Any] = {"compile_seconds": max(variant.first_seconds - warm, 0)}
        if name == PORTABLE:
            facts = split_run(variant.run, warm, self._setting_up, self._first_run)
        work = self._size if problem.work is None else problem.work
        facts |= {"work": work, "bytes": problem.nbytes or None, "note": variant.tuning}
        return [
            self._row(name, seconds=seconds, repeat=repeat, **facts)
            for repeat, seconds in enumerate(variant.samples)
        ]
