"""The cache-oblivious longest common subsequence of Chowdhury and Ramachandran.

The upper levels of quadrants are blocks of the wavefront, and a team walks the lower ones in Z
order. The trace goes back through the quadrants that it meets, from their recomputed edges.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt

from . import schedule
from .kernels import cells
from .kernels.blocks import Systolic
from .kernels.diagonals import RowState
from .throttle import Throttle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .schedule import Problems

BASE_SIZE = 1024
_TRACED_SIDE = 1024  # a quadrant this small keeps a mark for each cell
Point = tuple[int, int]


class Quadrants:
    """A point is a row and a column. A quadrant's edges have their states from two slots on."""

    def __init__(self, a: NDArray[Any], b: NDArray[Any], base: int, throttle: Throttle) -> None:
        self._a, self._b, self._throttle = pt.View(a), pt.View(b), throttle
        self._base = min(base, max(len(a), len(b), 1))

    def _allocate(self, rows: int, columns: int) -> None:
        self._rows = RowState(pt.View.zeros(rows, pt.int32), pt.View.zeros(rows, pt.int32))
        self._columns = pt.View.zeros(columns, pt.int32)

    def _problem(self, start: Point, end: Point, slots: Point) -> Problems:
        return schedule.whole_table(end[0] - start[0], end[1] - start[1], start, slots)

    def _sweep(self, method: Systolic, problems: Problems, marks: pt.View | None = None) -> None:
        size, scratch = self._a.dtype.itemsize, self._throttle.backend.scratch_bytes
        method = schedule.fitted(method, 8 + size, 4 + size, scratch, self._base)
        data = cells.CellTable(
            self._a,
            self._b,
            self._rows,
            self._columns,
            cells.subsequence_cell,
            base=self._base,
            marks=marks,
        )
        time = self._throttle.cell_time + 4 / self._base + 50 / self._base**2
        side = self._base * schedule.power_of_two(512 / self._base)
        schedule.sweep(method, problems, data, time, self._throttle, smallest=(side, side))

    def length(self) -> int:
        rows, columns = len(self._a), len(self._b)
        self._allocate(rows, columns)
        self._sweep(cells.QUADRANTS, self._problem((0, 0), (rows, columns), (0, 0)))
        return int(self._columns[columns - 1]) if columns else 0

    def matched(self) -> NDArray[np.bool_]:
        """For each letter of a, whether it is in the subsequence."""
        rows, columns = len(self._a), len(self._b)
        # Each level keeps a copy of its edges, even of a side that is too short to halve.
        spare = 2 * _TRACED_SIDE * max(rows, columns).bit_length()
        self._allocate(4 * rows + spare, 4 * columns + spare)
        self._kept = pt.View.zeros(rows, pt.bool_)
        height, breadth = min(rows, _TRACED_SIDE), min(columns, _TRACED_SIDE)
        self._marks = pt.View.empty((height + breadth, height), pt.bool_, label="marks")
        self._throttle.expect(2 * rows * columns * self._throttle.cell_time)
        if rows and columns:
            self._trace((0, 0), (rows, columns), (0, 0), (rows, columns))
        return self._kept.numpy()

    def _copy(self, to: Point, source: Point, rows: int, columns: int) -> None:
        edges, size = (self._rows, self._columns), (rows, columns)
        pt.parallel_for(max(size), cells.copy_edges, *edges, to, source, size)

    def _trace(self, start: Point, end: Point, slots: Point, free: Point) -> Point:
        """Follow the path from `end` to the top or the left edge. The edges' states are used up."""
        (top, left), (bottom, right) = start, end
        rows, columns = bottom - top, right - left
        if max(rows, columns) <= _TRACED_SIDE:
            self._sweep(cells.MARKED_QUADRANTS, self._problem(start, end, slots), self._marks)
            corner = np.array([rows, columns])
            parts = self._a[top:], self._b[left:], self._kept[top:]
            pt.parallel_for(1, cells.follow_marks, self._marks, *parts, corner)
            return top + int(corner[0]), left + int(corner[1])

        # `inner` gets the states on the two lines between the quadrants.
        above, before = (size // 2 if size > _TRACED_SIDE else 0 for size in (rows, columns))
        middle = top + above, left + before
        inner, free = free, (free[0] + rows, free[1] + columns)
        self._copy(inner, slots, rows, columns)
        self._sweep(cells.QUADRANTS, self._problem(start, middle, inner))
        self._copy(free, inner, above, before)
        upper = self._problem((top, middle[1]), (middle[0], right), (free[0], inner[1] + before))
        lower = self._problem((middle[0], left), (bottom, middle[1]), (inner[0] + above, free[1]))
        self._sweep(cells.QUADRANTS, np.concatenate([upper, lower]))

        while end[0] > top and end[1] > left:
            is_low, is_right = end[0] > middle[0], end[1] > middle[1]
            down, across = above * is_low, before * is_right
            own = (inner if is_right else slots)[0] + down, (inner if is_low else slots)[1] + across
            end = self._trace((top + down, left + across), end, own, free)
        return end
