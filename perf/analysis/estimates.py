"""Medians with their 95% intervals, from order statistics, so that no distribution is assumed."""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple


class Estimate(NamedTuple):
    median: float
    low: float
    high: float


@functools.cache
def _outside(count: int) -> int:
    """How many values may lie below the interval: each is below the median with a chance of 1/2."""
    if count > 1000:
        return int(count / 2 - 0.98 * count**0.5)
    tail = 1
    for outside in range(count):
        tail += math.comb(count, outside + 1)
        if 40 * tail > 2**count:
            return outside
    return 0


def estimate(values: Iterable[float]) -> Estimate:
    """Below six values the interval is their range, which is less sure than 95%."""
    ordered = sorted(values)
    outside = _outside(len(ordered))
    return Estimate(statistics.median(ordered), ordered[outside], ordered[-1 - outside])
