"""Sizing the tiles and the lanes, and sweeping tables with the wavefront's driver."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.runtime.memory import require_room

from .. import schedule
from ..throttle import LAUNCH_TIME, Throttle
from .kernels.edges import AffineTable, Edges, FreeEnds, Prices
from .kernels.stripes import LANES, STRIPED
from .scoring import Scoring

if TYPE_CHECKING:
    from ..schedule import Problems, Shape, Table

FREE_ENDS = {
    "global": FreeEnds(False, False),
    "local": FreeEnds(True, True),
    "infix": FreeEnds(False, True),
    "overlap": FreeEnds(True, True),
}
NEVER = 1 << 40  # the spacing of kept lines, where only the first is kept
_SHORTEST_SIDE = 256  # of a tile. Wider lanes are quicker than shorter tiles.
_BROADEST_TILE = 1024
_TRACED_BREADTH = 128
_LAUNCH_COST, _COLUMN_COST = 20_000, 30  # nanoseconds
_WORTH_SHARING = 50 * _LAUNCH_COST  # of a whole table, since threads may have to be woken


def _rounded_up(size: float, unit: int) -> int:
    return max(math.ceil(size / unit), 1) * unit


class Sweeper:
    """For tables of up to `shape`. One that `traces` has tiles whose every cell fits scratch."""

    def __init__(
        self,
        text: pt.View,
        scoring: Scoring,
        mode: str,
        shape: Shape,
        count: int,
        throttle: Throttle,
    ) -> None:
        self.text, self.throttle, self.mode = text, throttle, mode
        steepest = max(abs(scoring.match), abs(scoring.mismatch), scoring.open + scoring.extend)
        reach = steepest * (sum(shape) + 8 * _BROADEST_TILE)
        if reach >> 60:
            raise pt.ArgumentError(
                f"these scores would overflow 64 bits over {sum(shape):,} letters"
            )
        self.wide: Any = np.int64 if reach >> 28 else np.int32
        side = self._longest_narrow_side(scoring)
        narrow, side = (
            (np.int16, side) if side >= _SHORTEST_SIDE else (self.wide, 2 * _BROADEST_TILE)
        )
        self.height, self.breadth = self._tile(
            shape, count, side, np.dtype(narrow).itemsize, scoring
        )
        self.prices = self._prices(scoring, narrow)
        self.cell_time = (
            throttle.cell_time * np.dtype(narrow).itemsize / 8 + _COLUMN_COST / self.height
        )

    def _longest_narrow_side(self, scoring: Scoring) -> int:
        """For which a tile's shifted scores, and their heights above a local one's floor, fit."""
        room = 32_000 - 8 * scoring.open - abs(scoring.mismatch)
        return (
            room // (max(scoring.match, 1) + scoring.extend * (4 if self.mode == "local" else 2))
            - LANES
        )

    def _tile(self, shape: Shape, count: int, side: int, size: int, scoring: Scoring) -> Shape:
        backend, workers = self.throttle.backend, -(-self.throttle.workers // count)
        # The more teams share a worker's scratch, the smaller their tiles.
        side = max(side // backend.resident_teams(STRIPED.team_size), min(side, _SHORTEST_SIDE))
        breadth = min(side, _TRACED_BREADTH if self.throttle.traces else _BROADEST_TILE)
        letters = 1 if scoring.matrix is None else len(scoring.matrix)
        columns = letters + 4 + breadth * self.throttle.traces
        tallest = min(
            side, backend.cache_bytes // (8 * size), backend.scratch_bytes // (columns * size)
        )
        bands = math.ceil(shape[0] / max(tallest // LANES * LANES, LANES))
        if math.prod(shape) * self.throttle.cell_time / 2 > _WORTH_SHARING:
            bands = max(bands, min(_rounded_up(bands, workers), shape[0] // _SHORTEST_SIDE))
        return _rounded_up(shape[0] / max(bands, 1), LANES), breadth

    def _prices(self, scoring: Scoring, narrow: Any) -> Prices:
        shift, matrix = 2 * scoring.extend, None
        if scoring.matrix is not None:  # with one more letter of a, for the rows past the last
            shifted = np.full((max(len(scoring.matrix), 1), len(scoring.matrix) + 1), shift, narrow)
            shifted[: len(scoring.matrix), :-1] += scoring.matrix.T
            matrix = pt.View(shifted, label="matrix")
        fall = 2 * scoring.open + scoring.extend * (self.height + self.breadth) + 1
        return Prices(
            narrow(scoring.match + shift), narrow(scoring.mismatch + shift), narrow(scoring.open),
            narrow(scoring.extend), matrix, narrow(np.iinfo(narrow).min), narrow(fall),
        )  # fmt: skip

    def table(
        self,
        count: int,
        bands: int,
        columns: int,
        kept: Shape = (1, 1),
        every: Shape = (NEVER, NEVER),
    ) -> AffineTable:
        """For `count` problems, or 0 for a part of one, with so many `kept` lines each way."""
        shapes = (kept[0] + 1, 2, columns), (kept[1] + 1, 2, bands * (self.height + 1))
        size = sum(map(math.prod, shapes)) * np.dtype(self.wide).itemsize
        require_room(self.throttle.backend, size, "this alignment", "give shorter sequences")
        tops, lefts = (
            Edges(pt.View.empty(shape, self.wide), n)
            for shape, n in zip(shapes, every, strict=True)
        )
        peaks = pt.View.empty((bands, 2), self.wide) if self.mode == "local" else None
        ends = pt.View.empty(3 * count, np.int64)
        tile, free = (self.height, self.breadth), FREE_ENDS[self.mode]
        return AffineTable(self.text, self.prices, *tile, tops, lefts, peaks, free, ends)

    def _block(self, rows: int, columns: int, count: int) -> Shape:
        """More blocks fill the first and the last waves sooner, but each has edges to keep."""
        workers, bands = -(-self.throttle.workers // count), -(-rows // self.height)
        down, across = bands, 1.0
        if workers > 1 and bands > 1 and rows * columns * self.cell_time > _WORTH_SHARING:
            down = -(-bands // (8 * workers))
            across = math.sqrt(rows * columns * self.cell_time / (2 * _LAUNCH_COST))
            across = min(across, 8 * workers)
        while down * self.height * columns / across * self.cell_time > LAUNCH_TIME:
            down, across = (-(-down // 2), across) if down > 1 else (down, 2 * across)
        return down * self.height, _rounded_up(columns / across, self.breadth)

    def sweep(self, problems: Problems, shape: Shape, table: AffineTable) -> None:
        block = self._block(max(shape[0], 1), max(shape[1], 1), len(problems))
        schedule.fill_tables(STRIPED, problems, block, table, self.cell_time, self.throttle)

    def solve(self, problems: Problems, shape: Shape, table: AffineTable) -> Table:
        """Each problem's best score, with the row and the column of its end. None is empty."""
        problems["tie"] = np.arange(len(problems))
        self.sweep(problems, shape, table)
        ends: Table = table.ends.numpy().reshape(-1, 3)
        return ends
