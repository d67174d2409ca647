# mypy: allow-untyped-defs, no-check-untyped-defs
"""A team's reductions and scan, in the kernel language. "Alone" is for a team of one thread.

Each loop around a barrier plainly runs at least once. PoCL is slow, and at times wrong,
with barriers that might be skipped.
"""

from portable.language.builtins import clz, gather, scatter
from portable.language.functions import inline, library

from . import BLOCK, LANES, VECTOR_LANES
from .intrinsics import combine, from_lane, identity, member_index, private_arrays

_FEW = 4 * VECTOR_LANES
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
    for half in _HALVES:
        # Each pair is combined in the tree's order, so the upper lanes only repeat the lower.
        other = from_lane(total, lane ^ half)
        total = combine(reduction, *((other, total) if lane & half else (total, other)))
    return total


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
    """The same for so few items that loops of a fixed length are quicker."""
    lanes = team.scratch_like(identity(reduction), _FEW)
    for lane in team.range(_FEW, simd=True):
        scatter(lanes, lane, identity(reduction))
    for lane in team.range(count, simd=True):
        value = item(start + lane * step, captured)
        scatter(lanes, lane, combine(reduction, identity(reduction), value))
    for lane in team.range(VECTOR_LANES, simd=True):
        column = tuple(gather(lanes, lane + row) for row in range(0, _FEW, VECTOR_LANES))
        scatter(lanes, lane, _halved(reduction, column))
    return _fold_last(lanes, reduction)


@library
def _fold_last(lanes, reduction):
    return _halved(reduction, tuple(gather(lanes, lane) for lane in range(VECTOR_LANES)))


@inline
def _halved(reduction, values):
    """The last levels of the tree, in registers."""
    return (
        values[0]
        if len(values) == 1
        else _halved(
            reduction,
            tuple(
                combine(reduction, values[lane], values[lane + len(values) // 2])
                for lane in range(len(values) // 2)
            ),
        )
    )


@library
def block_together(team, start, step, count, item, captured, reduction):
    lanes, width = team.scratch_like(identity(reduction), LANES), lanes_in_use(count)
    for lane in team.range(width):
        partial = identity(reduction)
        for position in range(lane, count, LANES):
            partial = combine(reduction, partial, item(start + position * step, captured))
        scatter(lanes, lane, partial)
    return fold(team, lanes, width, reduction)


@library
def reduce_one_block(team, span, item, captured, reduction, block):
    """For a reducer whose order does not matter."""
    return block(team, *span, item, captured, reduction)


@library
def reduce_by_tree(team, span, item, captured, reduction, block):
    start, step, count = span
    if team.team_size == 1 and count <= _FEW:
        few = _few_alone(team, start, step, count, item, captured, reduction)
        return combine(reduction, identity(reduction), few)
    blocks = max((count + BLOCK - 1) // BLOCK, 1)
    upper, width = team.scratch_like(identity(reduction), LANES), lanes_in_use(blocks)
    is_short = team.team_size == 1 and blocks == 1
    for lane in team.range(0 if is_short else width):
        scatter(upper, lane, identity(reduction))
    for number in range(blocks):
        first = number * BLOCK
        length = min(BLOCK, count - first)
        total = block(team, start + first * step, step, length, item, captured, reduction)
        if is_short:
            return combine(reduction, identity(reduction), total)
        scatter(upper, number % LANES, combine(reduction, gather(upper, number % LANES), total))
    return fold(team, upper, width, reduction)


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
def scan_together(team, array):
    """Each lane sums a chunk, the lanes' sums are scanned by doubling, and each goes back."""
    width = lanes_in_use(len(array))
    share = (len(array) + width - 1) // width
    sums, spare = team.scratch(LANES, array.dtype), team.scratch(LANES, array.dtype)
    for lane in team.range(width):
        total = array.dtype(0)
        for position in range(lane * share, min(lane * share + share, len(array))):
            total += array[position]
        sums[lane] = total
    reach = 1
    while reach < LANES:
        for lane in team.range(width):
            spare[lane] = sums[lane] + sums[lane - reach] if lane >= reach else sums[lane]
        sums, spare = spare, sums
        reach *= 2
    for lane in team.range(width):
        before = sums[lane - 1] if lane else array.dtype(0)
        scan_chunk(array, lane * share, min(lane * share + share, len(array)), before)
    return sums[width - 1]
