# mypy: allow-untyped-defs
"""Neighbouring threads take neighbouring items, so that their loads coalesce."""

import math

from portable.compiler.library import LANES, SQUARE
from portable.compiler.library.intrinsics import (
    group_index,
    group_size,
    item_range,
    member_index,
    mirrored,
)
from portable.language.functions import inline, library

from .items import in_tile, shifted, tile_at, unravel, visit

GROUPS_A_WORKER = 4  # of `LANES` threads, which keep a multiprocessor's loads in flight
RUN_ITEMS = 4  # of each thread, whose loads are then on their way together
SHARE_ITEMS = 8  # the same where there are few groups, and so few threads to load


@inline
def visit_at(position, begin, extent, outputs, kernel, arguments, reduction, transposed):
    return visit(
        kernel,
        arguments,
        reduction,
        outputs,
        shifted(unravel(position, extent), begin)[:: -1 if transposed else 1],
        position,
    )


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, transposed):
    """`simt.common_loops` finds the test by its `member_index`."""
    if group_index() * group_size() + member_index() < count:
        position = group_index() * group_size() + member_index()
        visit_at(position, begin, extent, outputs, kernel, arguments, reduction, transposed)


@library
def for_runs(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A thread takes a few light items, `together` at a time, so one load may serve several."""
    transposed, together, threads, is_whole = option
    first = group_index() * (RUN_ITEMS * threads)
    if is_whole or first + RUN_ITEMS * threads <= count:
        own = first + member_index() * together
        for part in item_range(RUN_ITEMS):
            position = own + (part // together * together * threads + part % together)
            visit_at(position, begin, extent, outputs, kernel, arguments, reduction, transposed)
    else:
        for position in range(first + member_index(), count, threads):
            visit_at(position, begin, extent, outputs, kernel, arguments, reduction, transposed)


@library
def for_shares(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A group takes many items, since it has its own copy of a histogram to clear and to merge."""
    transposed, is_light = option
    rest = first = group_index() * grain
    last = min(first + grain, count)
    if is_light:
        rest = last - (last - first) % (SHARE_ITEMS * LANES)
        for start in range(first + member_index(), rest, SHARE_ITEMS * LANES):
            for part in item_range(SHARE_ITEMS):
                position = start + part * LANES
                visit_at(position, begin, extent, outputs, kernel, arguments, reduction, transposed)
    for position in range(rest + member_index(), last, LANES):
        visit_at(position, begin, extent, outputs, kernel, arguments, reduction, transposed)


@inline
def in_square(down, across, axis, corner, begin):
    return in_tile(
        tuple(
            across if n == len(corner) - 1 else down if n == axis else 0 for n in range(len(corner))
        ),
        corner,
        begin,
    )


@library
def for_squares(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A thread walks a few rows down a square, and so keeps in registers what they share."""
    transposed, tile, axis = option
    corner, shape = tile_at(group_index(), extent, tile)
    top, column = member_index() // SQUARE * RUN_ITEMS, member_index() % SQUARE
    if shape[axis] == SQUARE and shape[-1] == SQUARE:
        for part in item_range(RUN_ITEMS):
            down = mirrored(top + part, column)
            across = mirrored(column, top + part)
            index = in_square(down, across, axis, corner, begin)
            kernel(*(index[::-1] if transposed else index), *arguments)
    elif column < shape[-1]:
        for row in range(top, min(top + RUN_ITEMS, shape[axis])):
            index = in_square(row, column, axis, corner, begin)
            kernel(*(index[::-1] if transposed else index), *arguments)


@library
def for_tiles(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A group takes a tile."""
    transposed, tile = option
    corner, shape = tile_at(group_index(), extent, tile)
    for position in range(member_index(), math.prod(tile), group_size()):
        offset = unravel(position, tile)
        if all(at < side for at, side in zip(offset, shape, strict=True)):
            index = in_tile(offset, corner, begin)
            kernel(*(index[::-1] if transposed else index), *arguments)
