# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Recurrences of one cell at a time, from its three neighbours and its two letters.

Their data is both sequences, the rows' states, the columns', the cell function, and a tuple of its
further arguments. A row's state is its latest cell and the one above that.
"""

from dataclasses import replace

import portable as pt

from .blocks import (
    COLUMN_SLOT,
    COLUMN_START,
    DIRECTION,
    ROW_SLOT,
    ROW_START,
    Systolic,
    by_quadrants,
    by_stripes,
    sweep_piece,
)
from .diagonals import sweep_diagonals
from .halves import LENGTH, TIE, ranked, row_of


@pt.func
def edit_cell(diagonal, up, left, x, y):
    return min(diagonal + (0 if x == y else 1), min(up, left) + 1)


@pt.func
def subsequence_cell(diagonal, up, left, x, y):
    return diagonal + 1 if x == y else max(up, left)


@pt.func
def load_row(problem, row, data):
    letter = data[0][problem[ROW_START] + row * problem[DIRECTION]]
    return pt.gather(data[2], problem[ROW_SLOT] + row), letter


@pt.func
def load_column(problem, column, data):
    letter = data[1][problem[COLUMN_START] + column * problem[DIRECTION]]
    return pt.gather(data[3], problem[COLUMN_SLOT] + column), letter


@pt.func
def save_row(problem, row, state, data):
    pt.scatter(data[2], problem[ROW_SLOT] + row, state)


@pt.func
def save_column(problem, column, state, data):
    pt.scatter(data[3], problem[COLUMN_SLOT] + column, state)


@pt.func
def plain_step(state, up, x, y, row, column, data):
    value = data[4](state[1], up, state[0], x, y, *data[5])
    return (value, up), value


@pt.func
def tracking_step(state, up, x, y, row, column, data):
    """A row's state also has its best score and that score's column. `data[6]` scores a cell."""
    left, diagonal, best, place = state
    value = data[4](diagonal, up, left, x, y, *data[5])
    score = data[6](value)
    better = score > best
    return (value, up, score if better else best, pt.int32(column) if better else place), value


@pt.func
def marking_step(state, up, x, y, row, column, data):
    """Notes in `data[6]`, by antidiagonal and row, each cell that equals the one above it."""
    states = plain_step(state, up, x, y, row, column, data)
    data[6][row + column, row] = states[1] == up
    return states


@pt.func
def itself(value):
    return value


@pt.func
def first_of(values):
    return values[0]


CELLS = Systolic(
    by_stripes, sweep_diagonals, load_row, load_column, plain_step, save_row, save_column
)
TRACKED_CELLS = replace(CELLS, piece=sweep_piece, step=tracking_step)
# These two take the base size, and then the usual data.
QUADRANTS = replace(CELLS, block=by_quadrants)
MARKED_QUADRANTS = replace(QUADRANTS, piece=sweep_piece, step=marking_step)


@pt.kernel
def meet(pair, problems, lengths, found):
    """Hirschberg's row: where the forward and the backward subsequence together are longest."""
    forward, backward = problems[pair], problems[pair + len(found)]
    ahead, behind = lengths[forward[ROW_SLOT] :], lengths[backward[ROW_SLOT] :]
    rows, tie = forward[LENGTH], forward[TIE]
    best = -1
    for row in range(rows + 1):
        before = ahead[row - 1] if row else 0
        after = behind[rows - 1 - row] if row < rows else 0
        best = max(best, ranked(pt.int64(before + after), row, tie))
    row = row_of(best, tie)
    found[pair, 0], found[pair, 1] = row, 2 * ahead[row - 1] if row else 0
    found[pair, 2] = 2 * (best >> 31)


@pt.kernel(emulate=True)
def copy_edges(
    place, lefts, diagonals, ups, row_to, row_from, rows, column_to, column_from, columns
):
    if place < rows:
        lefts[row_to + place] = lefts[row_from + place]
        diagonals[row_to + place] = diagonals[row_from + place]
    if place < columns:
        ups[column_to + place] = ups[column_from + place]


@pt.kernel
def follow_marks(_, marks, a, b, kept, corner):
    """Trace back from `corner` to the top or left edge, flag the matches, and move it there."""
    row, column = corner[0], corner[1]
    while row > 0 and column > 0:
        if marks[row + column - 2, row - 1]:
            row -= 1
        else:
            column -= 1
            if a[row - 1] == b[column]:
                row -= 1
                kept[row] = True
    corner[0], corner[1] = row, column


@pt.kernel(emulate=True)
def sample(position, value, a, b, cell, arguments):
    """Only its type is of use."""
    return cell(value, value, value, a[position], b[position], *arguments)
