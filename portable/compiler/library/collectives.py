# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A team's reductions and scan, in the kernel language. "Alone" is for a team of one thread.

Each loop around a barrier plainly runs at least once. PoCL is slow, and at times wrong,
with barriers that might be skipped.
"""

from portable.language.builtins import clz, gather, scatter
from portable.language.functions import Const, library

from . import BLOCK, LANES, VECTOR_LANES
from .intrinsics import (
    barrier,
    combine,
    each_member,
    from_lane,
    identity,
    member_index,
    private_arrays,
    warp_size,
)
from .warps import fold_lanes, fold_run, halved, room_for, scan_of, total_of

_FEW = 4 * VECTOR_LANES
_CHUNKS, _SHORTEST_CHUNK = 32, 16
_HALVES = tuple(VECTOR_LANES >> level for level in range(1, VECTOR_LANES.bit_length()))


@library
def reduce_in_order(span, item, captured, reduction, opening=None):
    start, step, count = span
    total = identity(reduction) if opening is None else opening
    for position in range(count):
        total = combine(reduction, total, item(start + position * step, captured))
    return total


@library
def find_in_order(span, item, captured, reduction):
    """`any` and `all`, which stop at the first item that decides."""
    start, step, count = span
    for position in range(count):
        if item(start + position * step, captured) != identity(reduction):
            return not identity(reduction)
    return identity(reduction)


@library
def reduce_lanes_alone(span, item, captured, reduction):
    """`team.lanes` has a fixed tree of its own: strided accumulators, which fold by halving."""
    start, step, count = span
    lanes = private_arrays(identity(reduction), VECTOR_LANES)
    for lane in range(VECTOR_LANES):
        scatter(lanes, lane, identity(reduction))
    whole = count - count % VECTOR_LANES
    for row in range(0, whole, VECTOR_LANES):
        for lane in range(VECTOR_LANES):
            value = item(start + (row + lane) * step, captured)
            scatter(lanes, lane, combine(reduction, gather(lanes, lane), value))
    for lane in range(count - whole):
        value = item(start + (whole + lane) * step, captured)
        scatter(lanes, lane, combine(reduction, gather(lanes, lane), value))
    for half in _HALVES:
        for lane in range(half):
            scatter(
                lanes, lane, combine(reduction, gather(lanes, lane), gather(lanes, lane + half))
            )
    return gather(lanes, 0)


@library
def reduce_lanes_together(span, item, captured, reduction):
    """The same tree, with a thread for each accumulator. Every thread gets the result."""
    start, step, count = span
    lane, total = member_index() % VECTOR_LANES, identity(reduction)
    for position in range(lane, count, VECTOR_LANES):
        total = combine(reduction, total, item(start + position * step, captured))
    return from_lane(fold_run(total, reduction, VECTOR_LANES), 0, VECTOR_LANES)


@library
def lanes_in_use(count):
    """The other lanes would hold only the identity, so leaving them out changes no bit."""
    return min(1 << (64 - clz(max(count - 1, 0))), LANES)


@library
def fold(team, lanes, width, reduction):
    half = LANES // 2
    while half > 0:
        for lane in team.range(half if half < width else 0):
            scatter(
                lanes, lane, combine(reduction, gather(lanes, lane), gather(lanes, lane + half))
            )
        half //= 2
    return gather(lanes, 0)


@library
def block_alone(team, start, step, count, item, captured, reduction):
    lanes = team.scratch_like(identity(reduction), LANES)
    width = max(lanes_in_use(count), VECTOR_LANES)
    for lane in team.range(count, width, simd=True):
        scatter(lanes, lane, identity(reduction))
    for row in range(0, count, LANES):
        for lane in team.range(min(LANES, count - row), simd=True):
            value = item(start + (row + lane) * step, captured)
            before = gather(lanes, lane) if row else identity(reduction)
            scatter(lanes, lane, combine(reduction, before, value))
    while width > VECTOR_LANES:
        width //= 2
        for lane in team.range(width, simd=True):
            scatter(
                lanes, lane, combine(reduction, gather(lanes, lane), gather(lanes, lane + width))
            )
    return _fold_last(lanes, reduction)


@library
def _few_alone(team, start, step, count, item, captured, reduction):
    """One thread's tree of so few items that loops of a fixed length are quicker."""
    lanes = team.scratch_like(identity(reduction), _FEW)
    for lane in team.range(_FEW, simd=True):
        scatter(lanes, lane, identity(reduction))
    for lane in team.range(count, simd=True):
        value = item(start + lane * step, captured)
        scatter(lanes, lane, combine(reduction, identity(reduction), value))
    for lane in team.range(VECTOR_LANES, simd=True):
        column = tuple(gather(lanes, lane + row) for row in range(0, _FEW, VECTOR_LANES))
        scatter(lanes, lane, halved(reduction, column))
    return _fold_last(lanes, reduction)


@library
def _fold_last(lanes, reduction):
    return halved(reduction, tuple(gather(lanes, lane) for lane in range(VECTOR_LANES)))


@library
def reduce_by_tree(team, span, item, captured, reduction):
    start, step, count = span
    if count <= _FEW:
        few = _few_alone(team, start, step, count, item, captured, reduction)
        return combine(reduction, identity(reduction), few)
    blocks = max((count + BLOCK - 1) // BLOCK, 1)
    upper, width = team.scratch_like(identity(reduction), LANES), lanes_in_use(blocks)
    for lane in team.range(0 if blocks == 1 else width):
        scatter(upper, lane, identity(reduction))
    for number in range(blocks):
        first = number * BLOCK
        length = min(BLOCK, count - first)
        total = block_alone(team, start + first * step, step, length, item, captured, reduction)
        if blocks == 1:
            return combine(reduction, identity(reduction), total)
        scatter(upper, number % LANES, combine(reduction, gather(upper, number % LANES), total))
    return fold(team, upper, width, reduction)


@library
def reduce_one_block(team, span, item, captured, reduction):
    """Merge items in turn. It is for an interpreter, and a reducer whose order does not matter."""
    return block_alone(team, *span, item, captured, reduction)


@library
def _own_items(span, item, captured, reduction, threads: Const[int]):
    start, step, count = span
    total = identity(reduction)
    for position in range(member_index(), count, threads):
        total = combine(reduction, total, item(start + position * step, captured))
    return total


@library
def reduce_in_any_order(team, span, item, captured, reduction):
    threads, warp = team.team_size, warp_size()
    sums = team.scratch_like(identity(reduction), room_for(threads, warp))
    own = each_member(_own_items, span, item, captured, reduction, threads)
    return each_member(total_of, own, sums, reduction, threads, warp)


@library
def reduce_by_tree_together(team, span, item, captured, reduction):
    """If there are several blocks, a last round folds their results."""
    start, step, count = span
    blocks, number = max((count + BLOCK - 1) // BLOCK, 1), 0
    lanes = team.scratch_like(identity(reduction), LANES)
    upper = team.scratch_like(identity(reduction), LANES)
    while True:
        for lane in team.range(LANES):
            partial = identity(reduction)
            for position in range(number * BLOCK + lane, min(number * BLOCK + BLOCK, count), LANES):
                partial = combine(reduction, partial, item(start + position * step, captured))
            scatter(lanes, lane, gather(upper, lane) if lane < blocks == number else partial)
        total = each_member(fold_lanes, lanes, reduction, team.team_size, warp_size(), True)
        if blocks == 1:
            total = combine(reduction, identity(reduction), total)
        if blocks in (1, number):
            return total
        for _ in team.range(1):
            before = gather(upper, number % LANES) if number >= LANES else identity(reduction)
            scatter(upper, number % LANES, combine(reduction, before, total))
        barrier()  # here, so that a sum of one block waits at no other
        number += 1


@library
def _chunks_of(count):
    """Their length and their number. The length is odd, so that threads meet in no bank."""
    length = max((count + _CHUNKS - 1) // _CHUNKS, _SHORTEST_CHUNK) | 1
    return length, (count + length - 1) // length


@library
def reduce_by_chunks(team, span, item, captured, reduction):
    """For a reducer whose operands keep their order: within each chunk, and then chunk by chunk."""
    start, step, count = span
    (length, chunks), totals = _chunks_of(count), team.scratch_like(identity(reduction), _CHUNKS)
    for chunk in team.range(chunks):
        own = start + chunk * length * step, step, min(length, count - chunk * length)
        scatter(totals, chunk, reduce_in_order(own, item, captured, reduction))
    total = identity(reduction)
    for chunk in range(chunks):
        total = combine(reduction, total, gather(totals, chunk))
    return total


@library
def scan_by_chunks(team, array):
    """Floats have one order on every device: the earlier chunks + their own chunk so far."""
    (length, chunks), zero = _chunks_of(len(array)), array.dtype(0)
    sums = team.scratch(_CHUNKS + 1, array.dtype)
    for chunk in team.range(chunks):
        first = chunk * length
        sums[chunk] = scan_chunk(array, first, min(first + length, len(array)), zero)
    for _ in team.range(1):
        sums[_CHUNKS] = scan_chunk(sums, 0, chunks, zero)
    for chunk in team.range(chunks):
        before = sums[chunk]
        for position in range(chunk * length, min(chunk * length + length, len(array))):
            array[position] = before + array[position]
    return sums[_CHUNKS]


@library
def scan_chunk(array, first, last, before):
    running = before
    for position in range(first, last):
        array[position], running = running, running + array[position]
    return running


@library
def scan_alone(team, array):
    return scan_chunk(array, 0, len(array), array.dtype(0))


@library
def _scan_chunks(array, sums, adding, threads: Const[int], warp: Const[int]):
    """A chunk's length is odd, so that neighbouring threads meet in no bank."""
    share = (len(array) + threads - 1) // threads | 1
    first, own = member_index() * share, array.dtype(0)
    last = min(first + share, len(array))
    for position in range(first, last):
        own += array[position]
    before, total = scan_of(own, sums, adding, threads, warp)
    scan_chunk(array, first, last, before)
    return total


@library
def scan_together(team, array, adding):
    threads, warp = team.team_size, warp_size()
    sums = team.scratch(room_for(threads, warp), array.dtype)
    return each_member(_scan_chunks, array, sums, adding, threads, warp)
