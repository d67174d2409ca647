# mypy: allow-untyped-defs
"""Neighbouring threads take neighbouring items, so that their loads coalesce."""

from ..compiler.intrinsics import (
    barrier,
    combine,
    group_index,
    group_size,
    identity,
    member_index,
    private_arrays,
    shared_arrays,
)
from ..functions import library
from ..language import gather, scatter
from . import BLOCK, LANES
from .items import contribution, shifted, unravel, visit

_SCAN_ITEMS = 8


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, transposed):
    position = group_index() * group_size() + member_index()
    if position < count:
        index = shifted(unravel(position, extent), begin)
        visit(kernel, arguments, reduction, outputs, index[::-1] if transposed else index, position)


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
def scan_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, inclusive):
    """A block in tiles. Each thread keeps a few items, and the threads' sums scan by doubling."""
    out, before = outputs
    nothing, member = identity(reduction), member_index()
    sums, own = shared_arrays(nothing, LANES), private_arrays(nothing, _SCAN_ITEMS)
    carry = gather(before, group_index()) if group_index() else nothing
    tile = group_index() * BLOCK
    last = min(tile + BLOCK, count)
    while tile < last:
        first, total = tile + member * _SCAN_ITEMS, nothing
        for item in range(_SCAN_ITEMS):
            position, value = first + item, nothing
            if position < last:
                value = contribution(kernel, arguments, reduction, (begin[0] + position,), position)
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
