"""A best path in linear memory: keep a grid of lines, and sweep again only where the path goes.

If the lines of all tiles would take too much, it keeps fewer, and does the same in each part of
the grid that the path crosses. This is the FastLSA method of Driga and others.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import portable as pt

from ..kernels.blocks import Problem
from ..kernels.fronts import DELETION, INSERTION
from ..schedule import whole_table
from .kernels.edges import AffineTable
from .kernels.paths import ARRIVED, AT_A_CELL, SEEKING_PEAK, Walker, trace_back
from .kernels.stripes import LANES
from .sweeps import FREE_ENDS, Sweeper

if TYPE_CHECKING:
    from ..schedule import Shape, Table

_KEPT_CELLS = 1 << 21  # along each axis
_FEWEST_LINES = 8


class Path(NamedTuple):
    score: int
    start: Shape  # the letters of a and of b before it
    end: Shape
    edits: Table  # as `find_edits` gives them, counted from its start


class _Tracer:
    def __init__(self, sweeper: Sweeper, most_edits: int) -> None:
        self._sweeper = sweeper
        self.edits = pt.View.empty(most_edits, pt.int64, label="edits")

    def table(self, count: int, rows: int, columns: int) -> AffineTable:
        sweeper = self._sweeper
        tiles = -(-rows // sweeper.height), -(-columns // sweeper.breadth)
        down, across = (
            max(-(-own // max(_KEPT_CELLS // max(length, 1), _FEWEST_LINES)), 1)
            for own, length in zip(tiles, (columns, rows), strict=True)
        )
        kept = tiles[0] // down + 1, tiles[1] // across + 1
        return sweeper.table(count, tiles[0], columns, kept, (down, across))

    def follow(self, walker: Walker, origin: Shape, table: AffineTable) -> Walker:
        """To the edge of a swept table, whose first letters are at `origin` in the text."""
        if table.tops.every == table.lefts.every == 1:
            numbers = np.array(walker)
            problem = Problem(0, 0, *origin, 1, 0, 0, 0, 0, 0, 0)
            pt.parallel_for(
                pt.TeamPolicy(1, LANES), trace_back, problem, table, numbers, self.edits
            )
            return Walker(*numbers.tolist())
        while walker.a > origin[0] and walker.b > origin[1] and walker.state != ARRIVED:
            walker = self.follow(walker, *self._part_before(walker, origin, table))
        return walker

    def _part_before(
        self, walker: Walker, origin: Shape, table: AffineTable
    ) -> tuple[Shape, AffineTable]:
        """Sweep from the nearest kept lines to the walker."""
        height, breadth = table.height * table.tops.every, table.breadth * table.lefts.every
        down, rows = divmod(walker.a - origin[0] - 1, height)
        across, columns = divmod(walker.b - origin[1] - 1, breadth)
        shape, start = (
            (rows + 1, columns + 1),
            (origin[0] + down * height, origin[1] + across * breadth),
        )
        part, first = self.table(0, *shape), down * table.tops.every * (table.height + 1)
        for own, line in (
            (part.tops.cells[1], table.tops.cells[down + 1, :, across * breadth :]),
            (part.lefts.cells[1], table.lefts.cells[across + 1, :, first:]),
        ):
            pt.deep_copy(own, line[:, : own.shape[1]])
        if part.peaks is not None:
            part.peaks.fill(0)
        self._sweeper.sweep(whole_table(*shape, start), shape, part)
        return start, part


def best_path(sweeper: Sweeper, origin: Shape, shape: Shape) -> Path:
    tracer, free = _Tracer(sweeper, sum(shape)), FREE_ENDS[sweeper.mode]
    table = tracer.table(1, *shape)
    [(score, rows, columns)] = sweeper.solve(whole_table(*shape, origin), shape, table).tolist()
    a, b, state = (
        origin[0] + rows,
        origin[1] + columns,
        SEEKING_PEAK if sweeper.mode == "local" else AT_A_CELL,
    )
    walker = tracer.follow(Walker(a, b, state, score, sum(shape), a), origin, table)
    a, b = walker.a - origin[0], walker.b - origin[1]
    start = a if free.a else 0, b if free.b else 0
    edits = [
        np.full(b - start[1], DELETION),
        4 * np.arange(a - start[0]) + INSERTION,
        tracer.edits[walker.edits :].numpy() - 4 * (origin[0] + start[0]),
    ]
    return Path(score, start, (walker.a_end - origin[0], columns), np.concatenate(edits))
