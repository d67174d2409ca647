"""Sweeping a table from both corners at once, to the column where the two sweeps meet.

That gives the distance and a point on a best path, and two threads need not wait for each other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

import portable as pt

from . import schedule
from .kernels import bits, cells
from .kernels.blocks import GROUP, Problem
from .kernels.diagonals import RowState
from .text import Text
from .throttle import Throttle

if TYPE_CHECKING:
    from .schedule import Problems, Table

CELL_BLOCK = 256, 256  # the least rows and columns that are worth a team
_MEETING_TEAM = 128
SWEEP_START_TIME = 600_000  # the host's part


class Halves(ABC):
    """A way to do that. Without `substitutes`, the only edits are insertions and deletions."""

    unit: int  # letters in a row's state
    substitutes: bool

    def __init__(self, text: Text, throttle: Throttle) -> None:
        self.text, self.throttle = text, throttle

    @abstractmethod
    def _sweep(self, problems: Problems, row_slots: int, column_slots: int, found: Table) -> None:
        """Fill each row of `found` with the meeting row, the saving up to there, and all saving."""

    def meet(self, pairs: Table, limits: Table) -> Table:
        """For each pair: its cost, the letters of a and of b up to the point, and their cost.

        A cost is the distance if that is within the pair's limit, and is never below it.
        """
        count = len(pairs)
        swapped = pairs[:, 1] < pairs[:, 3]  # the longer sequence gives longer antidiagonals
        row_start, rows, start, columns = np.where(
            swapped[:, None], pairs[:, [2, 3, 0, 1]], pairs
        ).T
        cut, slack = columns >> 1, (limits - rows + columns) >> 1
        table = np.empty((2, count), pt.dtype_of(Problem))
        forward, backward = table
        forward["row_start"], backward["row_start"] = row_start, row_start + rows - 1
        forward["column_start"], backward["column_start"] = start, start + columns - 1
        forward["columns"], backward["columns"] = cut, columns - cut
        forward["direction"], backward["direction"] = 1, -1
        table["low"], table["high"] = columns - rows - slack, slack
        table["rows"] = np.minimum(rows, table["columns"] - table["low"])
        table["length"], table["tie"] = rows, np.where(swapped, 1, -1)
        problems = table.ravel()
        sizes = -(-problems["length"] // self.unit)
        row_ends, column_ends = sizes.cumsum(), problems["columns"].cumsum()
        problems["row_slot"] = row_ends - sizes
        problems["column_slot"] = column_ends - problems["columns"]

        found = np.empty((count, 3), np.int64)
        self._sweep(problems, int(row_ends[-1]), int(column_ends[-1]), found)
        row, saved, all_saved = found.T
        points = np.where(swapped, (cut, row), (row, cut))
        return np.array([rows + columns - all_saved, *points, row + cut - saved]).T


class BitParallel(Halves):
    unit = 64

    def __init__(
        self, text: Text, throttle: Throttle, substitutes: bool, side: int | None = None
    ) -> None:
        super().__init__(text, throttle)
        self.substitutes = substitutes
        self._side = side and -(-side // (64 * GROUP)) * 64 * GROUP

    def _sweep(self, problems: Problems, row_slots: int, column_slots: int, found: Table) -> None:
        shifts, scratch = self.text.shifts, self.throttle.backend.scratch_bytes
        size = 8 * (len(shifts) + 1 + self.substitutes)
        method = bits.MYERS if self.substitutes else bits.SUBSEQUENCE
        method = schedule.fitted(method, size, size, scratch, 1)
        savings = pt.View.zeros((2, row_slots), pt.uint64, label="rows")
        carries = pt.View.zeros(column_slots, pt.uint8, label="columns")
        data = bits.BitTable(self.text.letters, shifts, savings, carries)
        time = self.throttle.bit_time * (size + 32) / 64
        schedule.sweep(
            method, problems, data, time, self.throttle, smallest=(4096, 1024), side=self._side
        )
        pt.parallel_for(
            pt.TeamPolicy(len(found), _MEETING_TEAM), bits.meet, pt.View(problems), savings, found
        )


class CellByCell(Halves):
    """The textbook recurrence of the longest common subsequence, as Hirschberg uses it."""

    unit, substitutes = 1, False

    def __init__(self, text: Text, throttle: Throttle, side: int | None) -> None:
        super().__init__(text, throttle)
        self._side = side

    def _sweep(self, problems: Problems, row_slots: int, column_slots: int, found: Table) -> None:
        problems["rows"] = problems["length"]
        problems["low"], problems["high"] = -problems["rows"], problems["columns"]
        letters = self.text.letters
        block = min(self._side or 1, int(problems["rows"].max()))
        size, scratch = letters.dtype.itemsize, self.throttle.backend.scratch_bytes
        method = schedule.fitted(cells.CELLS, 8 + size, 4 + size, scratch, block)
        lefts, diagonals, ups = (
            pt.View.zeros(slots, pt.int32) for slots in (row_slots, row_slots, column_slots)
        )
        data = cells.CellTable(
            letters, letters, RowState(lefts, diagonals), ups, cells.subsequence_cell
        )
        schedule.sweep(
            method,
            problems,
            data,
            self.throttle.cell_time,
            self.throttle,
            smallest=CELL_BLOCK,
            side=self._side,
        )
        pt.parallel_for(
            pt.TeamPolicy(len(found), _MEETING_TEAM), cells.meet, pt.View(problems), lefts, found
        )
