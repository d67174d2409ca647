"""The functions that a kernel can call without writing them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.types.values import (
    NONE,
    Array,
    Literal,
    Static,
    Value,
    describe,
    is_float,
    known,
    number,
    type_of,
)
from portable.errors import KernelError
from portable.language import builtins
from portable.language.dtypes import ELEMENT_TYPES
from portable.language.functions import Func

from . import arrays, atomics, gather_scatter, mathematics, operators, primitives, teams
from .builder import Builder
from .conversion import as_constant_int, as_dtype, as_index, cast, convert, typed, wrapped

_FLOAT64 = Static(np.float64)


def _len(builder: Builder, sequence: Value, /) -> Value:
    if isinstance(sequence, tuple):
        return Literal(int, len(sequence))
    if not isinstance(sequence, Array):
        raise KernelError(f"{describe(type_of(sequence))} has no len")
    return sequence.shape[0]


def _extreme(name: str, builder: Builder, first: Value, /, *rest: Value) -> Value:
    items = (first, *rest) if rest else first
    if not isinstance(items, tuple) or not items:
        raise KernelError(f"{name} takes two or more numbers, or a tuple of them")
    numbers = [number(item, f"an argument of {name}") for item in items]
    return reduce(partial(operators.binary, builder, name), numbers)


def _abs(builder: Builder, value: Value, /) -> Value:
    return operators.unary(builder, "abs", number(value, "the argument of abs"))


def _pow(builder: Builder, base: Value, exponent: Value, /) -> Value:
    return operators.binary(builder, "**", number(base), number(exponent))


def _divmod(builder: Builder, dividend: Value, divisor: Value, /) -> Value:
    a, b = number(builder.pin(dividend)), number(builder.pin(divisor))
    return operators.binary(builder, "//", a, b), operators.binary(builder, "%", a, b)


def _cast(wanted: ir.Scalar, builder: Builder, value: Value, /) -> Value:
    return convert(builder, number(value, f"what is cast to {wanted}"), wanted)


def _bitcast(builder: Builder, value: Value, dtype: Value) -> Value:
    wanted, given = as_dtype(dtype), number(value, "what is bitcast")
    expr = typed(builder, given)
    if isinstance(given, Literal) and wanted.bits < 64:
        kind = "float" if is_float(given) else "int" if (known(given) or 0) < 0 else "uint"
        expr = convert(builder, given, ir.SCALARS.get(f"{kind}{wanted.bits}", ir.FLOAT64))
    own = ir.scalar_type(expr)
    if own.bits != wanted.bits or ir.BOOL in (own, wanted):
        raise KernelError(f"pt.bitcast needs numbers of one size, not {own} and {wanted}")
    if own.is_float == wanted.is_float:
        return cast(expr, wanted)
    if isinstance(expr, ir.Const):
        result = own.dtype.type(expr.value).view(wanted.dtype).item()
        if result == result:  # a constant would lose a NaN's payload
            return ir.Const(wanted, result)
    unsigned = ir.SCALARS[f"uint{own.bits}"]
    if own.is_float:
        return cast(ir.Op(unsigned, "bitcast", (expr,)), wanted)
    return ir.Op(wanted, "bitcast", (cast(expr, unsigned),))


def _count_bits(name: str, builder: Builder, value: Value, /) -> Value:
    given = number(value, f"the argument of pt.{name}")
    if is_float(given):
        raise KernelError(f"pt.{name} needs an integer, not a float")
    large = isinstance(given, Literal) and (known(given) or 0) > ir.INT64.highest
    expr = convert(builder, given, ir.UINT64) if large else typed(builder, given)
    bits = ir.scalar_type(expr).bits
    word = ir.SCALARS[f"uint{max(bits, 32)}"]
    expr = cast(cast(expr, ir.SCALARS[f"uint{bits}"]), word)
    if name == "ctz" and bits < word.bits:
        expr = ir.Op(word, "or", (expr, wrapped(1 << bits, word)))
    count = cast(ir.Op(word, name, (expr,)), ir.INT64)
    return operators.binary(builder, "-", count, ir.index(word.bits - bits if name == "clz" else 0))


def _unlikely(builder: Builder, condition: Value, /) -> Value:
    truth = convert(builder, number(condition, "a condition"), ir.BOOL)
    return truth if isinstance(truth, ir.Const) else ir.Op(ir.BOOL, "unlikely", (truth,))


def _prefetch(builder: Builder, array: Value, index: Value) -> Value:
    if not isinstance(array, Array) or len(array.shape) != 1:
        raise KernelError(f"pt.prefetch takes a 1-D array, not {describe(type_of(array))}")
    offset = operators.binary(builder, "*", as_index(builder, index, "an index"), array.strides[0])
    if not builder.session.target.interpreted:
        cell = ir.Op(array.pointer.type, "offset", (array.pointer, typed(builder, offset)))
        builder.emit(ir.Effect(None, "prefetch", (cell,)))
    return NONE


def _local(builder: Builder, shape: Value, dtype: Value = _FLOAT64) -> Value:
    extents = shape if isinstance(shape, tuple) else (shape,)
    sizes = [as_constant_int(extent, "the size of a pt.local") for extent in extents]
    return arrays.zeroed_local(builder, sizes, as_dtype(dtype))


_BUILTINS: dict[Any, Callable[..., Value]] = {
    len: _len,
    min: partial(_extreme, "min"),
    max: partial(_extreme, "max"),
    abs: _abs,
    pow: _pow,
    divmod: _divmod,
    **{kind: partial(_cast, ir.scalar(kind)) for kind in (int, float, bool, *ELEMENT_TYPES)},
    builtins.bitcast: _bitcast,
    builtins.popcount: partial(_count_bits, "popcount"),
    builtins.clz: partial(_count_bits, "clz"),
    builtins.ctz: partial(_count_bits, "ctz"),
    builtins.load_word: arrays.load_word,
    builtins.local: _local,
    builtins.gather: gather_scatter.gather,
    builtins.scatter: gather_scatter.scatter,
    builtins.prefetch: _prefetch,
    builtins.unlikely: _unlikely,
    **atomics.BUILTINS,
    **teams.BUILTINS,
    **mathematics.BUILTINS,
    **primitives.BUILTINS,
}


def call_builtin(
    builder: Builder, callee: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    """Call a helper or a built-in."""
    if isinstance(callee, Func):
        return builder.call(callee, *arguments, keywords=keywords)
    if isinstance(callee, teams.Generator):
        return callee.evaluate(builder, *arguments)
    callee = callee.type if isinstance(callee, np.dtype) else callee
    name = getattr(callee, "__name__", repr(callee))
    implementation = _BUILTINS.get(callee) if callable(callee) else None
    if implementation is None:
        raise KernelError(_why_not(callee, name))
    try:
        return implementation(builder, *arguments, **keywords)
    except TypeError:
        try:
            inspect.signature(implementation).bind(builder, *arguments, **keywords)
        except TypeError as mismatch:
            raise KernelError(f"{name}: {mismatch}") from None
        raise


def _why_not(callee: Any, name: str) -> str:
    if callee is range or callee is teams.RANGE:
        return f"{name} can be used only as what a for loop or a generator runs over"
    if callee is teams.REDUCE or callee in (sum, any, all):
        return f"{name} takes a generator, such as (x[j] for j in team.range(n))"
    if inspect.isfunction(callee) and not callee.__module__.startswith(("numpy", "portable")):
        return f"'{name}' is a plain Python function: mark it with @pt.func to call it in a kernel"
    if isinstance(callee, np.ufunc):
        return f"NumPy's {name} cannot be called in a kernel: use an operator or the math module"
    return f"'{name}' cannot be called in a kernel"
