"""The names that generated Python uses: operations that keep their operands' exact types."""

from __future__ import annotations

import operator
from collections.abc import Callable
from math import inf, nan
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, register_model

from portable.compiler.ir import MATH_FUNCTIONS, SCALARS

from .lowering import entry, helper

Generate = Callable[..., Any]  # (builder, Numba type, *LLVM values) -> LLVM value
_BYTE = llvm.IntType(8)
_LLVM_MATH = ("sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign")


class Pointer(types.CPointer):  # type: ignore[misc]
    """Numba's raw pointer, with the promise that it stays inside its array. That helps LLVM."""

    def __init__(self, element: Any) -> None:
        super().__init__(element)
        self.name = f"pointer({element})"


register_model(Pointer)(models.PointerModel)


@lower_builtin(operator.getitem, Pointer, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(builder.gep(args[0], [args[1]], inbounds=True))


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[2], builder.gep(args[0], [args[1]], inbounds=True))


def primitive(
    generate: Generate,
    result: Callable[[Any], Any] = lambda first: first,
    second: Any = None,
) -> Any:
    """An operation whose later operands take the first one's type, or else `second`."""

    def typer(context: Any, *given: Any) -> Any:
        first = types.unliteral(given[0])
        wanted = (first, *[second or getattr(first, "dtype", first)] * (len(given) - 1))

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            triples = zip(cgutils.unpack_tuple(builder, args[0]), given, wanted, strict=True)
            return generate(builder, first, *(context.cast(builder, *each) for each in triples))

        return result(first)(types.StarArgTuple.from_types(given)), lower

    return intrinsic(typer)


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
        return _call(builder, name + "f" * (kind.bitwidth == 32), *values)

    return primitive(generate)


def _reinterpreted(kind: Any) -> Any:
    return getattr(types, f"{'uint' if isinstance(kind, types.Float) else 'float'}{kind.bitwidth}")


def _bitcast(builder: Any, kind: Any, value: Any) -> Any:
    floats = {32: llvm.FloatType(), 64: llvm.DoubleType()}
    is_float = isinstance(kind, types.Float)
    return builder.bitcast(value, llvm.IntType(kind.bitwidth) if is_float else floats[kind.bitwidth])


def _offset(builder: Any, kind: Any, base: Any, count: Any) -> Any:
    return builder.gep(base, [count])


def _load_word(builder: Any, kind: Any, base: Any, index: Any) -> Any:
    address = builder.gep(base, [index], inbounds=True)
    return builder.load(builder.bitcast(address, llvm.IntType(64).as_pointer()), align=1)


def _stack_array(context: Any, element: Any, size: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = context.get_data_type(element.instance_type)
        with builder.goto_entry_block():
            array = builder.alloca(llvm.ArrayType(item, size.literal_value))
        array.align = 64
        return builder.bitcast(array, item.as_pointer())

    return Pointer(element.instance_type)(element, size), lower


_ZERO_IS_DEFINED = llvm.Constant(llvm.IntType(1), 0)
NAMES: dict[str, Any] = {
    **{name: getattr(types, name) for name in (*SCALARS.keys() - {"bool"}, "boolean", "void")},
    **{name: _math(name) for name in MATH_FUNCTIONS},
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
    "clz": primitive(lambda builder, _, value: builder.ctlz(value, _ZERO_IS_DEFINED)),
    "ctz": primitive(lambda builder, _, value: builder.cttz(value, _ZERO_IS_DEFINED)),
    "bitcast": primitive(_bitcast, _reinterpreted),
    "offset": primitive(_offset, second=types.int64),
    "load_word": primitive(_load_word, lambda _: types.uint64, types.int64),
    "stack_array": intrinsic(prefer_literal=True)(_stack_array),
    "pointer": Pointer,
    "entry": entry,
    "helper": helper,
    "inf": inf,
    "nan": nan,
}
globals().update(NAMES)
__all__ = list(NAMES)  # noqa: PLE0605
