# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A systolic array in the registers of one warp, for dynamic programming on a GPU.

Each row and each column of a table has a state and a letter. A step turns the two states that meet
in a cell into those that leave it. A thread keeps a few rows, and hands each column's state on to
the next thread by a shuffle, so the cells need neither shared memory nor a barrier.
"""

from dataclasses import dataclass

from portable.compiler.library.intrinsics import (
    each_member,
    from_below,
    member_index,
    private_arrays,
    warp_barrier,
)
from portable.language.builtins import gather, scatter
from portable.language.dtypes import uint32
from portable.language.functions import Const, Func, func, library


@dataclass(frozen=True, eq=False)
class SystolicArray:
    """Its helpers. Each takes the caller's context last, and counts rows and columns from 0."""

    load_row: Func  # (row) -> state, letter
    load_column: Func  # (column) -> state, letter
    step: Func  # (row state, column state, row letter, column letter, row, column) -> both states
    save_row: Func  # (row, state)
    save_column: Func  # (column, state)
    takes: Func  # (a thread's first row, column) -> whether its rows have a cell there


@library
def _stream(
    array,
    context,
    height,
    breadth,
    rows,
    columns,
    depth: Const[int],
    warp: Const[int],
    is_whole: Const[bool],
):
    """Pass every column down the warp. At a step, each lane is one column behind the one above."""
    (states, letters), lane = columns, member_index()
    top, state = lane * depth, gather(states, 0)
    own, own_letters = private_arrays(gather(rows, 0), depth)
    for row in range(depth):
        scatter(
            (own, own_letters),
            row,
            gather(rows, top + row if is_whole else min(top + row, height - 1)),
        )
    warp_barrier(warp)
    for step in range(breadth + warp - 1):
        state, column = from_below(state, 1, warp), step - lane
        if uint32(column) < uint32(breadth):  # as unsigned, a negative column is too large
            if lane == 0:
                state = gather(states, column)
            if array.takes(top, column, context):
                letter = gather(letters, column)
                for row in range(depth):
                    if is_whole or top + row < height:
                        meeting = gather(own, row), state, gather(own_letters, row), letter
                        after, state = array.step(*meeting, top + row, column, context)
                        scatter(own, row, after)
            if lane == warp - 1:
                scatter(states, column, state)
    for row in range(depth):
        scatter(rows[0], top + row, gather(own, row))


@func
def sweep_in_warp(team, array, context, shape, depth: Const[int], room: Const[int]):
    """The team is one warp, with up to `depth` rows for each thread, and up to `room` columns.

    The rows pass through scratch too, so that their loads and stores coalesce.
    """
    warp = team.team_size
    height, breadth = max(min(shape[0], depth * warp), 0), max(min(shape[1], room), 0)
    rows = team.scratch_like(array.load_row(0, context), depth * warp)
    columns = team.scratch_like(array.load_column(0, context), room)
    for row in team.range(height):
        scatter(rows, row, array.load_row(row, context))
    for column in team.range(breadth):
        scatter(columns, column, array.load_column(column, context))
    if height == depth * warp:
        each_member(_stream, array, context, height, breadth, rows, columns, depth, warp, True)
    else:
        each_member(_stream, array, context, height, breadth, rows, columns, depth, warp, False)
    for row in team.range(height):
        array.save_row(row, gather(rows[0], row), context)
    for column in team.range(breadth):
        array.save_column(column, gather(columns[0], column), context)
