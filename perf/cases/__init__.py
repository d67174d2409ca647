"""What the benchmark runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import portable as pt
from portable.perf.harness.case import Case, Problem, case

FULL_LENGTH = 2**25  # of a stream array, at a scale of 1


def scaled(size_at: Callable[[float], float], scales: Iterable[float]) -> tuple[int, ...]:
    return tuple(sorted({int(size_at(scale)) for scale in scales}))


def filling(out: pt.View, expected: Any, run: Any, **facts: Any) -> Problem:
    """A problem whose result is exactly `expected`, in `out`."""
    return Problem(
        run, lambda _: np.array_equal(out.numpy(), expected), wipe=lambda: out.fill(0), **facts
    )


__all__ = ["FULL_LENGTH", "Case", "Problem", "case", "filling", "scaled"]
