"""The variants that solved one problem on one platform, and how they compare."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from portable.perf.results.rows import NATIVE, PORTABLE, Row

from .estimates import Estimate, estimate

_DECORATION = re.compile(r"\((R|TM)\)|^(pthread|cpu)-| Processor| CPU(?= @)| \(CPU, .*\)$")


class Platform(NamedTuple):
    backend: str
    device: str
    threads: int


def platform_of(row: Row) -> Platform:
    return Platform(row.backend, row.device, row.threads)


def platform_names(platforms: Iterable[Platform]) -> dict[Platform, str]:
    """As short as tells them apart."""
    every = list(dict.fromkeys(platforms))
    devices = {each: " ".join(_DECORATION.sub("", each.device).split()) for each in every}
    spellings = (
        lambda each: each.backend if len(set(devices.values())) == 1 else None,
        lambda each: f"{each.backend} on {devices[each]}",
        lambda each: f"{each.backend} on {devices[each]}, {each.threads} threads",
        lambda each: f"{each.backend} on {each.device}, {each.threads} threads",
    )
    for spell in spellings:
        names = {each: str(spell(each)) for each in every}
        if "None" not in names.values() and len(set(names.values())) == len(every):
            break
    return names


@dataclass
class Contest:
    problem: str
    size: int
    platform: Platform
    rows: dict[str, list[Row]] = field(default_factory=dict)  # by variant

    @property
    def failures(self) -> dict[str, str]:
        """A variant that was wrong once is never counted."""
        wrong = (row for rows in self.rows.values() for row in rows if not row.correct)
        return {row.variant: row.note or "its result is wrong" for row in wrong}

    @property
    def timed(self) -> list[str]:
        return [variant for variant in self.rows if variant not in self.failures]

    @property
    def peers(self) -> list[str]:
        return [variant for variant in self.timed if variant not in (PORTABLE, NATIVE)]

    def _rounds(self, variant: str) -> dict[tuple[str, int], float]:
        return {(row.session, row.repeat): row.seconds or 0 for row in self.rows[variant]}

    def seconds(self, variant: str) -> Estimate | None:
        if variant not in self.timed:
            return None
        return estimate(row.seconds or 0 for row in self.rows[variant])

    def ratio(self, variant: str, other: str) -> Estimate | None:
        """Of their times, from each round's own ratio where they took turns."""
        first, second = self.seconds(variant), self.seconds(other)
        if not (first and second):
            return None
        own, theirs = self._rounds(variant), self._rounds(other)
        if shared := own.keys() & theirs.keys():
            return estimate(own[each] / theirs[each] for each in shared)
        return Estimate(
            first.median / second.median, first.low / second.high, first.high / second.low
        )

    def best(self, variants: Iterable[str]) -> str | None:
        times = {each: found.median for each in variants if (found := self.seconds(each))}
        return min(times, key=times.__getitem__, default=None)

    def efficiency(self, variant: str) -> float:
        """Its speed over the best variant's, or 0 if it failed or is not written here."""
        ratios = (self.ratio(other, variant) for other in self.timed)
        return min((ratio.median for ratio in ratios if ratio), default=0)

    def bandwidth(self, variant: str) -> float | None:
        """Bytes a second, where the case says how many it must move."""
        seconds, moved = (
            self.seconds(variant),
            self.rows[variant][0].bytes if variant in self.rows else 0,
        )
        return moved / seconds.median if seconds and moved else None


def contests_of(rows: Iterable[Row]) -> list[Contest]:
    found: dict[tuple[str, int, Platform], dict[str, list[Row]]] = collections.defaultdict(dict)
    for row in rows:
        problem = ", ".join(filter(None, (row.problem, row.options, row.input)))
        found[problem, row.size, platform_of(row)].setdefault(row.variant, []).append(row)
    return [Contest(*key, variants) for key, variants in found.items()]
