"""Timing several ways to one result, in turns, so that drift hits all of them alike."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from portable.perf.analysis.estimates import FEWEST_VALUES

from .variants import wait_until_idle

Entrants = dict[str, Callable[[], Any]]
_SAMPLE_SECONDS = 0.02  # a quicker call is repeated, so that it is warm


@dataclass
class Outcome:
    name: str
    samples: dict[str, list[float]] = field(default_factory=dict)  # seconds a call
    wrong: list[str] = field(default_factory=list)
    size: int = 0
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)  # an entrant's own, for its rows

    def seconds(self, entrant: str) -> float:
        return statistics.median(self.samples[entrant])

    def speedup(self, entrant: str, others: list[str]) -> float | None:
        """Over the fastest of the others: the median of each round's own ratio."""
        timed = [other for other in others if other in self.samples]
        if not timed or entrant not in self.samples:
            return None
        rounds = zip(self.samples[min(timed, key=self.seconds)], self.samples[entrant], strict=True)
        return statistics.median(other / own for other, own in rounds)


def _timed(run: Callable[[], Any], repeats: int) -> float:
    wait_until_idle()
    started = time.perf_counter()
    for _ in range(repeats):
        run()
    return (time.perf_counter() - started) / repeats


def hold(name: str, size: int, entrants: Entrants, expected: Any, seconds: float) -> Outcome:
    """An entrant whose result is not `expected` is named, and is not timed."""
    outcome, repeats = Outcome(name, size=size), {}
    for entrant, run in entrants.items():
        if not np.array_equal(run(), expected):
            outcome.wrong.append(entrant)
            continue
        fitting = seconds and min(_SAMPLE_SECONDS, seconds) / _timed(run, 1)
        if fitting > 1:  # a launch's first few calls still prepare its guard
            fitting = min(_SAMPLE_SECONDS, seconds) / min(_timed(run, 1) for _ in range(3))
        repeats[entrant] = max(int(fitting), 1)
        outcome.samples[entrant] = []
    order, deadline = list(repeats), time.perf_counter() + seconds
    while order and (
        len(outcome.samples[order[0]]) < FEWEST_VALUES or time.perf_counter() < deadline
    ):
        for entrant in order:
            outcome.samples[entrant].append(_timed(entrants[entrant], repeats[entrant]))
        order = order[1:] + order[:1]
    return outcome
