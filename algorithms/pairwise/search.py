"""Exact distances by the cheaper method: Ukkonen's while few edits may do, then widening bands."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .halves import SWEEP_START_TIME, BitParallel
from .kernels.fronts import ABANDONED, UNSOLVED
from .ukkonen import CELL_TIME, STEP_TIME, furthest_points

if TYPE_CHECKING:
    from .schedule import Table

# Nanoseconds a cell. It is the same on every device, so that all take the same route to an answer.
BIT_TIME = 0.8 / 64
_NARROWEST_BAND = 1024  # a narrower one is no quicker, since each step waits for the one before
_BAND_GROWTH = 4
_FRONT_SHARE = 0.4  # of a band's time, which is lost where a front is tried in vain
_MARGIN = 1.2


class Found(NamedTuple):
    distance: int  # one over the limit stands for all that are
    meeting: Table | None = None  # as `Halves.meet` gives it, if that is known


def _band_time(rows: Any, gaps: Any, count: int, least: Any) -> Any:
    """Of the narrowest band. `least` is `min`, for numbers or for arrays."""
    halves = 2 if count == 1 else 1  # they run side by side, where a narrow front is one team's
    band = least(gaps, rows - gaps) + 2 * _NARROWEST_BAND
    return rows * band * BIT_TIME / halves + SWEEP_START_TIME / count


def _worth_a_front(rows: Any, gaps: Any, count: int, least: Any, most: Any) -> Any:
    """The most edits for which a front is the better bet. It is below `gaps` if there are none."""
    budget = _band_time(rows, gaps, count, least) * _FRONT_SHARE
    # Fronts up to the limit L have (L * L - gaps * gaps) / 2 diagonals, and a band L * rows cells.
    limit = (gaps * gaps + 2 * budget / CELL_TIME) ** 0.5
    limit = most(limit, 2 * _FRONT_SHARE * rows * BIT_TIME / CELL_TIME)
    return least(limit, budget / STEP_TIME)


def _worth_another(rows: int, gaps: int, edits: int, progress: float) -> int:
    """A limit that should do if the edits go on as they began, or -1 if bands would be quicker."""
    limit = gaps + _MARGIN * (edits - gaps + 1) / max(progress, 1e-9)
    bands = _band_time(rows, gaps, 1, min) * (1 if limit < _NARROWEST_BAND else 2)
    bands += rows * limit * BIT_TIME / 2
    return int(limit) if (limit * limit - gaps * gaps) / 2 * CELL_TIME < bands else -1


def _next_band(tried: Table, limits: Table) -> Table:
    """The smallest of `limits` over a power of the growth that at least doubles the band.

    A narrow band often finds the distance without proving it. The last band is then just enough.
    """
    powers = np.log(np.maximum(limits / (2 * tried + 1), 1)) / math.log(_BAND_GROWTH)
    return -(-limits // _BAND_GROWTH ** powers.astype(np.int64))


def _by_bands(engine: BitParallel, pairs: Table, lowest: Table, highest: Table) -> Table | None:
    """Close in on each distance until `highest` is it. Gives a lone pair's meeting, if any."""
    rows = np.maximum(pairs[:, 1], pairs[:, 3])
    gaps = abs(pairs[:, 1] - pairs[:, 3])
    bands, meetings = gaps + np.maximum(gaps >> 1, _NARROWEST_BAND), None
    while len(left := (lowest < highest).nonzero()[0]):
        if meetings is not None:
            bands = _next_band(np.maximum(bands, lowest), highest)
            cells = rows[left] @ np.minimum(highest, rows - gaps)[left].astype(float)
            engine.throttle.expect(cells * engine.throttle.bit_time * (1 + engine.throttle.traces))
        # A band that is half as wide as the table costs most of what the whole does.
        bands = np.where(2 * bands < rows, np.minimum(bands, highest), highest)
        meetings = engine.meet(pairs[left], bands[left])
        highest[left] = np.minimum(highest[left], meetings[:, 0])
        lowest[left] = np.maximum(lowest[left], bands[left] + 1)
    if len(pairs) > 1 or meetings is None or meetings[0, 0] > bands[0]:
        return None
    return meetings


def search_one(engine: BitParallel, method: str, limit: int | None = None) -> Found:
    """The text's two sequences, by "ukkonen", "bitparallel" or "auto".

    Similar sequences take less time than a few NumPy calls would, so it starts with none.
    """
    text, substitutes = engine.text, engine.substitutes
    a, b, end = text.offsets.tolist()
    first, second = b - a, end - b
    rows, gaps = max(first, second), abs(first - second)
    lowest, highest = gaps, rows if substitutes else first + second
    highest = highest if limit is None else min(highest, limit + 1)
    edits = {"bitparallel": -1, "ukkonen": highest}.get(method)
    edits = edits if edits is not None else int(_worth_a_front(rows, gaps, 1, min, max))
    for _ in range(2):
        edits = min(edits, highest - 1)
        if edits < lowest:
            break
        table, extremes = np.array([[a, first, b, second, edits]]), (edits, edits - gaps + 1, rows)
        outcome = furthest_points(
            text, table, extremes, substitutes, method == "ukkonen", engine.throttle
        )
        found, reached = outcome.ravel().tolist()
        if found <= edits:
            return Found(found)
        if found == ABANDONED:
            break
        lowest, edits = edits + 1, _worth_another(rows, gaps, edits, reached / max(first, 1))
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
        found = furthest_points(engine.text, table, extremes, True, False, engine.throttle)[0]
        highest[tried] = np.minimum(highest[tried], found)
        lowest[tried] = np.where(found == ABANDONED, gaps, np.minimum(found, edits + 1))
    _by_bands(engine, pairs, lowest, highest)
    return highest
