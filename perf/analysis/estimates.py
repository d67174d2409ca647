"""Medians with 95% intervals. No distribution is assumed.

A median's interval comes from order statistics, and that of a mean of medians from a bootstrap.
"""

from __future__ import annotations

import functools
import math
import statistics
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.perf.results.rows import WIDE

FEWEST_VALUES = 6  # fewer give no 95% interval for a median
WIDEST = 1.2  # an interval's upper end over its lower, beyond which it is uncertain
_FEWEST_TO_STOP = 12
_DRAWS = 1000


class Estimate(NamedTuple):
    median: float
    low: float
    high: float


@functools.cache
def _outside(count: int, odds: int = 20) -> int:
    """How many values may lie below an interval that misses one time in `odds`.

    Each value is below the median with a chance of 1/2.
    """
    if count > 1000:
        return int(count / 2 + statistics.NormalDist().inv_cdf(0.5 / odds) * count**0.5 / 2)
    tail = 1
    for outside in range(count):
        tail += math.comb(count, outside + 1)
        if 2 * odds * tail > 2**count:
            return outside
    return 0


def estimate(values: Iterable[float]) -> Estimate:
    """Too few values give no interval, and then both of its ends are the median."""
    ordered = sorted(values)
    median, outside = statistics.median(ordered), _outside(len(ordered))
    if len(ordered) < FEWEST_VALUES:
        return Estimate(median, median, median)
    return Estimate(median, ordered[outside], ordered[-1 - outside])


def is_settled(values: Sequence[float], width: float) -> bool:
    """Whether sampling may stop.

    To stop as soon as the 95% interval is narrow would favour the moments at which it is too
    narrow. So this asks that of a 99.5% interval, which the ends of the 95% one hardly sway.
    """
    ordered, outside = sorted(values), _outside(len(values), 200)
    return len(ordered) >= _FEWEST_TO_STOP and ordered[-1 - outside] <= width * ordered[outside]


def is_wide(values: Sequence[float]) -> bool:
    _, low, high = estimate(values)
    return bool(len(values) < FEWEST_VALUES or high > WIDEST * low)


class Ratio(NamedTuple):
    median: float
    low: float
    high: float
    doubt: str  # why it is uncertain, if it is
    draws: Any  # the medians of a bootstrap, which carry its noise into a mean

    @classmethod
    def of_rounds(cls, ratios: Sequence[float], doubt: str = "") -> Ratio:
        return cls(*estimate(ratios), doubt or WIDE * is_wide(ratios), _resampled(ratios))

    @classmethod
    def of_times(cls, own: Sequence[float], other: Sequence[float], doubt: str = "") -> Ratio:
        """For samples that did not take turns."""
        first, second = estimate(own), estimate(other)
        low, high = first.low / second.high, first.high / second.low
        is_unsure = min(len(own), len(other)) < FEWEST_VALUES or high > WIDEST * low
        draws = _resampled(own) / _resampled(other)
        return cls(first.median / second.median, low, high, doubt or WIDE * is_unsure, draws)

    def at_least(self, limit: float) -> Ratio:
        median, low, high = (max(value, limit) for value in self[:3])
        return Ratio(median, low, high, self.doubt, np.maximum(self.draws, limit))

    def at_most(self, limit: float) -> Ratio:
        median, low, high = (min(bound, limit) for bound in self[:3])
        doubt = (
            "" if self.doubt == WIDE and high <= WIDEST * low and self.high > limit else self.doubt
        )
        return Ratio(median, low, high, doubt, np.minimum(self.draws, limit))


ZERO = Ratio(0, 0, 0, "", np.zeros(_DRAWS))


def _resampled(values: Sequence[float]) -> Any:
    """The values are the seed, so that a report reads the same each time."""
    ordered = np.sort(np.array(values, float))
    random = np.random.default_rng(zlib.crc32(ordered.tobytes()))
    return np.median(random.choice(ordered, (_DRAWS, len(ordered))), axis=1)


def _mean(
    ratios: Sequence[Ratio], there: Callable[[Any], Any], back: Callable[[Any], Any]
) -> Ratio:
    """Every ratio counts. The mean is uncertain if one of them is."""
    if len(ratios) == 1:
        return ratios[0]
    if any(ratio.median == 0 for ratio in ratios):
        return ZERO
    mean = float(back(there(np.array([ratio.median for ratio in ratios])).mean()))
    draws = back(there(np.array([ratio.draws for ratio in ratios])).mean(axis=0))
    low, high = np.quantile(draws, [0.025, 0.975]).tolist()
    doubt = next((ratio.doubt for ratio in ratios if ratio.doubt), "")
    return Ratio(mean, min(low, mean), max(high, mean), doubt, draws)


def geometric_mean(ratios: Sequence[Ratio]) -> Ratio:
    return _mean(ratios, np.log, np.exp)


def harmonic_mean(ratios: Sequence[Ratio]) -> Ratio:
    return _mean(ratios, np.reciprocal, np.reciprocal)
