# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The wavefront: blocks along an antidiagonal, and antidiagonals of cells inside a block.

A recurrence is seen as a systolic array. Each row and each column has a state and a letter, and a
step turns the two states that meet in a cell into those that leave it. So the cells of an
antidiagonal share nothing, and the states at the end are the table's last column and last row.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import portable as pt
from portable.language.functions import Func

GROUP = 8  # a band's edges move by this many rows at once, so that vectors stay whole and aligned


class Problem(NamedTuple):
    """One table of a sweep."""

    rows: int
    columns: int
    row_start: int  # the place of the first row's letter
    column_start: int
    direction: int  # 1 or -1, in which the letters are read
    row_slot: int  # the place of the first row's state
    column_slot: int
    low: int  # only the diagonals from `low` to `high` need be computed
    high: int
    # For a forward sweep that is joined to a backward one:
    length: int  # all its rows, in the band or not
    tie: int  # whether the last (1) or the first (-1) of equally good rows is taken

    @pt.func
    def row_letter(self, row):
        return self.row_start + row * self.direction

    @pt.func
    def column_letter(self, column):
        return self.column_start + column * self.direction


class Box(NamedTuple):
    """The cells from (top, left) up to (bottom, right)."""

    top: int
    bottom: int
    left: int
    right: int

    @pt.func
    def square(self, row, column, side):
        """The part of the box that a square from this cell covers."""
        return Box(row, min(row + side, self.bottom), column, min(column + side, self.right))


@dataclass(frozen=True, eq=False)
class Tiled:
    """`block(team, problem, box, method, table)` computes a box. `table` is the method's record."""

    block: Func
    team_size: int = field(default=0, kw_only=True)


@dataclass(frozen=True, eq=False)
class Systolic(Tiled):
    piece: Func  # (team, problem, box, method, table), for a box that fits scratch
    load_row: Func  # (problem, row, table) -> state, letter
    load_column: Func
    step: Func  # (row state, column state, row letter, column letter, row, column, table) -> states
    save_row: Func  # (problem, row, state, table)
    save_column: Func
    unit: int = 1  # letters in a row. Only rows of several letters keep to a band.
    height: int = 0  # rows and columns that scratch holds
    breadth: int = 0


@pt.kernel(emulate=True)
def fill_block(team, problems, first_row, side, method: pt.Const[Tiled], table):
    """One tile of a `pt.WavefrontPolicy`, which may lie outside its own problem's table or band."""
    (number, row, column), (height, breadth) = team.league_rank, side
    problem, top, left = problems[number], (first_row + row) * height, column * breadth
    bottom, right = min(top + height, problem.rows), min(left + breadth, problem.columns)
    is_in_band = left - (top + height) < problem.high and right - top > problem.low
    if top < bottom and left < right and is_in_band:
        method.block(team, problem, Box(top, bottom, left, right), method, table)


class Band(NamedTuple):
    first: int  # row
    stop: int  # one past that row's last column
    end: int  # the row after the last
    change: int  # the step at which one of these changes


@pt.func
def band_phase(step, low, high, unit):
    """The band, rounded outwards to groups.

    All rows of a group stop at one column. A row that went on past the one below it would leave
    that row a state which no path gives.
    """
    period = GROUP * (unit + 1)
    first, end = (step + 1 - high) // period, (step - low) // period + 1
    change = min((first + 1) * period + high - 1, end * period + low)
    return Band(first * GROUP, (first + 1) * GROUP * unit + high, end * GROUP, change)


class Processors(NamedTuple):
    """The rows of a piece, or its columns, in scratch. It also serves for one of them."""

    state: Any
    letter: Any


@pt.func
def sweep_antidiagonal(team, step, begin, end, box, rows, columns, method, table):
    for row in team.range(begin, end, simd=True):
        slot = box.right - box.left - 1 - step + row
        down, across = pt.gather(rows, row), pt.gather(columns, slot)
        place = box.top + row, box.left + step - row
        row_state, column_state = method.step(
            down.state, across.state, down.letter, across.letter, *place, table
        )
        pt.scatter(rows.state, row, row_state)
        pt.scatter(columns.state, slot, column_state)


@pt.func
def sweep_piece(team, problem, box, method, table):
    """A piece that fits scratch. Columns lie there in reverse, so every access is contiguous."""
    top, bottom, left, right = box
    rows = team.scratch_like(Processors(*method.load_row(problem, top, table)), method.height)
    columns = team.scratch_like(
        Processors(*method.load_column(problem, left, table)), method.breadth
    )
    height, last = bottom - top, right - left - 1
    for row in team.range(height):
        pt.scatter(rows, row, method.load_row(problem, top + row, table))
    for slot in team.range(last + 1):
        pt.scatter(columns, slot, method.load_column(problem, right - 1 - slot, table))

    shift, now = top * method.unit - left, 0
    while now < height + last:
        first, stop, end, change = 0, last + 1, height, height + last
        if method.unit > 1:
            band = band_phase(now, problem.low + shift, problem.high + shift, method.unit)
            first, stop = max(first, band.first), min(stop, band.stop)
            end, change = min(end, band.end), min(change, band.change)
        for step in range(now, change):
            lanes = max(first, step + 1 - stop), min(end, step + 1)
            sweep_antidiagonal(team, step, *lanes, box, rows, columns, method, table)
        now = change

    for row in team.range(height):
        method.save_row(problem, top + row, pt.gather(rows.state, row), table)
    for slot in team.range(last + 1):
        method.save_column(problem, right - 1 - slot, pt.gather(columns.state, slot), table)


@pt.func
def by_stripes(team, problem, box, method, table):
    """A block as stripes of pieces, each cut down to the band."""
    top, bottom, left, right = box
    unit, span = method.unit, GROUP * method.unit
    rows = (bottom + unit - 1) // unit
    for stripe in range(top // unit, rows, method.height):
        start, stop = left, right
        if method.unit > 1:
            start = max(left, stripe * unit + problem.low)
            stop = min(right, (stripe + method.height) * unit + problem.high)
        for column in range(start, stop, method.breadth):
            first, last = stripe, min(stripe + method.height, rows)
            end = min(column + method.breadth, stop)
            if method.unit > 1:
                first = max(first, (column - problem.high) // span * GROUP)
                last = min(last, ((end - 1 - problem.low) // span + 1) * GROUP)
            if first >= last:
                break
            method.piece(team, problem, Box(first, last, column, end), method, table)


@pt.func
def z_digits(index, axis, axes):
    """One coordinate of a place in Z order, in which the bits of the `axes` take turns."""
    coordinate, bit, rest = 0, 0, index >> axis
    while rest:
        coordinate |= (rest & 1) << bit
        bit, rest = bit + 1, rest >> axes
    return coordinate


@pt.func
def z_count(longest, base, axes):
    """The places in the Z order of a square or cube that covers `longest`."""
    return 1 << axes * (64 - pt.clz((longest - 1) // base))


@pt.func
def z_skip(index, axes):
    """The place after the largest quadrant that starts at this one.

    A quadrant of level l has 2 ** (axes * l) places, and starts at a multiple of that.
    """
    return index + (1 << pt.ctz(index) // axes * axes)


@pt.func
def by_quadrants(team, problem, box, method, table):
    """A block in the order in which a recursion on its quadrants would reach the base cases."""
    top, bottom, left, right = box
    base, index = table.base, 0
    count = z_count(max(bottom - top, right - left), base, 2)
    while index < count:
        row, column = top + base * z_digits(index, 1, 2), left + base * z_digits(index, 0, 2)
        if row < bottom and column < right:
            by_stripes(team, problem, box.square(row, column, base), method, table)
            index += 1
        else:
            index = z_skip(index, 2)
