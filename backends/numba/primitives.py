"""The names that generated Python uses: operations that keep their operands' exact types."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, nan
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.extending import register_model

from portable.compiler.ir import MATH_FUNCTIONS, SCALARS, VECTOR_MATH

from . import vectors
from .context import Intrinsic, NumberType

Generate = Callable[..., Any]  # (builder, Numba type, *LLVM values) -> LLVM value
_BYTE = llvm.IntType(8)
_LLVM_MATH = *VECTOR_MATH, "fma"


class Pointer(types.CPointer):  # type: ignore[misc]
    """Numba's raw pointer."""

    def __init__(self, element: Any) -> None:
        super().__init__(element)
        self.name = f"pointer({element})"


register_model(Pointer)(models.PointerModel)


def primitive(
    generate: Generate, result: Callable[[Any], Any] = lambda first: first, rest: Any = None
) -> Any:
    """An operation whose later operands take the first one's type, or else `rest`."""

    def signature(first: Any, *others: Any) -> Any:
        first = types.unliteral(first)
        return result(first)(first, *[rest or getattr(first, "dtype", first)] * len(others))

    return Intrinsic(
        signature, lambda _, builder, call, args: generate(builder, call.args[0], *args)
    )


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = llvm.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _instruction(unsigned: str, signed: str | None = None) -> Any:
    def generate(builder: Any, kind: Any, *values: Any) -> Any:
        return getattr(builder, signed if signed and kind.signed else unsigned)(*values)

    return primitive(generate)


def _extreme(name: str) -> Any:
    def generate(builder: Any, kind: Any, *values: Any) -> Any:
        return _call(builder, f"llvm.{'s' if kind.signed else 'u'}{name}.i{kind.bitwidth}", *values)

    return primitive(generate)


def _math(name: str) -> Any:
    def generate(builder: Any, kind: Any, *values: Any) -> Any:
        if name in _LLVM_MATH:
            return _call(builder, f"llvm.{name}.f{kind.bitwidth}", *values)
        return _call(builder, f"{name}f" if kind.bitwidth == 32 else name, *values)

    return primitive(generate)


def _reinterpreted(kind: Any) -> Any:
    return getattr(types, f"{'uint' if isinstance(kind, types.Float) else 'float'}{kind.bitwidth}")


def _bitcast(builder: Any, kind: Any, value: Any) -> Any:
    floats = {32: llvm.FloatType(), 64: llvm.DoubleType()}
    is_float = isinstance(kind, types.Float)
    return builder.bitcast(
        value, llvm.IntType(kind.bitwidth) if is_float else floats[kind.bitwidth]
    )


def _offset(builder: Any, kind: Any, base: Any, count: Any) -> Any:
    return builder.gep(base, [count])


def _distance(builder: Any, kind: Any, cell: Any, base: Any) -> Any:
    word = llvm.IntType(64)
    apart = builder.sub(builder.ptrtoint(cell, word), builder.ptrtoint(base, word))
    return builder.sdiv(apart, word(kind.dtype.bitwidth // 8), flags=["exact"])


def _address(builder: Any, kind: Any, cell: Any) -> Any:
    return builder.ptrtoint(cell, llvm.IntType(64))


def _prefetch(builder: Any, kind: Any, cell: Any) -> Any:
    read, nearest_cache, data = map(llvm.IntType(32), (0, 3, 1))
    values = builder.bitcast(cell, _BYTE.as_pointer()), read, nearest_cache, data
    signature = llvm.FunctionType(llvm.VoidType(), [value.type for value in values])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature), values)
    return cell


def _load_word(builder: Any, kind: Any, base: Any, index: Any) -> Any:
    address = builder.gep(base, [index], inbounds=True)
    return builder.load(builder.bitcast(address, llvm.IntType(64).as_pointer()), align=1)


def _atomic(unsigned: str, signed: str | None = None, floating: str | None = None) -> Any:
    def generate(builder: Any, kind: Any, cell: Any, value: Any) -> Any:
        element = kind.dtype
        name = floating if isinstance(element, types.Float) else signed if element.signed else None
        return builder.atomic_rmw(name or unsigned, cell, value, "seq_cst")

    return primitive(generate, lambda kind: kind.dtype)


def _atomic_load(builder: Any, kind: Any, cell: Any) -> Any:
    return builder.load_atomic(cell, "seq_cst", kind.dtype.bitwidth // 8)


def _compare_exchange(builder: Any, kind: Any, *operands: Any) -> Any:
    return builder.extract_value(builder.cmpxchg(*operands, "seq_cst"), 0)


def _retype(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _stack_array(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    item = context.get_data_type(signature.return_type.dtype)
    with builder.goto_entry_block():
        array = builder.alloca(llvm.ArrayType(item, signature.args[1].literal_value))
    array.align = 64
    return builder.bitcast(array, item.as_pointer())


_FALSE = llvm.Constant(llvm.IntType(1), 0)
NAMES: dict[str, Any] = {
    **vectors.NAMES,
    **{name: NumberType(name) for name in (*SCALARS.keys() - {"bool"}, "boolean")},
    **{name: _math(name) for name in (*MATH_FUNCTIONS, "fma")},
    **{name: _instruction(name) for name in ("add", "sub", "mul", "neg", "shl")},
    "bit_and": _instruction("and_"),
    "bit_or": _instruction("or_"),
    "bit_xor": _instruction("xor"),
    "invert": _instruction("not_"),
    "quot": _instruction("udiv", "sdiv"),
    "rem": _instruction("urem", "srem"),
    "shr": _instruction("lshr", "ashr"),
    "smaller": _extreme("min"),
    "larger": _extreme("max"),
    "popcount": _instruction("ctpop"),
    "clz": primitive(lambda builder, _, value: builder.ctlz(value, _FALSE)),
    "ctz": primitive(lambda builder, _, value: builder.cttz(value, _FALSE)),
    "unlikely": primitive(lambda builder, _, x: _call(builder, "llvm.expect.i1", x, _FALSE)),
    "device_fence": Intrinsic(
        lambda: types.void(), lambda _, builder, *__: builder.fence("acq_rel")
    ),
    **{f"atomic_{name}": _atomic(name) for name in ("and", "or", "xor")},
    **{f"atomic_{name}": _atomic(f"u{name}", name) for name in ("min", "max")},
    "atomic_add": _atomic("add", floating="fadd"),
    "atomic_exchange": _atomic("xchg"),
    "atomic_load": primitive(_atomic_load, lambda kind: kind.dtype),
    "atomic_compare_exchange": primitive(_compare_exchange, lambda kind: kind.dtype),
    "retype": Intrinsic(lambda pointer, of: Pointer(of)(pointer, of), _retype),
    "bitcast": primitive(_bitcast, _reinterpreted),
    "offset": primitive(_offset, rest=types.int64),
    "distance": Intrinsic(
        lambda cell, base: types.int64(cell, base),
        lambda _, builder, call, args: _distance(builder, call.args[0], *args),
    ),
    "address": primitive(_address, lambda _: types.uint64),
    "prefetch": primitive(_prefetch),
    "load_word": primitive(_load_word, lambda _: types.uint64, types.int64),
    "stack_array": Intrinsic(lambda of, size: Pointer(of)(of, size), _stack_array),
    "pointer": lambda element: Pointer(element.type),
    "void": types.void,
    "inf": inf,
    "nan": nan,
}
globals().update(NAMES)
__all__ = list(NAMES)
