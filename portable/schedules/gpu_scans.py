# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Scans on a GPU, where any order gives the same bits."""

from portable.compiler.library.intrinsics import (
    ballot,
    barrier,
    combine,
    device_fence,
    group_index,
    has_failed,
    identity,
    member_index,
    pause,
    require_fit,
    shared_arrays,
    warp_barrier,
)
from portable.compiler.library.warps import fold_run, room_for, scan_of, total_of
from portable.language.builtins import (
    atomic_add,
    atomic_exchange,
    atomic_load,
    ctz,
    gather,
    scatter,
)
from portable.language.dtypes import int64, uint32
from portable.language.functions import Const, library

from .gpu_reductions import value_at

_HAS_TOTAL, _HAS_PREFIX = 1, 2  # what a tile has published. The prefix takes in the tile itself.


@library
def meet(run: Const[int], warp: Const[int]):
    if run == warp:
        warp_barrier(warp)
    else:
        barrier()


@library
def _load_tile(tile, last, source, transposed, reduction, option):
    """Each `run` of threads takes its items in stripes, so that their loads coalesce.

    Shared memory turns those into a few neighbouring `items` for each thread, which this gives. It
    has a gap after every `row` of its banks.
    """
    (_, _, _, run, items, row), member = option, member_index()
    own = member // run * run * items + member % run
    for item in range(items):
        value = identity(reduction)
        if (position := tile + own + item * run) < last:
            value = value_at(position, source, reduction)
        scatter(transposed, own + own // row + (item * run + item * run // row), value)
    barrier()  # the sums of the tile before have been read, too
    blocked = member * items + member * items // row
    return tuple(gather(transposed, blocked + item) for item in range(items))


@library
def _total(values, reduction):
    total = identity(reduction)
    for value in values:
        total = combine(reduction, total, value)
    return total


@library
def _store_tile(out, tile, last, values, running, transposed, reduction, option):
    """`running` is all that comes before this thread's values."""
    (inclusive, _, warp, run, items, row), member = option, member_index()
    own, blocked = (
        member // run * run * items + member % run,
        member * items + member * items // row,
    )
    for item, value in enumerate(values):
        after = combine(reduction, running, value)
        scatter(transposed, blocked + item, after if inclusive else running)
        running = after
    meet(run, warp)
    for item in range(items):
        if (position := tile + own + item * run) < last:
            value = gather(transposed, own + own // row + (item * run + item * run // row))
            require_fit(out, value)
            scatter(out, position, value)


@library
def scan_shares(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """The way down, tile by tile. On the way up, `gpu_reductions` has summed each group's items."""
    (out, _, sums_of_groups, result), (_, threads, warp, _, items, row) = outputs, option
    nothing, member = identity(reduction), member_index()
    sums = shared_arrays(nothing, room_for(threads, warp))
    transposed = shared_arrays(nothing, threads * items + threads * items // row)
    carry = nothing
    for group in range(member, group_index(), threads):
        carry = combine(reduction, carry, gather(sums_of_groups, group))
    carry = total_of(carry, sums, reduction, threads, warp)

    first = group_index() * grain
    last = min(first + grain, count)
    for tile in range(first, last, threads * items):
        values = _load_tile(
            tile, last, (kernel, arguments, begin, extent), transposed, reduction, option
        )
        before, whole = scan_of(_total(values, reduction), sums, reduction, threads, warp)
        running, carry = combine(reduction, carry, before), combine(reduction, carry, whole)
        _store_tile(out, tile, last, values, running, transposed, reduction, option)
    if member == 0 and last == count:
        scatter(result, 0, carry)


@library
def _publish(values, states, tile, value, state):
    if member_index() == 0:
        scatter(values, tile, value)
        device_fence()
        atomic_exchange(states, 1 + tile, state)


@library
def _look_back(tile, totals, prefixes, states, reduction, warp: Const[int]):
    """One warp merges the earlier tiles' totals, back to the nearest that knows its prefix."""
    carry, member = identity(reduction), member_index()
    for nearest in range(tile - 1, -1, -warp):
        own, state, value = nearest - member, uint32(_HAS_PREFIX), identity(reduction)
        if own >= 0:
            while (state := atomic_load(states, 1 + own)) == 0 and not has_failed():
                pause()
            device_fence()
            value = gather(prefixes, own) if state == _HAS_PREFIX else gather(totals, own)
        found = ballot(state == _HAS_PREFIX, warp)
        value = value if member <= ctz(found) else identity(reduction)
        carry = combine(reduction, carry, fold_run(value, reduction, warp))
        if found:
            break
    return carry


@library
def scan_at_once(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """Merrill and Garland's decoupled look-back, which reads each item once. A group is a tile.

    `states[0]` hands out the tiles in order, so a tile waits only for those that are running, and
    those publish their totals before they wait.
    """
    (out, totals, prefixes, result, states), (_, threads, warp, _, items, row) = outputs, option
    nothing, member = identity(reduction), member_index()
    sums, handed = shared_arrays(nothing, room_for(threads, warp)), shared_arrays(nothing, 1)
    transposed = shared_arrays(nothing, threads * items + threads * items // row)
    ticket = shared_arrays(uint32(0), 1)
    if member == 0:
        ticket[0] = atomic_add(states, 0, 1)
    barrier()
    tile = int64(ticket[0])
    first = tile * (threads * items)
    if first >= count:  # the states were not cleared, since an earlier launch has failed
        return
    values = _load_tile(
        first, count, (kernel, arguments, begin, extent), transposed, reduction, option
    )
    before, whole = scan_of(_total(values, reduction), sums, reduction, threads, warp)
    if member < warp:
        _publish(totals, states, tile, whole, _HAS_TOTAL)
        carry = _look_back(tile, totals, prefixes, states, reduction, warp)
        _publish(prefixes, states, tile, combine(reduction, carry, whole), _HAS_PREFIX)
        if member == 0:
            scatter(handed, 0, carry)
            if first + threads * items >= count:
                scatter(result, 0, combine(reduction, carry, whole))
    barrier()
    running = combine(reduction, gather(handed, 0), before)
    _store_tile(out, first, count, values, running, transposed, reduction, option)
