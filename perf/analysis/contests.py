"""The variants that solved one problem on one platform, and how they compare."""

from __future__ import annotations

import collections
import functools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from portable.perf.results.platforms import implementation
from portable.perf.results.rows import (
    BENCH,
    DISTURBED,
    NATIVE,
    PLAIN,
    PORTABLE,
    THREADS,
    UNSTEADY,
    Row,
)

from .estimates import Estimate, Ratio, estimate

OWN = PORTABLE, NATIVE, PLAIN  # the variants that are no peer's
_DECORATION = re.compile(r"\((R|TM)\)|^(pthread|cpu)-| Processor| CPU(?= @)| \(CPU, .*\)$")


class Platform(NamedTuple):
    backend: str
    device: str
    threads: int
    vector_bits: int | None = None
    processor: str = ""  # rows of format 1 have only the device

    @property
    def model(self) -> str:
        return " ".join(_DECORATION.sub("", self.processor or self.device).split())

    @property
    def is_gpu(self) -> bool:
        """A host's rows name its processor, or in format 1 nothing, and a GPU's name the device."""
        return bool(self.processor) and self.processor == self.device and not self.vector_bits

    @property
    def hardware(self) -> tuple[str, int, int | None]:
        """The same for all backends that had the same means."""
        return self.model, self.threads, self.vector_bits


def platform_of(row: Row) -> Platform:
    return Platform(row.backend, row.device, row.threads, row.vector_bits, row.processor)


def platform_names(platforms: Iterable[Platform]) -> dict[Platform, str]:
    """As short as tells them apart."""
    every = list(dict.fromkeys(platforms))
    names = {platform: implementation(platform.backend, platform.device) for platform in every}
    if len({platform.model for platform in every}) > 1:
        names = {platform: f"{name} on {platform.model}" for platform, name in names.items()}
    details: tuple[Callable[[Platform], str], ...] = (
        lambda platform: f"{platform.threads} thread{'s' if platform.threads > 1 else ''}",
        lambda platform: (
            f"{platform.vector_bits} bits" if platform.vector_bits else "width not recorded"
        ),
        lambda platform: platform.backend,
        lambda platform: platform.device,
    )
    for detail in details:
        kinds = collections.defaultdict(set)
        for platform, name in names.items():
            kinds[name].add(detail(platform))
        names = {
            platform: f"{name}, {detail(platform)}" if len(kinds[name]) > 1 else name
            for platform, name in names.items()
        }
    return names


@dataclass(eq=False)
class Contest:
    problem: str  # the case, with as much of its options and input as tells it from its namesakes
    size: int
    platform: Platform
    rows: dict[str, list[Row]] = field(default_factory=dict)  # by variant
    _seconds: dict[str, Estimate] = field(default_factory=dict, init=False, repr=False)

    @property
    def first(self) -> Row:
        """One that was timed, if there is any. It has the facts that all share."""
        return self.rows[(self.timed or list(self.rows))[0]][0]

    @property
    def case(self) -> str:
        return self.first.problem

    @functools.cached_property
    def failures(self) -> dict[str, str]:
        """A variant that was wrong once is never counted."""
        wrong = (row for rows in self.rows.values() for row in rows if not row.correct)
        return {row.variant: row.note or "its result is wrong" for row in wrong}

    @property
    def timed(self) -> list[str]:
        return [variant for variant in self.rows if variant not in self.failures]

    @property
    def peers(self) -> list[str]:
        return [variant for variant in self.timed if variant not in OWN]

    def _rounds(self, variant: str) -> dict[tuple[str, int], float]:
        return {(row.session, row.repeat): row.seconds or 0 for row in self.rows[variant]}

    def seconds(self, variant: str) -> Estimate | None:
        if variant not in self.timed:
            return None
        if variant not in self._seconds:
            self._seconds[variant] = estimate(row.seconds or 0 for row in self.rows[variant])
        return self._seconds[variant]

    def device_seconds(self, variant: str) -> Estimate | None:
        """By a GPU's own clock."""
        rows = self.rows[variant] if variant in self.timed else ()
        times = [row.device_seconds for row in rows if row.device_seconds]
        return estimate(times) if times else None

    def doubt(self, variant: str) -> str:
        """What the runner found wrong with its samples."""
        found = {row.uncertain for row in self.rows.get(variant, ())}
        return next((flag for flag in (DISTURBED, UNSTEADY) if flag in found), "")

    def compared(self, variant: str, other: str, there: Contest | None = None) -> Ratio | None:
        """Its time over the other's, which may have run `there`, on another platform.

        Where they took turns, that is the median of each round's own ratio.
        """
        there = there or self
        if variant not in self.timed or other not in there.timed:
            return None
        own, theirs = self._rounds(variant), there._rounds(other)
        doubt = self.doubt(variant) or there.doubt(other)
        if shared := own.keys() & theirs.keys():
            return Ratio.of_rounds([own[sample] / theirs[sample] for sample in shared], doubt)
        return Ratio.of_times([*own.values()], [*theirs.values()], doubt)

    def ratio(self, variant: str, other: str) -> Estimate | None:
        found = self.compared(variant, other)
        return found and Estimate(found.median, found.low, found.high)

    def best(self, variants: Iterable[str]) -> str | None:
        times = {variant: found.median for variant in variants if (found := self.seconds(variant))}
        return min(times, key=times.__getitem__, default=None)

    def rate(self, variant: str, column: str) -> float | None:
        """Its "work", "bytes" or "flops" a second, where the case says how many a run has.

        On a GPU, bytes and flops go by its own clock, so that the roofs are the device's.
        """
        seconds, amount = self.seconds(variant), getattr(self.first, column)
        if column != "work":
            seconds = self.device_seconds(variant) or seconds
        return amount / seconds.median if seconds and amount else None

    def bandwidth(self, variant: str) -> float | None:
        return self.rate(variant, "bytes")


def _labels(rows: Iterable[Row]) -> dict[tuple[str, str, str], str]:
    kinds = {(row.problem, row.options, row.input): row.experiment for row in rows}
    labels = {}
    for key, experiment in kinds.items():
        namesakes = [kind for kind in kinds if kind[0] == key[0]]
        is_told = experiment in (BENCH, THREADS)
        parts = (
            part
            for place, part in enumerate(key)
            if not (place and is_told and all(namesake[place] == part for namesake in namesakes))
        )
        labels[key] = ", ".join(filter(None, parts))
    return labels


def contests_of(rows: Iterable[Row]) -> list[Contest]:
    rows = list(rows)
    labels = _labels(rows)
    found: dict[tuple[str, int, Platform], dict[str, list[Row]]] = collections.defaultdict(dict)
    for row in rows:
        problem = labels[row.problem, row.options, row.input]
        found[problem, row.size, platform_of(row)].setdefault(row.variant, []).append(row)
    return [Contest(*key, variants) for key, variants in found.items()]
