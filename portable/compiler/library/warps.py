# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""What the threads of a GPU's group work out together, by shuffles within each `warp` of them.

Every thread of the group calls each of these. A `warp` of 1 needs no shuffle, so the same code
serves a device that has none.
"""

from portable.language.builtins import gather, scatter
from portable.language.functions import Const, inline, library

from . import LANES
from .intrinsics import (
    barrier,
    combine,
    from_below,
    from_lane,
    from_partner,
    identity,
    member_index,
)

# So many values in shared memory are joined by one thread, and any more in two steps.
RAKE = 16
_POWERS = (1, 2, 4, 8, 16)


@inline
def halved(reduction, values):
    """The last levels of the fixed tree, in registers."""
    return (
        values[0]
        if len(values) == 1
        else halved(
            reduction,
            tuple(
                combine(reduction, values[lane], values[lane + len(values) // 2])
                for lane in range(len(values) // 2)
            ),
        )
    )


@library
def fold_run(total, reduction, width: Const[int]):
    """The first lane gets the tree's bits. If the order does not matter, all do."""
    for half in _POWERS[::-1]:
        if half < width:
            total = combine(reduction, total, from_partner(total, half, width))
    return total


@inline
def column(lanes, lane, step, count, reduction):
    """The levels of the tree that join values `step` or more apart."""
    return halved(reduction, tuple(gather(lanes, lane + row) for row in range(0, count, step)))


@library
def fold_lanes(lanes, reduction, threads: Const[int], warp: Const[int], everyone: Const[bool]):
    """The tree over `LANES` values, after a barrier, for `everyone` or for the first thread."""
    member, total = member_index(), identity(reduction)
    if warp < RAKE:
        for lane in range(member, RAKE, threads):
            scatter(lanes, lane, column(lanes, lane, RAKE, LANES, reduction))
        barrier()
    if everyone or member < warp:
        total = column(lanes, member % warp, warp, RAKE if warp < RAKE else LANES, reduction)
        total = fold_run(total, reduction, warp)
    return from_lane(total, 0, warp) if everyone else total


@inline
def room_for(threads, warp):
    """The values that `total_of` and `scan_of` keep in shared memory."""
    return threads // warp + (RAKE if threads // warp > RAKE else 0)


@library
def _among_warps(own, sums, reduction, threads: Const[int], warp: Const[int]):
    """Each warp's last thread brings a value. Gives those before this warp's merged, and all."""
    member, warps = member_index(), threads // warp
    if member % warp == warp - 1:
        scatter(sums, member // warp, own)
    barrier()
    before = total = identity(reduction)
    if warps <= RAKE:
        for other in range(warps):
            before = total if other == member // warp else before
            total = combine(reduction, total, gather(sums, other))
        return before, total
    share = (warps + RAKE - 1) // RAKE
    if member < RAKE:
        running = identity(reduction)
        for other in range(member * share, min(member * share + share, warps)):
            value = gather(sums, other)
            scatter(sums, other, running)
            running = combine(reduction, running, value)
        scatter(sums, warps + member, running)
    barrier()
    for other in range(RAKE):
        before = total if other == member // warp // share else before
        total = combine(reduction, total, gather(sums, warps + other))
    return combine(reduction, before, gather(sums, member // warp)), total


@library
def total_of(own, sums, reduction, threads: Const[int], warp: Const[int]):
    """Merge all threads' values, in an order that must not matter."""
    total = fold_run(own, reduction, warp)
    return total if threads == warp else _among_warps(total, sums, reduction, threads, warp)[1]


@library
def scan_of(own, sums, reduction, threads: Const[int], warp: Const[int]):
    """The earlier threads' values merged, and all of them."""
    lane, running = member_index() % warp, own
    for reach in _POWERS:
        if reach < warp:
            earlier = from_below(running, reach, warp)
            running = combine(reduction, earlier, running) if lane >= reach else running
    below = from_below(running, 1, warp)
    below = below if lane else identity(reduction)
    if threads == warp:
        return below, from_lane(running, warp - 1, warp)
    before, total = _among_warps(running, sums, reduction, threads, warp)
    return combine(reduction, before, below), total
