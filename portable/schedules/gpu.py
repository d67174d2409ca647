# mypy: allow-untyped-defs
"""Neighbouring threads take neighbouring items, so that their loads coalesce."""

import math

from portable.compiler.library import BLOCK, LANES
from portable.compiler.library.intrinsics import (
    barrier,
    combine,
    group_index,
    group_size,
    identity,
    member_index,
    private_arrays,
    shared_arrays,
)
from portable.language.builtins import gather, scatter
from portable.language.functions import library

from .items import contribution, in_tile, shifted, tile_at, unravel, visit

_SCAN_ITEMS = 8


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, transposed):
    position = group_index() * group_size() + member_index()
    if position < count:
        index = shifted(unravel(position, extent), begin)
        visit(kernel, arguments, reduction, outputs, index[::-1] if transposed else index, position)


@library
def for_tiles(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A group takes a tile."""
    transposed, tile = option
    corner, shape = tile_at(group_index(), extent, tile)
    for position in range(member_index(), math.prod(shape), group_size()):
        index = in_tile(unravel(position, shape), corner, begin)
        kernel(*(index[::-1] if transposed else index), *arguments)


@library
def reduce_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, rows):
    """One block of the fixed tree. A thread is a lane, or several if the group is smaller."""
    first = group_index() * BLOCK
    last = min(first + BLOCK, count)
    lanes = shared_arrays(identity(reduction), LANES)
    lane = member_index()
    while lane < LANES:
        total = identity(reduction)
        for position in range(first + lane, last, LANES):
            index = shifted(unravel(position, extent), begin)
            value = contribution(kernel, arguments, reduction, index, position)
            total = combine(reduction, total, value)
        scatter(lanes, lane, total)
        lane += group_size()
    half = LANES // 2
    while half > 0:
        barrier()
        lane = member_index()
        while lane < half:
            pair = gather(lanes, lane), gather(lanes, lane + half)
            scatter(lanes, lane, combine(reduction, *pair))
            lane += group_size()
        half //= 2
    if member_index() == 0:
        scatter(outputs, group_index(), gather(lanes, 0))


@library
def reduce_wide_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, sizes):
    """The same tree, for a value so wide that shared memory holds only a few at a time.

    Each of the threads keeps its own lanes. The upper half hand theirs down, through the slots.
    """
    threads, slots = sizes
    first, member, nothing = group_index() * BLOCK, member_index(), identity(reduction)
    last = min(first + BLOCK, count)
    own, handed = private_arrays(nothing, LANES // threads), shared_arrays(nothing, slots)
    for lane in range(LANES // threads):
        total = nothing
        for position in range(first + lane * threads + member, last, LANES):
            index = shifted(unravel(position, extent), begin)
            value = contribution(kernel, arguments, reduction, index, position)
            total = combine(reduction, total, value)
        scatter(own, lane, total)
    if threads < LANES:
        half = LANES // threads // 2
        while half > 0:
            for lane in range(half):
                scatter(own, lane, combine(reduction, gather(own, lane), gather(own, lane + half)))
            half //= 2
    total, half, start = gather(own, 0), threads // 2, 0
    while half > 0:
        barrier()
        if 0 <= member - half - start < min(slots, half):
            scatter(handed, member - half - start, total)
        barrier()
        if 0 <= member - start < min(slots, half):
            total = combine(reduction, total, gather(handed, member - start))
        start += slots
        if start >= half:
            half, start = half // 2, 0
    if member == 0:
        scatter(outputs, group_index(), total)


@library
def scan_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A block in tiles. Each thread keeps a few items, and the threads' sums scan by doubling."""
    (out, before), (inclusive, slots) = outputs, option
    nothing, member = identity(reduction), member_index()
    sums, own = shared_arrays(nothing, slots), private_arrays(nothing, _SCAN_ITEMS)
    carry = gather(before, group_index()) if group_index() else nothing
    tile = group_index() * BLOCK
    last = min(tile + BLOCK, count)
    while tile < last:
        first, total = tile + member * _SCAN_ITEMS, nothing
        for item in range(_SCAN_ITEMS):
            position, value = first + item, nothing
            if position < last:
                value = contribution(
                    kernel, arguments, reduction, shifted((position,), begin), position
                )
            scatter(own, item, value)
            total = combine(reduction, total, value)
        reach = 1
        while reach < group_size():
            barrier()
            scatter(sums, member, total)
            barrier()
            earlier = gather(sums, member - reach) if member >= reach else nothing
            total = combine(reduction, earlier, total)
            reach *= 2
        barrier()
        scatter(sums, member, total)
        barrier()
        running = combine(reduction, carry, gather(sums, member - 1) if member else nothing)
        carry = combine(reduction, carry, gather(sums, group_size() - 1))
        for item in range(_SCAN_ITEMS):
            after = combine(reduction, running, gather(own, item))
            if first + item < last:
                scatter(out, first + item, after if inclusive else running)
            running = after
        tile += group_size() * _SCAN_ITEMS
