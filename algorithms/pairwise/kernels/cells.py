# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Recurrences of one cell at a time, from its three neighbours and its two letters.

    D[i, j] = cell(D[i - 1, j - 1], D[i - 1, j], D[i, j - 1], a[i], b[j])

A table of n by m takes n m steps, along n + m - 1 antidiagonals whose cells are independent. Only
its last row and column are kept, so it needs n + m cells of memory.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import portable as pt
from portable.language.functions import Func

from .blocks import Systolic, by_quadrants, by_stripes, sweep_piece
from .diagonals import RowState, sweep_diagonals
from .halves import ranked, row_of


class TrackedRowState(NamedTuple):
    left: Any
    diagonal: Any
    best: Any  # the row's best score
    column: Any  # of that score


class CellTable(NamedTuple):
    a: pt.View
    b: pt.View
    rows: RowState | TrackedRowState  # of Views
    columns: Any  # a View of their latest cells, or a tuple of Views if a cell is a tuple
    cell: Func
    arguments: tuple[Any, ...] = ()  # the cell function's further ones
    score: Func | None = None  # of a cell, for `TRACKED_CELLS`
    base: int = 0  # the side of the smallest quadrants
    marks: pt.View | None = None  # for `MARKED_QUADRANTS`


@pt.func
def edit_cell(diagonal, up, left, x, y):
    """min(diagonal + (x != y), up + 1, left + 1), with the three additions made as one."""
    return min(diagonal - (x == y), min(up, left)) + 1


@pt.func
def subsequence_cell(diagonal, up, left, x, y):
    """The length of the longest common subsequence."""
    return diagonal + 1 if x == y else max(up, left)


@pt.func
def load_row(problem, row, table):
    letter = table.a[problem.row_letter(row)]
    return pt.gather(table.rows, problem.row_slot + row), letter


@pt.func
def load_column(problem, column, table):
    letter = table.b[problem.column_letter(column)]
    return pt.gather(table.columns, problem.column_slot + column), letter


@pt.func
def save_row(problem, row, state, table):
    pt.scatter(table.rows, problem.row_slot + row, state)


@pt.func
def save_column(problem, column, state, table):
    pt.scatter(table.columns, problem.column_slot + column, state)


@pt.func
def plain_step(state, up, x, y, row, column, table):
    value = table.cell(state.diagonal, up, state.left, x, y, *table.arguments)
    return RowState(left=value, diagonal=up), value


@pt.func
def tracking_step(state, up, x, y, row, column, table):
    value = table.cell(state.diagonal, up, state.left, x, y, *table.arguments)
    score = table.score(value)
    better = score > state.best
    best, place = score if better else state.best, pt.int32(column) if better else state.column
    return TrackedRowState(value, up, best, place), value


@pt.func
def marking_step(state, up, x, y, row, column, table):
    """Marks, by antidiagonal and row, each cell that equals the one above it."""
    after, value = plain_step(state, up, x, y, row, column, table)
    table.marks[row + column, row] = value == up
    return after, value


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
QUADRANTS = replace(CELLS, block=by_quadrants)
MARKED_QUADRANTS = replace(QUADRANTS, piece=sweep_piece, step=marking_step)


@pt.func
def joined_length(ahead, behind, row, rows):
    return pt.int64((ahead[row - 1] if row else 0) + (behind[rows - 1 - row] if row < rows else 0))


@pt.kernel
def meet(team, problems, lengths, found):
    """Hirschberg's row: where the forward and the backward subsequence together are longest."""
    pair = team.league_rank
    forward, backward = problems[pair], problems[pair + len(found)]
    ahead, behind = lengths[forward.row_slot :], lengths[backward.row_slot :]
    rows, tie = forward.length, forward.tie
    best = max(
        ranked(joined_length(ahead, behind, row, rows), row, tie) for row in team.range(rows + 1)
    )
    row = row_of(best, tie)
    found[pair] = row, 2 * ahead[row - 1] if row else 0, 2 * (best >> 31)


@pt.kernel(emulate=True)
def copy_edges(place, rows, columns, to, source, size):
    """The last three are each for the rows and for the columns."""
    (row_to, column_to), (row_from, column_from), (height, breadth) = to, source, size
    if place < height:
        pt.scatter(rows, row_to + place, pt.gather(rows, row_from + place))
    if place < breadth:
        columns[column_to + place] = columns[column_from + place]


@pt.kernel
def follow_marks(_, marks, a, b, kept, corner):
    """Trace back from `corner` to the top or left edge, flag the matches, and move it there."""
    row, column = corner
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
