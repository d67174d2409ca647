"""What has become slower, faster or wrong since a baseline."""

from __future__ import annotations

import collections
from collections.abc import Iterable
from typing import Any, NamedTuple

from portable.perf.results.reading import describe
from portable.perf.results.rows import NATIVE, PORTABLE, Row

from .estimates import Estimate, estimate

LEAST_CHANGE, MOST_DRIFT = 1.10, 1.30


class Change(NamedTuple):
    what: str
    old: Estimate
    new: Estimate | None  # None if it is wrong now
    drift: float  # how far the same case's hand-written kernel moved

    @property
    def verdict(self) -> str:
        """A change must pass both intervals and a tenth, after the machine's own drift."""
        if self.new is None:
            return "wrong"
        if _exceeds(self.new, self.old, min(max(self.drift, 1), MOST_DRIFT)):
            return "slower"
        is_faster = _exceeds(self.old, self.new, min(max(1 / self.drift, 1), MOST_DRIFT))
        return "faster" if is_faster else "same"

    @property
    def is_regression(self) -> bool:
        return self.verdict in ("wrong", "slower")


def _exceeds(more: Estimate, less: Estimate, drift: float) -> bool:
    return more.low > less.high * drift and more.median > less.median * drift * LEAST_CHANGE


def _times(rows: Iterable[Row]) -> dict[tuple[Any, ...], Estimate | None]:
    groups = collections.defaultdict(list)
    for row in rows:
        groups[row.device, *row.setting].append(row.seconds if row.correct else None)
    return {key: estimate(filter(None, own)) if all(own) else None for key, own in groups.items()}


def compare(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> list[Change]:
    """The layer's settings that both ran on the same device."""
    old, new, changes = _times(old_rows), _times(new_rows), []
    for key, now in new.items():
        if key[-1] == PORTABLE and (before := old.get(key)):
            first, second = (each.get((*key[:-1], NATIVE)) for each in (old, new))
            drift = second.median / first.median if first and second else 1
            changes.append(Change(describe(key[1:]), before, now, drift))
    return changes
