"""Exact distances by the cheaper method: Ukkonen's while few edits may do, then widening bands."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .halves import BIT_TIME, BitParallel
from .kernels.fronts import ABANDONED, UNSOLVED
from .ukkonen import CELL_TIME, STEP_TIME, furthest_points

if TYPE_CHECKING:
    from .schedule import Table

_NARROWEST_BAND = 1024  # a narrower one is no quicker, since each step waits for the one before
_BAND_GROWTH = 4
_SWEEP_START_TIME = 600_000  # the host's part, in nanoseconds
_FRONT_SHARE = 0.4  # of a band's time, which is lost where a front is tried in vain


class Found(NamedTuple):
    distance: int  # one over the limit stands for all that are
    meeting: Table | None = None  # as `Halves.meet` gives it, if that is known


def _worth_a_front(rows: Any, gaps: Any, count: int, least: Any, most: Any) -> Any:
    """The most edits for which a front is the better bet. It is below `gaps` if there are none.

    `least` and `most` are `min` and `max`, for numbers or for arrays.
    """
    band = least(gaps, rows - gaps) + 2 * _NARROWEST_BAND
    halves = 2 if count == 1 else 1  # a band's run side by side, and a narrow front is one team's
    budget = (rows * band * BIT_TIME / halves + _SWEEP_START_TIME / count) * _FRONT_SHARE
    # Fronts up to the limit L have (L * L - gaps * gaps) / 2 diagonals, and a band L * rows cells.
    limit = most(
        (gaps * gaps + 2 * budget / CELL_TIME) ** 0.5,
        2 * _FRONT_SHARE * rows * BIT_TIME / CELL_TIME,
    )
    return least(limit, budget / STEP_TIME)


def _next_band(tried: Table, limits: Table) -> Table:
    """The smallest of `limits` over a power of the growth that at least doubles the band.

    A narrow band often finds the distance without proving it. The last band is then just enough.
    """
    powers = np.log(np.maximum(limits / (2 * tried + 1), 1)) / math.log(_BAND_GROWTH)
    return -(-limits // _BAND_GROWTH ** powers.astype(np.int64))


def _by_bands(engine: BitParallel, pairs: Table, lowest: Table, highest: Table) -> Table | None:
    """Close in on each distance until `highest` is it. Gives the last meetings, if they hold."""
    rows = np.maximum(pairs[:, 1], pairs[:, 3])
    gaps = abs(pairs[:, 1] - pairs[:, 3])
    bands, meetings = gaps + np.maximum(gaps >> 1, _NARROWEST_BAND), None
    while len(left := (lowest < highest).nonzero()[0]):
        if meetings is not None:
            bands = _next_band(np.maximum(bands, lowest), highest)
        # A band that is half as wide as the table costs most of what the whole does.
        bands = np.where(2 * bands < rows, np.minimum(bands, highest), highest)
        meetings = engine.meet(pairs[left], bands[left])
        highest[left] = np.minimum(highest[left], meetings[:, 0])
        lowest[left] = np.maximum(lowest[left], bands[left] + 1)
    return (
        meetings
        if len(pairs) == 1 and meetings is not None and meetings[0, 0] <= bands[0]
        else None
    )


def search_one(engine: BitParallel, method: str, limit: int | None = None) -> Found:
    """The text's two sequences, by "ukkonen", "bitparallel" or "auto".

    Similar sequences take less time than a few NumPy calls would, so it starts with none.
    """
    text, substitutes = engine.text, engine.substitutes
    (a, b), (first, second) = text.starts.tolist(), text.lengths.tolist()
    rows, lowest = max(first, second), abs(first - second)
    highest = rows if substitutes else first + second
    highest = highest if limit is None else min(highest, limit + 1)
    edits = -1 if method == "bitparallel" else highest - 1
    if method == "auto":
        edits = min(edits, int(_worth_a_front(rows, lowest, 1, min, max)))
    if edits >= lowest:
        table, extremes = (
            np.array([[a, first, b, second, edits]]),
            (edits, edits - lowest + 1, rows),
        )
        [found] = furthest_points(
            text, table, extremes, substitutes, method == "ukkonen", engine.pace
        ).tolist()
        if found <= edits:
            return Found(found)
        lowest = edits + 1 if found == UNSOLVED else lowest
    if lowest >= highest:
        return Found(highest)
    bounds = np.array([[lowest], [highest]])
    meeting = _by_bands(engine, text.pairs(), *bounds)
    return Found(int(bounds[1, 0]), meeting)


def search_many(engine: BitParallel, pairs: Table, limit: int | None) -> Table:
    """Each pair's edit distance, as `search_one` finds it by "auto"."""
    rows, lowest = np.maximum(pairs[:, 1], pairs[:, 3]), abs(pairs[:, 1] - pairs[:, 3])
    highest = np.minimum(rows, UNSOLVED if limit is None else min(limit + 1, UNSOLVED))
    edits = _worth_a_front(rows, lowest, len(pairs), np.minimum, np.maximum).astype(np.int64)
    edits = np.minimum(edits, highest - 1)
    if len(tried := (edits >= lowest).nonzero()[0]):
        edits, gaps = edits[tried], lowest[tried]
        table = np.column_stack([pairs[tried], edits])
        extremes = int(edits.max()), int((edits - gaps).max()) + 1, int(rows.max())
        found = furthest_points(engine.text, table, extremes, True, False, engine.pace)
        highest[tried] = np.minimum(highest[tried], found)
        lowest[tried] = np.where(found == ABANDONED, gaps, np.minimum(found, edits + 1))
    _by_bands(engine, pairs, lowest, highest)
    return highest
