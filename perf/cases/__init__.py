"""What the benchmark runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from portable.perf.harness.case import Case, Problem, case

FULL_LENGTH = 2**25  # of a stream array, at a scale of 1


def scaled(size_at: Callable[[float], float], scales: Iterable[float]) -> tuple[int, ...]:
    return tuple(sorted({int(size_at(scale)) for scale in scales}))


__all__ = ["FULL_LENGTH", "Case", "Problem", "case", "scaled"]
