# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A group is one thread. It runs a contiguous chunk, in a loop that the compiler vectorises."""

import math

from portable.compiler.library.intrinsics import group_index, item_range, quotient
from portable.language.builtins import scatter
from portable.language.functions import library

from .items import contribution, in_tile, next_row, shifted, tile_at, unravel, visit

ROWS_IN_CACHE = 256
_UNROLLED = 8  # items. So short a row of a tile is quicker if its length is a constant.


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, transposed):
    position = group_index() * grain
    last = min(position + grain, count)
    if len(extent) == 1:
        for item in item_range(position, last):
            visit(kernel, arguments, reduction, outputs, shifted((item,), begin), item)
        return
    start = unravel(position, extent)
    row, column = start[:-1], start[-1]
    while position < last:
        run = min(last - position, extent[-1] - column)
        for step in item_range(run):
            index = shifted((*row, column + step), begin)
            ordered = index[::-1] if transposed else index
            visit(kernel, arguments, reduction, outputs, ordered, position + step)
        position += run
        row, column = next_row(row, extent), 0


@library
def store_items(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """One group stores the contributions of the items from the `grain`th on."""
    position, start = grain, unravel(grain, extent)
    row, column = start[:-1], start[-1]
    while position < count:
        run = min(count - position, extent[-1] - column)
        for step in item_range(run):
            index = shifted((*row, column + step), begin)
            value = contribution(kernel, arguments, reduction, index, position + step)
            scatter(outputs, position + step - grain, value)
        position += run
        if len(extent) > 1:
            row, column = next_row(row, extent), 0


@library
def for_columns(arguments, count, grain, begin, extent, outputs, kernel, reduction, transposed):
    """Run a group's items column by column, for rows that are too short to fill vectors."""
    first, width = group_index() * grain, extent[-1]
    last = min(first + grain, count)
    row, end = quotient(first, width), quotient(last - 1, width) + 1
    while row < end:
        lead = unravel(row, extent[:-1])
        rows = min(end - row, extent[-2] - lead[-1], ROWS_IN_CACHE)
        for column in range(width):
            top = row * width + column
            for step in item_range(top < first, rows - (top + (rows - 1) * width >= last)):
                index = shifted((*lead[:-1], lead[-1] + step, column), begin)
                ordered = index[::-1] if transposed else index
                visit(kernel, arguments, reduction, outputs, ordered, top + step * width)
        row += rows


@library
def for_tiles(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """`count` and `grain` are in tiles."""
    transposed, tile = option
    first = group_index() * grain
    for number in range(first, min(first + grain, count)):
        corner, shape = tile_at(number, extent, tile)
        row = tuple(0 for _ in shape[:-1])
        for _ in range(math.prod(shape[:-1])):
            if tile[-1] <= _UNROLLED and shape[-1] == tile[-1]:
                for column in item_range(tile[-1]):
                    index = in_tile((*row, column), corner, begin)
                    kernel(*(index[::-1] if transposed else index), *arguments)
            else:
                for column in item_range(min(shape[-1], tile[-1])):
                    index = in_tile((*row, column), corner, begin)
                    kernel(*(index[::-1] if transposed else index), *arguments)
            row = next_row(row, shape)
