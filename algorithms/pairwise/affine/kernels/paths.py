# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The way back through the tiles, each of which is computed again from its kept edges.

Of equal choices it takes a pair of letters, then an insertion, and the shortest gap.
"""

from typing import Any, NamedTuple

import portable as pt
from portable.algorithms.pairwise.kernels.blocks import Box
from portable.algorithms.pairwise.kernels.fronts import DELETION, INSERTION, SUBSTITUTION

from .edges import GAP, SCORE
from .stripes import LANES, depth_of, load_profile, make_stripes, sweep_tile

# What a walker is doing. Inside a gap it is `INSERTION` or `DELETION`.
AT_A_CELL, AFTER_INSERTION, SEEKING_PEAK, ARRIVED = range(4, 8)


class Walker(NamedTuple):
    a: int  # the place in the text, after the letters that are still to be aligned
    b: int
    state: int
    wanted: int  # the score that it looks for: the peak, or that from which its gap was opened
    edits: int  # the place of the earliest that it has written
    a_end: int


_WALKER_NUMBERS = len(Walker._fields)


class Tile(NamedTuple):
    """Row 0 and column 0 are its edges."""

    stripes: Any
    top: pt.View
    left: pt.View
    corner: int
    depth: int
    table: Any

    @pt.func
    def score(self, row, column):
        if row == 0:
            return pt.int64(self.top[SCORE, column - 1]) if column else self.corner
        lane, level = divmod(pt.uint32(row - 1), pt.uint32(self.depth))
        cell = self.stripes.cells[column * self.table.height + level * LANES + lane]
        shifted = max(cell, self.stripes.carries[column * LANES + lane])
        return shifted + self.corner - self.table.prices.extend * (row + column)

    @pt.func
    def ends_gap(self, row, column, kind):
        """Whether such a gap gives this cell its score."""
        prices, leaving = self.table.prices, self.score(row, column)
        while row and column:
            row, column = row - (kind == INSERTION), column - (kind == DELETION)
            leaving += prices.extend
            found = self.score(row, column)
            # A gap from further back would have given this cell at least so much.
            if found < leaving or found - prices.open == leaving:
                return found - prices.open == leaving
        return leaving == (self.left[GAP, row] if row else self.top[GAP, column - 1])


@pt.func
def price_of(x, y, prices):
    if prices.matrix is None:
        shifted = prices.match if x == y else prices.mismatch
    else:
        shifted = prices.matrix[y, x]
    return shifted - 2 * pt.int64(prices.extend)


@pt.func
def walk(walker, tile, row, column, edits):
    """To the tile's edge, or to the start of a local alignment. Edits are as in `find_edits`."""
    text, prices = tile.table.text, tile.table.prices
    a, b, state, wanted, place, a_end = walker
    a, b = a - row, b - column
    if state == SEEKING_PEAK:
        row = min(above for above in range(1, row + 1) if tile.score(above, column) == wanted)
        state, a_end = AT_A_CELL, a + row
    while row and column:
        if state in (INSERTION, DELETION):
            row, column, place = row - (state == INSERTION), column - (state == DELETION), place - 1
            edits[place], wanted = 4 * (a + row) + state, wanted + prices.extend
            if tile.score(row, column) == wanted:
                state = AFTER_INSERTION if state == INSERTION else AT_A_CELL
            continue
        score, x, y = tile.score(row, column), text[a + row - 1], text[b + column - 1]
        if tile.table.peaks is not None and score == 0:
            state = ARRIVED
            break
        if tile.score(row - 1, column - 1) + price_of(x, y, prices) == score:
            row, column, state = row - 1, column - 1, AT_A_CELL
            if x != y:
                place -= 1
                edits[place] = 4 * (a + row) + SUBSTITUTION
        else:
            # Where opening is free, this keeps a run of insertions as short as it can be.
            kind = DELETION if state == AFTER_INSERTION else INSERTION
            state = kind if tile.ends_gap(row, column, kind) else INSERTION + DELETION - kind
            wanted = score + prices.open
    return Walker(a + row, b + column, state, wanted, place, a_end)


@pt.kernel
def trace_back(team, problem, table, numbers, edits):
    """To the edge of a problem that has kept every line. `numbers` are those of a `Walker`."""
    stripes = make_stripes(team, table, table.breadth)
    while True:
        walker = Walker(*tuple(numbers[place] for place in range(_WALKER_NUMBERS)))
        row, column = walker.a - problem.row_start, walker.b - problem.column_start
        if row <= 0 or column <= 0 or walker.state == ARRIVED:
            break
        box = Box(
            row - 1 - (row - 1) % table.height,
            row,
            column - 1 - (column - 1) % table.breadth,
            column,
        )
        load_profile(team, problem, box, stripes, table)
        corner = sweep_tile(team, problem, box, stripes, table, True)
        top, left = (
            table.top(problem, box.top)[:, box.left :],
            table.left(problem, box.top, box.left),
        )
        for _ in team.range(1):
            tile = Tile(stripes, top, left, corner, depth_of(box), table)
            for place, number in enumerate(
                walk(walker, tile, row - box.top, column - box.left, edits)
            ):
                numbers[place] = number
