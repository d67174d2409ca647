"""What has become slower, faster or wrong since a baseline."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, NamedTuple

from portable.perf.results.reading import describe
from portable.perf.results.rows import DISTURBED, NATIVE, PORTABLE, UNSTEADY, Row

LEAST_CHANGE, MOST_DRIFT = 1.10, 1.30
_ALIKE, _FEWEST_ALIKE = 1.25, 2  # yardsticks within that factor, and repeats
Groups = dict[tuple[Any, ...], list[Row]]  # by device, width of vectors and setting


class Change(NamedTuple):
    what: str
    old: list[float]  # seconds
    new: list[float]  # none if it is wrong now
    drift: float  # how far the machine's own speed moved, as far as that can be told
    doubt: str = ""  # what the runner found wrong with either run

    @property
    def verdict(self) -> str:
        if not self.new:
            return "wrong"
        if _exceeds(self.new, self.old, max(self.drift, 1)):
            return f"slower, but {self.doubt}" if self.doubt else "slower"
        is_faster = _exceeds(self.old, self.new, max(1 / self.drift, 1))
        return "faster" if is_faster else "same"

    @property
    def is_regression(self) -> bool:
        return self.verdict.startswith(("wrong", "slower"))


def _exceeds(more: list[float], less: list[float], drift: float) -> bool:
    """Noise only adds time, so a true change moves the least time as well as the median."""
    is_apart = min(more) > median(less) * drift
    return is_apart and all(of(more) > of(less) * drift * LEAST_CHANGE for of in (min, median))


def _groups(rows: Iterable[Row]) -> Groups:
    groups = collections.defaultdict(list)
    for row in rows:
        groups[row.device, row.vector_bits, *row.setting].append(row)
    return groups


def _times(rows: Sequence[Row]) -> list[float]:
    """None of them if a result was wrong."""
    return [row.seconds or 0 for row in rows] if all(row.correct for row in rows) else []


def _paired(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> tuple[Groups, Groups]:
    """Rows of format 1 have no width, and are taken to have had the widest of the new ones."""
    old, new = _groups(old_rows), _groups(new_rows)
    widest = {key[0]: key[1] for key in sorted(new, key=lambda key: key[1] or 0)}
    taken = {(key[0], key[1] or widest.get(key[0]), *key[2:]): own for key, own in old.items()}
    return taken, new


def _yardsticks(rows: Sequence[Row]) -> list[float]:
    return [row.yardstick_seconds for row in rows if row.yardstick_seconds]


def _alike(old: list[Row], new: list[Row]) -> tuple[list[Row], list[Row]]:
    """The repeats that met the machine at its fastest, if both runs have some. Otherwise all."""
    limit = _ALIKE * min(_yardsticks([*old, *new]), default=0)
    before, now = (
        [row for row in rows if row.yardstick_seconds and row.yardstick_seconds <= limit]
        for rows in (old, new)
    )
    return (before, now) if min(len(before), len(now)) >= _FEWEST_ALIKE else (old, new)


def _drift(before: list[Row], now: list[Row], by_hand: Sequence[list[float]]) -> float:
    """By the yardstick. Failing that by the hand-written kernel, which may itself have changed."""
    if (first := _yardsticks(before)) and (second := _yardsticks(now)):
        return median(second) / median(first)
    if all(by_hand):
        return min(max(median(by_hand[1]) / median(by_hand[0]), 1 / MOST_DRIFT), MOST_DRIFT)
    return 1


def compare(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> list[Change]:
    """The layer's settings that both ran on the same device, with vectors as wide."""
    (old, new), changes = _paired(old_rows, new_rows), []
    for key, rows in new.items():
        if key[-1] == PORTABLE and _times(old.get(key, [])):
            before, now = _alike(old[key], rows) if _times(rows) else (old[key], rows)
            by_hand = [_times(run.get((*key[:-1], NATIVE), [])) for run in (old, new)]
            found = {row.uncertain for row in (*before, *now)} & {DISTURBED, UNSTEADY}
            drift, doubt = _drift(before, now, by_hand), min(found, default="")
            changes.append(Change(describe(key[2:]), _times(before), _times(now), drift, doubt))
    return changes


def unmatched(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> list[tuple[str, str]]:
    """The layer's settings that `compare` leaves out, each with the reason."""
    old, new = _paired(old_rows, new_rows)
    left = {key: "only in the baseline" for key in old if key not in new}
    for key in (key for key in new if not _times(old.get(key, []))):
        left[key] = "wrong in the baseline" if key in old else "not in the baseline"
    return [(describe(key[2:]), why) for key, why in left.items() if key[-1] == PORTABLE]
