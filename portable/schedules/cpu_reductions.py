# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A CPU's reductions by the fixed tree, and its scans whose grouping changes no bit."""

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

from .cpu import ROWS_IN_CACHE
from .items import contribution, next_row, shifted, unravel

_IN_CACHE = 1 << 20  # items. More come from memory, which prefers few streams to few stores.
_TILE_ROWS, _TILE_COLUMNS = 64, 32  # 16 KiB of doubles, which leaves room in the first cache


@library
def _block_total(
    position, last, is_in_cache, kernel, arguments, begin, extent, reduction, rows: Const[int]
):
    """One block of the fixed tree, whose values make rows of `LANES`.

    Taking several `rows` at a time spares stores. With 0, a plain loop gives the same result.
    """
    in_order, skipped = rows == 0, position
    total = identity(reduction)
    if not in_order:
        lanes = private_arrays(total, LANES)
        for lane in range(LANES):
            scatter(lanes, lane, total)
    while rows > 1 and is_in_cache and position + rows * LANES <= last:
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
    return total if in_order else _folded(lanes, reduction)


@library
def reduce_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A group takes one block. If it `is_shifted`, the blocks start after `grain` items."""
    rows, is_last, is_shifted = option
    first = (grain if is_shifted else 0) + group_index() * BLOCK
    last, is_in_cache = min(first + BLOCK, count), count <= _IN_CACHE
    total = _block_total(
        first, last, is_in_cache, kernel, arguments, begin, extent, reduction, rows
    )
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
def _turn(panel, corner, width, tile, rows, columns):
    """Copy a tile, which lies column by column, into the rows of a panel."""
    if columns == _TILE_COLUMNS:
        for row in scalar_range(rows):
            for column in scalar_range(_TILE_COLUMNS):
                value = gather(tile, column * _TILE_ROWS + row)
                scatter(panel, corner + row * width + column, value)
    else:
        for column in scalar_range(columns):
            for row in scalar_range(rows):
                value = gather(tile, column * _TILE_ROWS + row)
                scatter(panel, corner + row * width + column, value)


@library
def _fill_panel(
    panel,
    offset,
    first,
    last,
    kernel,
    arguments,
    begin,
    extent,
    reduction,
    axis: Const[int],
    has_short_rows: Const[bool],
):
    """Work out those items along `axis`, and store each at its position plus `offset`.

    A *row* is all items that share their indices up to that axis. The panel has room for the whole
    of the first and the last. Long rows may fall in one set of the cache, so they go by tiles.
    """
    tile = private_arrays(identity(reduction), _TILE_ROWS * _TILE_COLUMNS)
    most_rows = ROWS_IN_CACHE if has_short_rows else _TILE_ROWS
    width = math.prod(extent[axis + 1 :])
    row, end = quotient(first, width), quotient(last - 1, width) + 1
    while row < end:
        lead = unravel(row, extent[: axis + 1])
        rows = min(end - row, extent[axis] - lead[-1], most_rows)
        for left in scalar_range(0, width, _TILE_COLUMNS):
            corner, columns = row * width + left, min(width - left, _TILE_COLUMNS)
            for column in scalar_range(columns):
                top, rest = corner + column, unravel(left + column, extent[axis + 1 :])
                for down in item_range(top < first, rows - (top + (rows - 1) * width >= last)):
                    index = shifted((*lead[:-1], lead[-1] + down, *rest), begin)
                    position = top + down * width
                    value = contribution(kernel, arguments, reduction, index, position)
                    if has_short_rows:
                        scatter(panel, offset + position, value)
                    else:
                        scatter(tile, column * _TILE_ROWS + down, value)
            if not has_short_rows:
                _turn(panel, offset + corner, width, tile, rows, columns)
        row += rows


@library
def reduce_panels(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """The same tree, where another axis than the last should run fastest.

    A *panel* is `grain` items, in whole blocks. Each group has room for the values of one.
    """
    (totals, panels, groups), (axis, has_short_rows, rows) = outputs, option
    width = math.prod(extent[axis + 1 :])
    own = group_index() * (grain + 2 * width) + width
    for first in range(group_index() * grain, count, groups * grain):
        last = min(first + grain, count)
        _fill_panel(
            panels,
            own - first,
            first,
            last,
            kernel,
            arguments,
            begin,
            extent,
            reduction,
            axis,
            has_short_rows,
        )
        for block in scalar_range(first, last, BLOCK):
            start, length = own + block - first, min(BLOCK, last - block)
            total = _block_total(
                start, start + length, True, None, panels, (0,), (count,), reduction, rows
            )
            scatter(totals, quotient(block, BLOCK), total)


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
