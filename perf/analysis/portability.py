"""Overhead, efficiency and Pennycook's metric of performance portability."""

from __future__ import annotations

import statistics
from collections.abc import Iterable

from portable.perf.results.rows import NATIVE, PORTABLE

from .contests import Contest, Platform, platform_names
from .estimates import Estimate

HEADLINE = (
    "ant-construction",
    "pheromone-update",
    "enumeration",
    "kmer-counting",
    "antidiagonal-dp",
)
STREAMS = ("copy", "mul", "add", "triad", "dot")
LATENCY = "launch"  # it has no work, so its ratios would swamp every mean


def pennycook(efficiencies: Iterable[float]) -> float:
    """The harmonic mean over platforms, which is 0 if one of them fails."""
    return float(statistics.harmonic_mean(list(efficiencies)))


def cascade(efficiencies: Iterable[float]) -> list[float]:
    """The metric over the best platform, the best two, and so on."""
    ordered = sorted(efficiencies, reverse=True)
    return [pennycook(ordered[: count + 1]) for count in range(len(ordered))]


class Portability:
    """Each problem counts at the largest size that a platform ran."""

    def __init__(self, contests: list[Contest]) -> None:
        self.contests = contests
        self.names = platform_names(each.platform for each in contests)
        self.largest: dict[str, dict[Platform, Contest]] = {each.problem: {} for each in contests}
        for each in sorted(contests, key=lambda contest: contest.size):
            self.largest[each.problem][each.platform] = each

    @property
    def headline(self) -> list[str]:
        """Those of the five that were run, or else the first problems."""
        return [each for each in HEADLINE if each in self.largest] or list(self.largest)[:6]

    def overheads(self, platform: Platform) -> dict[str, Estimate]:
        own = {name: each[platform] for name, each in self.largest.items() if platform in each}
        ratios = {name: each.ratio(PORTABLE, NATIVE) for name, each in own.items()}
        return {name: ratio for name, ratio in ratios.items() if ratio and name != LATENCY}

    def efficiencies(self, problem: str, variant: str = PORTABLE) -> dict[Platform, float]:
        return {where: each.efficiency(variant) for where, each in self.largest[problem].items()}

    def is_contested(self, problem: str) -> bool:
        """Alone, the layer would be the best implementation whatever its speed."""
        return any(len(each.rows) > 1 or each.failures for each in self.largest[problem].values())

    def bandwidth(self, platform: Platform) -> float | None:
        """The most that any variant of a stream kernel reached."""
        streams = (self.largest.get(name, {}).get(platform) for name in STREAMS)
        rates = (each.bandwidth(variant) for each in streams if each for variant in each.timed)
        return max(filter(None, rates), default=None)

    def bandwidth_shares(self, problem: str) -> dict[Platform, float]:
        """Empty unless the case says how many bytes it moves."""
        own = self.largest[problem]
        peaks = {where: self.bandwidth(where) for where in own}
        if not any(each.bandwidth(variant) for each in own.values() for variant in each.timed):
            return {}
        return {
            where: (own[where].bandwidth(PORTABLE) or 0) / peak
            for where, peak in peaks.items()
            if peak
        }
