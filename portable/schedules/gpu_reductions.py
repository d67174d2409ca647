# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The fixed tree on a GPU. A group takes `grain` items: whole blocks, unless any order will do."""

from portable.compiler.library import BLOCK, LANES
from portable.compiler.library.intrinsics import (
    barrier,
    combine,
    device_fence,
    from_lane,
    group_index,
    group_size,
    identity,
    item_range,
    member_index,
    private_arrays,
    quotient,
    shared_arrays,
    warp_barrier,
)
from portable.compiler.library.warps import column, fold_lanes, fold_run
from portable.language.builtins import atomic_add, gather, scatter
from portable.language.functions import Const, inline, library

from .items import contribution, shifted, unravel

STRIP = 16  # neighbouring lanes of a block, which one group takes where the blocks are few
_ROWS = BLOCK // LANES


@inline
def value_at(position, source, reduction):
    """`source` is the kernel, its arguments, and the range's `begin` and `extent`.

    It is never kept in a variable, where Python's numbers and constants would take fixed types.
    """
    return contribution(
        source[0], source[1], reduction, shifted(unravel(position, source[3]), source[2]), position
    )


@library
def lane_total(lane, first, last, source, reduction, rows: Const[int]):
    """One of a block's accumulators. The loads of `rows` light items are on their way together."""
    total, whole = identity(reduction), first
    if rows > 1:
        whole = last - (last - first) % (rows * LANES)
        for start in range(first + lane, whole, rows * LANES):
            for row in range(rows):
                total = combine(reduction, total, value_at(start + row * LANES, source, reduction))
    for position in range(whole + lane, last, LANES):
        total = combine(reduction, total, value_at(position, source, reduction))
    return total


@library
def reduce_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """A result for each group. A thread is a lane, or several if the group is smaller."""
    threads, warp, rows = option
    first, lanes = group_index() * grain, shared_arrays(identity(reduction), LANES)
    last = min(first + grain, count)
    for lane in range(member_index(), LANES, threads):
        own = lane_total(lane, first, last, (kernel, arguments, begin, extent), reduction, rows)
        scatter(lanes, lane, own)
    barrier()
    total = fold_lanes(lanes, reduction, threads, warp, False)
    if member_index() == 0:
        scatter(outputs, group_index(), total)


@library
def is_last_to_come(tickets, counter, warps, warp: Const[int]):
    """Whether this is the last of the `warps` that share a counter. If so, it sees their stores.

    It leaves the counter at 0 for the next launch.
    """
    is_first_lane = member_index() % warp == 0
    device_fence()
    warp_barrier(warp)
    ticket = atomic_add(tickets, counter, 1) if is_first_lane else tickets.dtype(0)
    is_last = from_lane(ticket, 0, warp) == warps - 1
    if is_last:
        device_fence()
        if is_first_lane:
            tickets[counter] = 0
    return is_last


@library
def finish_if_last(outputs, count, warps, reduction, warp: Const[int]):
    """Each of the `warps` has stored its part of `count` results. The last to come folds them."""
    (result, partials, tickets), lane = outputs, member_index() % warp
    if is_last_to_come(tickets, 0, warps, warp):
        lanes = private_arrays(identity(reduction), LANES // warp)
        for own in range(LANES // warp):
            scatter(lanes, own, identity(reduction))
        for row in range(0, count, LANES):
            for own in range(LANES // warp):
                if (place := row + own * warp + lane) < count:
                    scatter(
                        lanes, own, combine(reduction, gather(lanes, own), gather(partials, place))
                    )
        total = fold_run(column(lanes, 0, 1, LANES // warp, reduction), reduction, warp)
        if lane == 0:
            scatter(result, 0, total)


@library
def reduce_at_once(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """The last two rounds in one launch. After the one barrier, a warp folds each of the blocks."""
    most_blocks, warp, rows = option  # with no blocks, the group's items are one
    size, blocks = (BLOCK, grain // BLOCK) if most_blocks else (grain, 1)
    member, first = member_index(), group_index() * grain
    lanes = shared_arrays(identity(reduction), max(most_blocks, 1) * LANES)
    for block in range(blocks):
        start = min(first + block * size, count)
        last = min(start + size, count)
        total = lane_total(member, start, last, (kernel, arguments, begin, extent), reduction, rows)
        scatter(lanes, block * LANES + member, total)
    barrier()
    own, lane = divmod(member, warp)
    if own < blocks and first + own * size < count:
        total = fold_run(column(lanes, own * LANES + lane, warp, LANES, reduction), reduction, warp)
        if count > size:
            if lane == 0:
                scatter(outputs[1], group_index() * blocks + own, total)
            results = quotient(count + size - 1, size)
            finish_if_last(outputs, results, results, reduction, warp)
        elif lane == 0:
            scatter(outputs[0], 0, total)


@library
def store_strip(lanes, count, source, reduction, threads: Const[int]):
    """Put the totals of the group's strip into `lanes`, which has `LANES` for each block.

    A lane must merge its items in order, but any thread may work them out. So all threads fill a
    table of the strip's items, and one for each lane then merges its column.
    """
    block, strip = divmod(group_index(), LANES // STRIP)
    first, member = block * BLOCK + strip * STRIP, member_index()
    table = shared_arrays(identity(reduction), _ROWS * STRIP)
    if block * BLOCK + BLOCK <= count:
        for part in item_range(_ROWS * STRIP // threads):
            cell = member + part * threads
            position = first + cell // STRIP * LANES + cell % STRIP
            scatter(table, cell, value_at(position, source, reduction))
    else:
        for cell in range(member, _ROWS * STRIP, threads):
            if (position := first + cell // STRIP * LANES + cell % STRIP) < count:
                scatter(table, cell, value_at(position, source, reduction))
    barrier()
    for lane in range(member, STRIP, threads):
        total = identity(reduction)
        if block * BLOCK + BLOCK <= count:
            for row in range(_ROWS):
                total = combine(reduction, total, gather(table, row * STRIP + lane))
        else:
            for row in range((count - first - lane + LANES - 1) // LANES):
                total = combine(reduction, total, gather(table, row * STRIP + lane))
        scatter(lanes, group_index() * STRIP + lane, total)


@library
def reduce_strips(arguments, count, grain, begin, extent, outputs, kernel, reduction, threads):
    """The total of each lane of each block, for `fold_blocks`."""
    store_strip(outputs, count, (kernel, arguments, begin, extent), reduction, threads)


@library
def fold_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """The result of each block, from the totals of its lanes."""
    threads, warp = option
    lanes = shared_arrays(identity(reduction), LANES)
    for lane in range(member_index(), LANES, threads):
        scatter(lanes, lane, gather(arguments, group_index() * LANES + lane))
    barrier()
    total = fold_lanes(lanes, reduction, threads, warp, False)
    if member_index() == 0:
        scatter(outputs, group_index(), total)


@library
def reduce_strips_at_once(
    arguments, count, grain, begin, extent, outputs, kernel, reduction, option
):
    """Every round in one launch. The last of a block's groups to end folds that block's lanes."""
    (result, partials, tickets, lanes), (threads, warp) = outputs, option
    store_strip(lanes, count, (kernel, arguments, begin, extent), reduction, threads)
    block, lane = group_index() // (LANES // STRIP), member_index()
    if lane < warp and is_last_to_come(tickets, 1 + block, LANES // STRIP, warp):
        own = column(lanes, block * LANES + lane, warp, LANES, reduction)
        total, blocks = fold_run(own, reduction, warp), quotient(count + BLOCK - 1, BLOCK)
        if blocks > 1:
            if lane == 0:
                scatter(partials, block, total)
            finish_if_last((result, partials, tickets), blocks, blocks, reduction, warp)
        elif lane == 0:
            scatter(result, 0, total)


@library
def reduce_singly(arguments, count, grain, begin, extent, outputs, kernel, reduction, warp):
    """A few costly items, a thread for each, in one launch."""
    if group_index() * group_size() + member_index() < count:
        position = group_index() * group_size() + member_index()
        scatter(
            outputs[1], position, value_at(position, (kernel, arguments, begin, extent), reduction)
        )
    if group_index() * group_size() + member_index() // warp * warp < count:
        finish_if_last(outputs, count, quotient(count + warp - 1, warp), reduction, warp)


@library
def reduce_wide_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, sizes):
    """The same tree, for a value so wide that shared memory holds only a few at a time.

    Each of the threads keeps its own lanes. The upper half hand theirs down, through the slots.
    """
    threads, slots = sizes
    first, member, nothing = group_index() * grain, member_index(), identity(reduction)
    last = min(first + grain, count)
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
