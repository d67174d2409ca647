# mypy: allow-untyped-defs
"""Neighbouring threads take neighbouring items, so that their loads coalesce."""

from ..compiler.intrinsics import (
    barrier,
    combine,
    gather,
    group_index,
    group_size,
    identity,
    member_index,
    scatter,
    shared_arrays,
)
from ..functions import library
from . import BLOCK, LANES
from .items import contribution, shifted, unravel, visit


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
