# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A scan's way down on a GPU, where any order gives the same bits.

On the way up, `gpu_reductions` has summed each group's items.
"""

from portable.compiler.library.intrinsics import (
    barrier,
    combine,
    group_index,
    identity,
    member_index,
    require_fit,
    shared_arrays,
    warp_barrier,
)
from portable.compiler.library.warps import room_for, scan_of, total_of
from portable.language.builtins import gather, scatter
from portable.language.functions import Const, library

from .gpu_reductions import value_at


@library
def meet(run: Const[int], warp: Const[int]):
    if run == warp:
        warp_barrier(warp)
    else:
        barrier()


@library
def scan_shares(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """Tile by tile. Each `run` of threads takes its items in stripes, so that their loads coalesce.

    Shared memory turns those into a few neighbouring `items` for each thread, and back. It has a
    gap after every `row` of its banks.
    """
    (out, _, sums_of_groups, result), (inclusive, threads, warp, run, items, row) = outputs, option
    nothing, member = identity(reduction), member_index()
    sums = shared_arrays(nothing, room_for(threads, warp))
    transposed = shared_arrays(nothing, threads * items + threads * items // row)
    carry = nothing
    for group in range(member, group_index(), threads):
        carry = combine(reduction, carry, gather(sums_of_groups, group))
    carry = total_of(carry, sums, reduction, threads, warp)

    first = group_index() * grain
    last, own = min(first + grain, count), member // run * run * items + member % run
    striped, blocked = own + own // row, member * items + member * items // row
    for tile in range(first, last, threads * items):
        for item in range(items):
            value = nothing
            if (position := tile + own + item * run) < last:
                value = value_at(position, (kernel, arguments, begin, extent), reduction)
            scatter(transposed, striped + (item * run + item * run // row), value)
        barrier()  # the sums of the tile before have been read, too
        values, total = tuple(gather(transposed, blocked + item) for item in range(items)), nothing
        for value in values:
            total = combine(reduction, total, value)
        before, whole = scan_of(total, sums, reduction, threads, warp)
        running, carry = combine(reduction, carry, before), combine(reduction, carry, whole)
        for item, value in enumerate(values):
            after = combine(reduction, running, value)
            scatter(transposed, blocked + item, after if inclusive else running)
            running = after
        meet(run, warp)
        for item in range(items):
            if (position := tile + own + item * run) < last:
                value = gather(transposed, striped + (item * run + item * run // row))
                require_fit(out, value)
                scatter(out, position, value)
    if member == 0 and last == count:
        scatter(result, 0, carry)
