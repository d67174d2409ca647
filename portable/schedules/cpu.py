# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A group is one thread. It runs a contiguous chunk, in a loop that the compiler vectorises."""

import math

from portable.compiler.library import BLOCK, LANES
from portable.compiler.library.collectives import lanes_in_use
from portable.compiler.library.intrinsics import (
    combine,
    device_fence,
    group_index,
    identity,
    item_range,
    private_arrays,
    quotient,
    require_fit,
)
from portable.language.builtins import atomic_add, gather, scalar_range, scatter
from portable.language.functions import Const, library

from .items import contribution, in_tile, next_row, shifted, tile_at, unravel, visit

_ROWS_IN_CACHE = 256
_UNROLLED = 8  # items. So short a row of a tile is quicker if its length is a constant.
_IN_CACHE = 1 << 20  # items. More come from memory, which prefers few streams to few stores.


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
def _by_columns(
    position, last, begin, extent, kernel, arguments, reduction, outputs, origin, transposed
):
    """Those items, with the last axis but one fastest. `outputs` starts at the item `origin`."""
    width = extent[-1]
    row, end = quotient(position, width), quotient(last - 1, width) + 1
    while row < end:
        lead = unravel(row, extent[:-1])
        rows = min(end - row, extent[-2] - lead[-1], _ROWS_IN_CACHE)
        for column in range(width):
            top = row * width + column
            for step in item_range(top < position, rows - (top + (rows - 1) * width >= last)):
                index = shifted((*lead[:-1], lead[-1] + step, column), begin)
                place = top + step * width
                if reduction is None:
                    kernel(*(index[::-1] if transposed else index), *arguments)
                else:
                    value = contribution(kernel, arguments, reduction, index, place)
                    scatter(outputs, place - origin, value)
        row += rows


@library
def for_columns(arguments, count, grain, begin, extent, outputs, kernel, reduction, transposed):
    """Run a group's items column by column, for rows that are too short to fill vectors."""
    first = group_index() * grain
    last = min(first + grain, count)
    _by_columns(first, last, begin, extent, kernel, arguments, reduction, outputs, 0, transposed)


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


@library
def reduce_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """One block of the fixed tree, whose values make rows of `LANES`.

    Taking several `rows` at a time spares stores. With 0, a plain loop gives the same result.
    If it `is_shifted`, the blocks start after `grain` items.
    """
    rows, is_last, is_shifted = option
    in_order = rows == 0
    skipped = grain if is_shifted else 0
    position = skipped + group_index() * BLOCK
    last = min(position + BLOCK, count)
    total = identity(reduction)
    if not in_order:
        lanes = private_arrays(total, LANES)
        for lane in range(LANES):
            scatter(lanes, lane, total)
    while rows > 1 and count <= _IN_CACHE and position + rows * LANES <= last:
        for lane in item_range(LANES):
            partial = gather(lanes, lane)
            for below in range(rows):
                item = position + below * LANES + lane
                value = contribution(kernel, arguments, reduction, shifted((item,), begin), item)
                partial = combine(reduction, partial, value)
            scatter(lanes, lane, partial)
        position += rows * LANES
    start = unravel(position, extent)
    row, column = start[:-1], start[-1]
    while position < last:
        first = (position - skipped) % LANES
        run = last - position if in_order else min(last - position, LANES - first)
        if len(extent) > 1:
            run = min(run, extent[-1] - column)
        for step in item_range(run):
            index = shifted((*row, column + step), begin)
            value = contribution(kernel, arguments, reduction, index, position + step)
            if in_order:
                total = combine(reduction, total, value)
            else:
                scatter(lanes, first + step, combine(reduction, gather(lanes, first + step), value))
        position += run
        column += run
        if len(extent) > 1 and column == extent[-1]:
            row, column = next_row(row, extent), 0
    if not in_order:
        total = _folded(lanes, reduction)
    _deliver(total, group_index(), count, outputs, reduction, is_last)


@library
def _deliver(total, block, count, outputs, reduction, is_last: Const[bool]):
    """Store a block's result. If this round `is_last`, the last block to end folds them all."""
    if not is_last:
        scatter(outputs, block, total)
        return
    (result, partials, tickets), blocks = outputs, quotient(count + BLOCK - 1, BLOCK)
    if blocks == 1:
        scatter(result, 0, total)
        return
    scatter(partials, block, total)
    device_fence()
    if atomic_add(tickets, 0, 1) == blocks - 1:
        device_fence()
        tickets[0], width, lanes = (
            0,
            lanes_in_use(blocks),
            private_arrays(identity(reduction), LANES),
        )
        for lane in scalar_range(width):
            own = identity(reduction)
            for place in scalar_range(lane, blocks, LANES):
                own = combine(reduction, own, gather(partials, place))
            scatter(lanes, lane, own)
        while width := width >> 1:
            for lane in scalar_range(width):
                pair = gather(lanes, lane), gather(lanes, lane + width)
                scatter(lanes, lane, combine(reduction, *pair))
        scatter(result, 0, gather(lanes, 0))


@library
def _folded(lanes, reduction):
    half = LANES // 2
    while half > 0:
        for lane in item_range(half):
            pair = gather(lanes, lane), gather(lanes, lane + half)
            scatter(lanes, lane, combine(reduction, *pair))
        half //= 2
    return gather(lanes, 0)


@library
def reduce_columns(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """The same tree, of values that are first worked out column by column."""
    first, start = group_index() * BLOCK, identity(reduction)
    length = min(BLOCK, count - first)
    values, lanes = private_arrays(start, BLOCK), private_arrays(start, LANES)
    _by_columns(
        first, first + length, begin, extent, kernel, arguments, reduction, values, first, False
    )
    for lane in range(LANES):
        scatter(lanes, lane, start)
    for row in range(0, length, LANES):
        for lane in item_range(min(LANES, length - row)):
            scatter(
                lanes, lane, combine(reduction, gather(lanes, lane), gather(values, row + lane))
            )
    _deliver(_folded(lanes, reduction), group_index(), count, outputs, reduction, option[1])


@library
def scan_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, inclusive):
    """Where grouping changes no bit. `before` has, for each block, those ahead of it, merged."""
    out, _, before, result = outputs
    first = group_index() * BLOCK
    running = gather(before, group_index()) if group_index() else identity(reduction)
    for position in scalar_range(first, min(first + BLOCK, count)):
        value = contribution(kernel, arguments, reduction, shifted((position,), begin), position)
        after = combine(reduction, running, value)
        require_fit(out, after if inclusive else running)
        scatter(out, position, after if inclusive else running)
        running = after
    if first + BLOCK >= count:
        scatter(result, 0, running)
