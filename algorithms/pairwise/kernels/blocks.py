# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The wavefront: blocks along an antidiagonal, and antidiagonals of cells inside a block.

A recurrence is seen as a systolic array. Each row and each column has a state and a letter, and a
step turns the two states that meet in a cell into those that leave it. So the cells of an
antidiagonal share nothing, and the states at the end are the table's last column and last row.
"""

from dataclasses import dataclass, field

import portable as pt
from portable.language.functions import Func

# The fields of a problem, a row of the table that a sweep is given. Letters are read from a START,
# in the DIRECTION 1 or -1. States lie from a SLOT on. Only diagonals LOW to HIGH need be computed.
ROWS, COLUMNS, ROW_START, COLUMN_START, DIRECTION, ROW_SLOT, COLUMN_SLOT, LOW, HIGH = range(9)
FIELDS = 9
GROUP = 8  # a band's edges move by this many rows at once, so that vectors stay whole and aligned


@dataclass(frozen=True, eq=False)
class Tiled:
    """`block(team, problem, box, method, data)` computes the box (top, bottom, left, right)."""

    block: Func
    team_size: int = field(default=0, kw_only=True)


@dataclass(frozen=True, eq=False)
class Systolic(Tiled):
    piece: Func  # (team, problem, top, bottom, left, right, method, data), for what fits scratch
    load_row: Func  # (problem, row, data) -> state, letter
    load_column: Func
    step: Func  # (row state, column state, row letter, column letter, row, column, data) -> states
    save_row: Func  # (problem, row, state, data)
    save_column: Func
    unit: int = 1  # letters in a row. Only rows of several letters keep to a band.
    height: int = 0  # rows and columns that scratch holds
    breadth: int = 0


@pt.kernel(emulate=True)
def antidiagonal(team, first, problems, wave, width, side, method: pt.Const[Tiled], data):
    """Each problem has `width` teams, for the blocks whose row and column add up to `wave`."""
    number, place = divmod(first + team.league_rank, width)
    problem, (height, breadth) = problems[number], side
    row = place + max(
        wave - (problem[COLUMNS] - 1) // breadth,
        (wave * breadth + breadth - problem[HIGH]) // (height + breadth),
        0,
    )
    top, left = row * height, (wave - row) * breadth
    bottom, right = min(top + height, problem[ROWS]), min(left + breadth, problem[COLUMNS])
    if top < bottom and 0 <= left < right and right - top > problem[LOW]:
        method.block(team, problem, (top, bottom, left, right), method, data)


@pt.func
def band_phase(step, low, high, unit):
    """The band, rounded outwards to groups: its first row, that row's last column and one more,
    the row after its last, and the step at which one of these changes.

    All rows of a group stop at one column. A row that went on past the one below it would leave
    that row a state which no path gives.
    """
    period = GROUP * (unit + 1)
    first, end = (step + 1 - high) // period, (step - low) // period + 1
    change = min((first + 1) * period + high - 1, end * period + low)
    return first * GROUP, (first + 1) * GROUP * unit + high, end * GROUP, change


@pt.func
def sweep_antidiagonal(team, step, begin, end, corner, last, rows, columns, method, data):
    for row in team.range(begin, end, simd=True):
        slot = last - step + row
        (row_state, x), (column_state, y) = pt.gather(rows, row), pt.gather(columns, slot)
        place = corner[0] + row, corner[1] + step - row
        states = method.step(row_state, column_state, x, y, *place, data)
        pt.scatter(rows[0], row, states[0])
        pt.scatter(columns[0], slot, states[1])


@pt.func
def sweep_piece(team, problem, top, bottom, left, right, method, data):
    """A piece that fits scratch. Columns lie there in reverse, so every access is contiguous."""
    rows = team.scratch_like(method.load_row(problem, top, data), method.height)
    columns = team.scratch_like(method.load_column(problem, left, data), method.breadth)
    height, last = bottom - top, right - left - 1
    for row in team.range(height):
        pt.scatter(rows, row, method.load_row(problem, top + row, data))
    for slot in team.range(last + 1):
        pt.scatter(columns, slot, method.load_column(problem, right - 1 - slot, data))

    shift, now = top * method.unit - left, 0
    while now < height + last:
        first, stop, end, change = 0, last + 1, height, height + last
        if method.unit > 1:
            band = band_phase(now, problem[LOW] + shift, problem[HIGH] + shift, method.unit)
            first, stop = max(first, band[0]), min(stop, band[1])
            end, change = min(end, band[2]), min(change, band[3])
        for step in range(now, change):
            lanes = max(first, step + 1 - stop), min(end, step + 1)
            sweep_antidiagonal(team, step, *lanes, (top, left), last, rows, columns, method, data)
        now = change

    for row in team.range(height):
        method.save_row(problem, top + row, pt.gather(rows[0], row), data)
    for slot in team.range(last + 1):
        method.save_column(problem, right - 1 - slot, pt.gather(columns[0], slot), data)


@pt.func
def by_stripes(team, problem, box, method, data):
    """A block as stripes of pieces, each cut down to the band."""
    top, bottom, left, right = box
    unit, span = method.unit, GROUP * method.unit
    rows = (bottom + unit - 1) // unit
    for stripe in range(top // unit, rows, method.height):
        start, stop = left, right
        if method.unit > 1:
            start = max(left, stripe * unit + problem[LOW])
            stop = min(right, (stripe + method.height) * unit + problem[HIGH])
        for column in range(start, stop, method.breadth):
            first, last = stripe, min(stripe + method.height, rows)
            end = min(column + method.breadth, stop)
            if method.unit > 1:
                first = max(first, (column - problem[HIGH]) // span * GROUP)
                last = min(last, ((end - 1 - problem[LOW]) // span + 1) * GROUP)
            if first >= last:
                break
            method.piece(team, problem, first, last, column, end, method, data)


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
    """The place after the largest quadrant that starts at this one."""
    return index + (1 << pt.ctz(index) // axes * axes)


@pt.func
def by_quadrants(team, problem, box, method, data):
    """A block in the order in which a recursion on its quadrants would reach the base cases."""
    top, bottom, left, right = box
    base, index = data[0], 0
    count = z_count(max(bottom - top, right - left), base, 2)
    while index < count:
        row, column = top + base * z_digits(index, 1, 2), left + base * z_digits(index, 0, 2)
        if row < bottom and column < right:
            part = row, min(row + base, bottom), column, min(column + base, right)
            by_stripes(team, problem, part, method, data[1])
            index += 1
        else:
            index = z_skip(index, 2)
