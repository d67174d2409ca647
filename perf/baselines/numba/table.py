# mypy: ignore-errors
"""Edit distance by antidiagonals in hand-written Numba, as in `table.h`."""

from llvmlite import ir
from numba import int64, prange, types
from numba.extending import intrinsic

from portable.perf.baselines.layouts import LARGEST_SIDE, MARGIN

from .intrinsics import data_of, on_stack, serial, wide_vectors
from .kernels import parallel

HALF = LARGEST_SIDE + 512
BOTH = 2 * HALF


@intrinsic
def sixteen_cells(context, cells, own, other, a, x, b, y, lane, lanes):
    """Of the cells from `own` on, those whose number, from `lane` on, is below `lanes`."""

    def lower(context, builder, signature, args):
        cells, own, other, _, x, _, y, lane, lanes = args
        a, b = (data_of(context, builder, signature.args[n], args[n]) for n in (3, 5))
        numbers = ir.VectorType(ir.IntType(32), 16)

        def at(data, index):
            vector = ir.VectorType(ir.IntType(32 if data is cells else 8), 16)
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        def least(first, second):
            return builder.select(builder.icmp_signed("<", first, second), first, second)

        def spread(value):
            one = builder.insert_element(numbers(None), builder.trunc(value, numbers.element), zero)
            return builder.shuffle_vector(one, one, numbers(None))

        zero, after = ir.IntType(32)(0), builder.add(other, other.type(1))
        places = (cells, own), (cells, other), (cells, after), (a, x), (b, y)
        old, up, beside, down, across = (builder.load(at(*place), align=1) for place in places)
        corner = builder.add(old, builder.sext(builder.icmp_signed("==", down, across), numbers))
        new = builder.add(least(corner, least(up, beside)), numbers([1] * 16))
        own_lanes = builder.add(spread(lane), numbers(list(range(16))))
        inside = builder.icmp_unsigned("<", own_lanes, spread(lanes))
        builder.store(builder.select(inside, new, old), at(cells, own), align=64)
        return context.get_dummy_value()

    return types.void(cells, int64, int64, a, int64, b, int64, int64, int64), lower


@serial
def block(front, a, b, top, left, down, across):
    wide_vectors()
    cells, columns = on_stack(types.int32, BOTH), len(b) - 2 * MARGIN
    first = top - left - across + columns
    for at in range(down + across + 1):
        cells[(at & 1) * HALF + MARGIN + (at >> 1)] = front[first + at]
    for step in range(down + across - 1):
        odd, shift = across - step & 1, across - step >> 1
        begin, end = max(step + 1 - across, 0) + shift, min(step + 1, down) + shift
        own, other = odd * HALF + MARGIN, (1 - odd) * HALF + MARGIN + odd - 1
        x, y = MARGIN + top - shift, MARGIN + columns - 1 - left - step - shift
        at, count = begin & ~15, end - begin
        sixteen_cells(cells, own + at, other + at, a, x + at, b, y + at, at - begin, count)
        at += 16
        while at + 16 <= end:
            sixteen_cells(cells, own + at, other + at, a, x + at, b, y + at, 0, 16)
            at += 16
        if at < end:
            sixteen_cells(cells, own + at, other + at, a, x + at, b, y + at, at - begin, count)
    for at in range(1, down + across):
        front[first + at] = cells[(at & 1) * HALF + MARGIN + (at >> 1)]


@parallel
def edit_distance(front, a, b, height, breadth):
    rows, columns = len(a) - 2 * MARGIN, len(b) - 2 * MARGIN
    down, across = -(-rows // height), -(-columns // breadth)
    for wave in range(down + across - 1):
        first = max(wave + 1 - across, 0)
        for place in prange(min(wave + 1, down) - first):
            top, left = (first + int64(place)) * height, (wave - first - int64(place)) * breadth
            block(front, a, b, top, left, min(height, rows - top), min(breadth, columns - left))
    return front[rows]
