"""Overhead, efficiency and Pennycook's metric of performance portability."""

from __future__ import annotations

import collections
import statistics
from collections.abc import Iterable

from portable.perf.results.rows import NATIVE, PLAIN, PORTABLE

from .contests import Contest, Platform, platform_names
from .estimates import ZERO, Ratio, harmonic_mean
from .roofs import Roofs

HEADLINE = (
    "ant-construction",
    "pheromone-update",
    "enumeration",
    "kmer-counting",
    "antidiagonal-dp",
)
STREAMS = ("copy", "mul", "add", "triad", "dot")
LATENCY = "launch"  # it has no work, so its ratios would swamp every mean
CONTROL = "control"  # one variant against itself
PEAKS = "arithmetic", "arithmetic-float64"  # they measure the machine


def pennycook(efficiencies: Iterable[float]) -> float:
    """The harmonic mean over platforms, which is 0 if one of them fails."""
    return float(statistics.harmonic_mean(list(efficiencies)))


class Portability:
    """Each problem counts at the largest size that a platform ran."""

    def __init__(self, contests: list[Contest]) -> None:
        self.contests = contests
        self.names = platform_names(contest.platform for contest in contests)
        self.largest: dict[str, dict[Platform, Contest]] = {
            contest.problem: {} for contest in contests
        }
        self._alike: dict[tuple[str, int], list[Contest]] = collections.defaultdict(list)
        for measured in sorted(contests, key=lambda contest: contest.size):
            self.largest[measured.problem][measured.platform] = measured
            self._alike[measured.problem, measured.size].append(measured)

    @property
    def headline(self) -> list[str]:
        """Those of the five that were run, or else the first problems."""
        five = [
            contest.problem
            for name in HEADLINE
            for contest in self.contests
            if contest.case == name
        ]
        return list(dict.fromkeys(five)) or self.problems[:6]

    @property
    def problems(self) -> list[str]:
        """All but those that only test the instrument or the machine."""
        aside = {contest.problem for contest in self.contests if contest.case in (CONTROL, *PEAKS)}
        return [name for name in self.largest if name not in aside]

    def overheads(self, platform: Platform) -> dict[str, Ratio]:
        own = (self.largest[name].get(platform) for name in self.problems if name != LATENCY)
        ratios = {contest.problem: contest.compared(PORTABLE, NATIVE) for contest in own if contest}
        return {name: ratio for name, ratio in ratios.items() if ratio}

    def entrants(self, contest: Contest) -> list[tuple[Contest, str]]:
        """All code that solved its problem on the same hardware, on any backend, fastest first."""
        found = [
            (rival, variant)
            for rival in self._alike[contest.problem, contest.size]
            if rival.platform.hardware == contest.platform.hardware
            for variant in rival.timed
        ]
        return sorted(found, key=lambda pair: pair[0].seconds(pair[1]) or ())

    def efficiency(self, contest: Contest, variant: str = PORTABLE) -> Ratio | None:
        """The best time on that hardware over its own. It is 0 for a failure.

        With no rival, the layer would be the best whatever its speed, so there is no figure.
        """
        entrants = self.entrants(contest)
        if variant not in contest.timed:
            return ZERO
        if all(name in (PORTABLE, PLAIN) for _, name in entrants):
            return None
        others = (entrant for entrant in entrants if entrant != (contest, variant))
        there, best = next(others, (contest, variant))
        ratio = there.compared(best, variant, contest)
        return ratio and ratio.at_most(1)

    def efficiencies(self, problem: str, variant: str = PORTABLE) -> dict[Platform, float]:
        own = {
            where: self.efficiency(contest, variant)
            for where, contest in self.largest[problem].items()
        }
        return {where: efficiency.median for where, efficiency in own.items() if efficiency}

    def metric(self, problem: str, variant: str = PORTABLE) -> Ratio | None:
        """Pennycook's, unless one of the problem's platforms has no efficiency."""
        return self.metric_of(self.largest[problem].values(), variant)

    def metric_of(self, contests: Iterable[Contest], variant: str = PORTABLE) -> Ratio | None:
        own = [self.efficiency(contest, variant) for contest in contests]
        known = [efficiency for efficiency in own if efficiency]
        return harmonic_mean(known) if len(known) == len(own) else None

    def roofs(self, platform: Platform) -> Roofs:
        """Those of its hardware, whichever backend reached them."""
        own = [x for x in self.contests if x.platform.hardware == platform.hardware]
        return Roofs.of(own, STREAMS)

    def bandwidth(self, platform: Platform) -> float | None:
        """That of the memory itself."""
        return next(reversed(self.roofs(platform).bandwidths.values()), None)

    def bandwidth_shares(self, problem: str) -> dict[Platform, float]:
        """Empty unless the case says how many bytes it moves."""
        own = self.largest[problem]
        if not any(x.bandwidth(variant) for x in own.values() for variant in x.timed):
            return {}
        roofs = {where: self.roofs(where).bandwidth_for(contest) for where, contest in own.items()}
        return {
            where: (own[where].bandwidth(PORTABLE) or 0) / roof
            for where, roof in roofs.items()
            if roof
        }
