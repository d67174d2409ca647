"""The most that any code reached on one machine: for each level of memory, and each float type."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple, Self

from portable.perf.results.rows import PORTABLE

from .contests import Contest

_NEXT_LEVEL = 1.25  # how much quicker shorter streams must be, to show that a cache holds them


def _best_rate(contest: Contest, column: str) -> float:
    return max((contest.rate(variant, column) or 0 for variant in contest.timed), default=0)


def float_bits(contest: Contest) -> int:
    """Earlier formats do not say, and float32 has the higher roof."""
    return contest.first.float_bits or 32


class Roofs(NamedTuple):
    bandwidths: dict[float, float]  # by the most bytes that a level was seen to hold, least first
    arithmetic: dict[int, float]  # by the bits of a float

    @classmethod
    def of(cls, contests: Sequence[Contest], streams: Container[str]) -> Self:
        arithmetic: dict[int, float] = {}
        by_size: dict[int, tuple[float, float]] = {}
        for contest in contests:
            if speed := _best_rate(contest, "flops"):
                bits = float_bits(contest)
                arithmetic[bits] = max(speed, arithmetic.get(bits, 0))
            if contest.case in streams and (speed := _best_rate(contest, "bytes")):
                held, best = by_size.get(contest.size, (0, 0))
                by_size[contest.size] = max(held, contest.first.bytes or 0), max(best, speed)
        levels: dict[float, float] = {}
        for held, speed in sorted(by_size.values(), reverse=True):
            if not levels or speed > _NEXT_LEVEL * max(levels.values()):
                levels[held] = speed
            else:
                levels[min(levels)] = max(speed, levels[min(levels)])
        return cls(dict(sorted(levels.items())), dict(sorted(arithmetic.items())))

    def bandwidth_for(self, contest: Contest) -> float | None:
        """That of the nearest level that holds its bytes, or of a nearer one if it ran faster.

        A case that passes over small arrays many times moves more bytes than it holds.
        """
        if not self.bandwidths:
            return None
        moved, speed = contest.first.bytes or 0, _best_rate(contest, "bytes")
        holding = (rate for held, rate in self.bandwidths.items() if moved <= held)
        least = max(next(holding, min(self.bandwidths.values())), speed)
        return min((rate for rate in self.bandwidths.values() if rate >= least), default=speed)

    def share(self, contest: Contest) -> float | None:
        """The layer's speed over the lower of its two roofs."""
        first, bandwidth = contest.first, self.bandwidth_for(contest)
        speed = contest.rate(PORTABLE, "flops")
        if not (speed and bandwidth and first.bytes and first.flops):
            return None
        roof = min(self.arithmetic[float_bits(contest)], bandwidth * first.flops / first.bytes)
        return min(speed / roof, 1)  # by rounding alone, it might pass 1
