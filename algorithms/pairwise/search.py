"""Exact distances by the cheaper method: Ukkonen's while few edits may do, then widening bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import ukkonen
from .halves import BIT_TIME, BitParallel
from .kernels.fronts import ABANDONED, UNSOLVED

if TYPE_CHECKING:
    from .schedule import Table

_NARROWEST_BAND = 1024  # a narrower one is no quicker, since each step waits for the one before
_BAND_GROWTH = 4
_SWEEP_START_TIME = 400_000  # the host's part, in nanoseconds


class Found(NamedTuple):
    distances: Table  # a distance over its limit is some number over that limit
    meetings: Table | None = None  # as `Halves.meet` gives them, if they are all on best paths


def _worth_a_front(rows: Table, gaps: Table, substitutes: bool) -> Table:
    """The most edits for which a front is the better bet, or -1. It costs half a band at most."""
    cell = ukkonen.CELL_TIME / (1 if substitutes else 2)
    band = np.minimum(gaps + 2 * _NARROWEST_BAND, 2 * _NARROWEST_BAND + rows - gaps)
    budget = (rows * band * BIT_TIME + _SWEEP_START_TIME / len(rows)) / 2
    # Fronts up to the limit L have (L * L - gaps * gaps) / 2 diagonals. A band grows as L does.
    limits = np.maximum(np.sqrt(gaps * gaps + budget * (2 / cell)), rows * (BIT_TIME / cell))
    return np.where(gaps * ukkonen.STEP_TIME > budget, -1, limits.astype(np.int64))


def _next_band(tried: Table, limits: Table) -> Table:
    """The smallest of `limits` over a power of the growth that at least doubles the band.

    A narrow band often finds the distance without proving it. The last band is then just enough.
    """
    ratio = np.maximum(limits / (2 * tried), 1)
    return -(-limits // _BAND_GROWTH ** (np.log2(ratio) // np.log2(_BAND_GROWTH)).astype(np.int64))


def search(engine: BitParallel, pairs: Table, method: str, limit: int | None = None) -> Found:
    """`method` is "ukkonen", "bitparallel" or "auto"."""
    text, pace, substitutes = engine.text, engine.pace, engine.substitutes
    first, second = pairs[:, 1], pairs[:, 3]
    rows, gaps = np.maximum(first, second), abs(first - second)
    # Each distance is from `lowest` to `highest`. Those over the limit are all the same to us.
    lowest, highest = gaps.copy(), rows.copy() if substitutes else first + second
    if limit is not None:
        np.minimum(highest, min(limit + 1, UNSOLVED), out=highest)

    if method != "bitparallel":
        limits = highest - 1
        if method == "auto":
            limits = np.minimum(limits, _worth_a_front(rows, gaps, substitutes))
        if len(tried := (limits >= gaps).nonzero()[0]):
            limits, patient = limits[tried], method == "ukkonen"
            found = ukkonen.furthest_points(
                text, pairs[tried], limits, substitutes, pace, patient=patient
            )
            highest[tried] = np.minimum(highest[tried], found)
            lowest[tried] = np.where(found == ABANDONED, gaps[tried], np.minimum(found, limits + 1))

    bands, meetings = None, None
    while len(left := (lowest < highest).nonzero()[0]):
        if bands is None:
            bands = gaps + np.maximum(gaps >> 1, _NARROWEST_BAND)
        else:
            bands = _next_band(np.maximum(bands, lowest), highest)
        # A band of half the columns costs most of what the whole table does.
        bands = np.where(2 * bands < rows, np.minimum(bands, highest), highest)
        met = engine.meet(pairs[left], bands[left])
        highest[left] = np.minimum(highest[left], met[:, 0])
        lowest[left] = np.maximum(lowest[left], bands[left] + 1)
        meetings = met if len(left) == len(pairs) and (met[:, 0] <= bands).all() else None
    return Found(highest, meetings)
