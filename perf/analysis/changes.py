"""What has become slower, faster or wrong since a baseline."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, NamedTuple

from portable.perf.results.reading import describe
from portable.perf.results.rows import DISTURBED, NATIVE, PORTABLE, UNSTEADY, Row

LEAST_CHANGE, MOST_DRIFT = 1.10, 1.30
Groups = dict[tuple[Any, ...], list[Row]]  # by device, width of vectors and setting


class Change(NamedTuple):
    what: str
    old: list[float]  # seconds
    new: list[float]  # none if it is wrong now
    drift: float  # how far the same case's hand-written kernel moved
    doubt: str = ""  # what the runner found wrong with either run

    @property
    def verdict(self) -> str:
        if not self.new:
            return "wrong"
        if _exceeds(self.new, self.old, min(max(self.drift, 1), MOST_DRIFT)):
            return f"slower, but {self.doubt}" if self.doubt else "slower"
        is_faster = _exceeds(self.old, self.new, min(max(1 / self.drift, 1), MOST_DRIFT))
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


def compare(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> list[Change]:
    """The layer's settings that both ran on the same device, with vectors as wide."""
    (old, new), changes = _paired(old_rows, new_rows), []
    for key, now in new.items():
        if key[-1] == PORTABLE and (before := _times(old.get(key, []))):
            first, second = (_times(run.get((*key[:-1], NATIVE), [])) for run in (old, new))
            drift = median(second) / median(first) if first and second else 1
            found = {row.uncertain for row in (*old[key], *now)} & {DISTURBED, UNSTEADY}
            changes.append(
                Change(describe(key[2:]), before, _times(now), drift, min(found, default=""))
            )
    return changes


def unmatched(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> list[tuple[str, str]]:
    """The layer's settings that `compare` leaves out, each with the reason."""
    old, new = _paired(old_rows, new_rows)
    left = {key: "only in the baseline" for key in old if key not in new}
    for key in (key for key in new if not _times(old.get(key, []))):
        left[key] = "wrong in the baseline" if key in old else "not in the baseline"
    return [(describe(key[2:]), why) for key, why in left.items() if key[-1] == PORTABLE]
