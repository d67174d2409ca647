# mypy: ignore-errors
"""What C has and Numba lacks, so that the hand-written kernels are not held back by it."""

from llvmlite import ir
from numba import njit, types, uint32, uint64
from numba.core import cgutils
from numba.extending import intrinsic

inlined = njit(forceinline=True, error_model="numpy", _nrt=False)
serial = njit(error_model="numpy", _nrt=False)


def data_of(context, builder, kind, value):
    is_array = isinstance(kind, types.Array)
    return context.make_array(kind)(context, builder, value).data if is_array else value


@intrinsic
def wide_vectors(context):
    """Let the calling function use the whole of AVX-512's registers, as the layer does."""

    def lower(context, builder, signature, args):
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), lower


@intrinsic
def unlikely(context, condition):
    def lower(context, builder, signature, args):
        bit = ir.IntType(1)
        expect = ir.FunctionType(bit, [bit, bit])
        function = cgutils.get_or_insert_function(builder.module, expect, "llvm.expect.i1")
        return builder.call(function, [args[0], bit(0)])

    return types.boolean(types.boolean), lower


@intrinsic
def load_word(context, text, at):
    def lower(context, builder, signature, args):
        data = data_of(context, builder, text, args[0])
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(64).as_pointer())
        return builder.load(address, align=1)

    return uint64(text, types.int64), lower


@intrinsic(prefer_literal=True)
def on_stack(context, dtype, size):
    def lower(context, builder, signature, args):
        array = cgutils.alloca_once(builder, context.get_data_type(dtype.dtype), size.literal_value)
        array.align = 64
        return array

    return types.CPointer(dtype.dtype)(dtype, size), lower


@intrinsic
def popcount(context, value):
    return value(value), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def prefetch(context, array, index):
    def lower(context, builder, signature, args):
        cell = builder.gep(data_of(context, builder, array, args[0]), [args[1]])
        word, address = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(cell, address), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, uint64), lower


@intrinsic
def atomic_load(context, cell):
    def lower(context, builder, signature, args):
        return builder.load_atomic(data_of(context, builder, cell, args[0]), "monotonic", 4)

    return uint32(cell), lower


def _atomic(operation):
    @intrinsic
    def update(context, cell, value):
        def lower(context, builder, signature, args):
            data = data_of(context, builder, cell, args[0])
            return builder.atomic_rmw(operation, data, args[1], "monotonic")

        return uint32(cell, uint32), lower

    return update


atomic_add, atomic_max = _atomic("add"), _atomic("umax")
