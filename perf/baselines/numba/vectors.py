# mypy: ignore-errors
"""Small kernels in explicit vectors, which Numba's loops cannot say."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from portable.perf.results.platforms import vector_bits

from .intrinsics import data_of

_INDEX = ir.IntType(32)
_LANES = vector_bits() // 32
PANEL_ROWS, _PANEL_VECTORS = 4, 4 if _LANES == 16 else 2  # as many sums as the registers hold
PANEL_COLUMNS = _PANEL_VECTORS * _LANES


def _vector_at(builder, data, index, lanes):
    kind = ir.VectorType(ir.FloatType(), lanes)
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


def _lanes(places):
    return ir.Constant(ir.VectorType(_INDEX, len(places)), list(places))


@intrinsic
def transpose_eight(context, out, to, out_step, x, start, step):
    """Eight by eight floats, by three perfect shuffles."""

    def lower(context, builder, signature, args):
        def rows_of(kind, array, first, apart):
            data = data_of(context, builder, kind, array)
            places = (builder.add(first, builder.mul(apart, apart.type(r))) for r in range(8))
            return [_vector_at(builder, data, place, 8) for place in places]

        rows = [builder.load(row, align=4) for row in rows_of(x, *args[3:])]
        halves = [
            _lanes([at + half + 8 * other for at in range(4) for other in (0, 1)])
            for half in (0, 4)
        ]
        for _ in range(3):
            rows = [
                builder.shuffle_vector(rows[r], rows[r + 4], half)
                for r in range(4)
                for half in halves
            ]
        for row, place in zip(rows, rows_of(out, *args[:3]), strict=True):
            builder.store(row, place, align=4)
        return context.get_dummy_value()

    return types.void(out, types.int64, types.int64, x, types.int64, types.int64), lower


@intrinsic
def add_panel(context, sums, a, b, row, column, tile):
    """Add to a panel of `sums` its part of the product of two square tiles."""

    def lower(context, builder, signature, args):
        sums, a, b, row, column, tile = args
        vector = ir.VectorType(ir.FloatType(), _LANES)

        def index(first, down, second, across):
            line = builder.mul(builder.add(first, first.type(down)), tile)
            return builder.add(line, builder.add(second, second.type(across)))

        held = {}
        for i in range(PANEL_ROWS):
            for j in range(0, PANEL_COLUMNS, _LANES):
                place = _vector_at(builder, sums, index(row, i, column, j), _LANES)
                held[i, j] = place, cgutils.alloca_once_value(builder, builder.load(place, align=4))
        with cgutils.for_range(builder, tile) as loop:
            for (i, j), (_, total) in held.items():
                one = builder.load(builder.gep(a, [index(row, i, loop.index, 0)]))
                one = builder.insert_element(vector(ir.Undefined), one, _INDEX(0))
                left = builder.shuffle_vector(one, one, _lanes([0] * _LANES))
                right = builder.load(
                    _vector_at(builder, b, index(loop.index, 0, column, j), _LANES), align=4
                )
                product = builder.fmul(left, right, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for place, total in held.values():
            builder.store(builder.load(total), place, align=4)
        return context.get_dummy_value()

    return types.void(sums, a, b, types.int64, types.int64, types.int64), lower
