# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A piece of plain cells, with one store for each, where the systolic array has three.

The front holds the latest cell of each diagonal, numbered from the top right corner. A cell takes
the place of its diagonal neighbour, and its other two lie on the diagonals beside it. A step
changes only the even diagonals or only the odd ones, so each kind lies together.
"""

from typing import Any, NamedTuple

import portable as pt


class RowState(NamedTuple):
    """What a row hands to its next cell."""

    left: Any
    diagonal: Any


class Step(NamedTuple):
    """Where the cells of one antidiagonal find their neighbours and their letters."""

    own: int
    beside: int
    row: int
    column: int


class Front(NamedTuple):
    cells: Any
    xs: pt.View  # the rows' letters
    ys: pt.View  # the columns', in reverse


@pt.func
def half_length(team, method):
    """On a CPU it ends half way into a page, or loads would wait for stores to the other half."""
    needed = (method.height + method.breadth) // 2 + 1
    return needed if team.team_size > 1 or needed < 1024 else (needed + 511) // 1024 * 1024 + 512


@pt.func
def slot_of(diagonal, half):
    """The even diagonals fill the front's first half, and the odd ones its second."""
    return (diagonal & 1) * half + (diagonal >> 1)


@pt.func
def advance(at, front, step, method, table):
    """One cell: five loads and a store."""
    diagonal = pt.gather(front.cells, step.own + at)
    up, left = (
        pt.gather(front.cells, step.beside + at),
        pt.gather(front.cells, step.beside + at + 1),
    )
    x, y = front.xs[step.row + at], front.ys[step.column + at]
    _, value = method.step(RowState(left, diagonal), up, x, y, 0, 0, table)
    pt.scatter(front.cells, step.own + at, value)


@pt.func
def sweep_diagonals(team, problem, box, method, table):
    """Load a piece's top and left edges, take its antidiagonals, and save the other two edges."""
    top, bottom, left, right = box
    height, breadth, half = bottom - top, right - left, half_length(team, method)
    (_, corner), x = method.load_row(problem, top, table)
    front = team.scratch_like(corner, 2 * half)
    xs = team.scratch_like(x, method.height)
    ys = team.scratch_like(method.load_column(problem, left, table)[1], method.breadth)
    pt.scatter(front, slot_of(breadth, half), corner)
    for row in team.range(height):
        state, xs[row] = method.load_row(problem, top + row, table)
        pt.scatter(front, slot_of(breadth + 1 + row, half), state.left)
    for place in team.range(breadth):
        above, ys[place] = method.load_column(problem, right - 1 - place, table)
        pt.scatter(front, slot_of(place, half), above)

    for step in range(height + breadth - 1):
        shift, odd = divmod(breadth - step, 2)  # of the diagonal on which it meets the top row
        begin, end = max(step + 1 - breadth, 0) + shift, min(step + 1, height) + shift
        places = Step(odd * half, (1 - odd) * half + odd - 1, -shift, breadth - 1 - step - shift)
        for at in team.range(begin, end, simd=True):
            advance(at, Front(front, xs, ys), places, method, table)

    for row in team.range(height):
        state = RowState(
            pt.gather(front, slot_of(row + 1, half)), pt.gather(front, slot_of(row, half))
        )
        method.save_row(problem, top + row, state, table)
    for place in team.range(breadth):
        below = pt.gather(front, slot_of(height + place, half))
        method.save_column(problem, right - 1 - place, below, table)
