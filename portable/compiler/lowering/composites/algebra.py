"""The operators, on all that has them: plain numbers, float16, complex numbers and vectors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library.mathematics import complex_numbers
from portable.compiler.lowering import operators
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import cast, coerce, convert, to_half, typed
from portable.compiler.types.composites import Complex, Composite, Half, Vector, is_tuple, shape_of
from portable.compiler.types.promotion import concrete, promote_any
from portable.compiler.types.values import (
    HALF,
    NONE,
    Literal,
    LiteralType,
    Value,
    ValueType,
    describe,
    known,
    number,
    number_type,
    type_of,
)
from portable.errors import KernelError
from portable.language.functions import Func
from portable.support.nesting import flatten, mapped, nest

_ZERO = Literal(int, 0)


def number_type_of(dtype: Any) -> ValueType:
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        return Complex([ir.scalar(np.finfo(dtype).dtype)] * 2)
    return HALF if dtype == np.float16 else ir.scalar(dtype)


def dtype_of(value: Value) -> np.dtype[Any]:
    """Of a number, or of a vector's numbers. A literal has the type that it takes alone."""
    if isinstance(value, Vector):
        return dtype_of(value[0])
    if isinstance(value, Complex):
        return np.result_type(dtype_of(value[0]), 1j)
    return (
        np.dtype(np.float16)
        if isinstance(value, Half)
        else concrete(number_type(number(value))).dtype
    )


def any_number(value: Value, role: str) -> Value:
    return value if isinstance(value, Complex | Half) else number(value, role)


def promoted(builder: Builder, values: Sequence[Value], role: str) -> list[Value]:
    """The numbers, in the one type in which they meet."""
    types: list[Any] = [type_of(any_number(value, role)) for value in values]
    common = reduce(promote_any, types)
    return [coerce(builder, value, common) for value in values]


def by_element(builder: Builder, operation: Callable[..., Value], *values: Value) -> Value:
    """With NumPy's broadcasting: a number meets each element, and a vector each row."""
    rank = max(len(shape_of(value)) for value in values)
    if rank == 0:
        return operation(*values)
    pinned: list[Any] = [builder.pin(value) for value in values]  # some are used several times
    lengths = {len(value) for value in pinned if len(shape_of(value)) == rank}
    if len(lengths - {1}) > 1:
        raise KernelError(
            " and ".join(describe(type_of(value)) for value in values) + " do not match"
        )
    rows = (
        [value[row % len(value)] if len(shape_of(value)) == rank else value for value in pinned]
        for row in range(max(lengths))
    )
    return Vector([by_element(builder, operation, *row) for row in rows])


def converted(builder: Builder, value: Value, dtype: Any, role: str) -> Value:
    """A cast, which goes by element. A complex number is true if either part is."""
    wanted = number_type_of(dtype)

    def cast_one(item: Value) -> Value:
        if isinstance(item, Complex) and wanted is ir.BOOL:
            return truth(builder, item)
        return coerce(builder, item, wanted, role)

    return by_element(builder, cast_one, value)


def truth(builder: Builder, value: Value) -> ir.Expr:
    if isinstance(value, Complex):
        return typed(builder, number(compare(builder, "!=", value, Literal(int, 0))))
    if isinstance(value, Vector):
        raise KernelError("a vector is neither true nor false: use any(...) or all(...)")
    if value == NONE or (is_tuple(value) and not hasattr(getattr(value, "cls", tuple), "__bool__")):
        return ir.Const(ir.BOOL, value not in (NONE, ()))
    return convert(builder, number(value, "a condition"), ir.BOOL)


def selected(builder: Builder, test: Value, then: Value, otherwise: Value) -> Value:
    """One of two numbers, which have both been worked out."""
    holds = builder.hold(truth(builder, test))
    a, b = (
        mapped(partial(typed, builder), option)
        for option in promoted(builder, (then, otherwise), "a choice of np.where")
    )
    pairs = zip(flatten(a), flatten(b), strict=True)
    chosen: Value = nest(
        a, (ir.Op(first.type, "select", (holds, first, second)) for first, second in pairs)
    )
    return chosen


def binary(builder: Builder, symbol: str, left: Value, right: Value) -> Value:
    """An arithmetic or bitwise operator, or "min" or "max"."""
    role = f"an operand of {symbol}"
    if not isinstance(left, Composite) and not isinstance(right, Composite):
        return operators.binary(builder, symbol, number(left, role), number(right, role))
    if shape_of(left) or shape_of(right):
        return by_element(builder, partial(binary, builder, symbol), left, right)
    a, b = promoted(builder, [left, right], role)
    if isinstance(a, Complex) and isinstance(b, Complex):
        return _complex_binary(builder, symbol, builder.pin(a), builder.pin(b))
    result = operators.binary(builder, symbol, number(a), number(b))
    if isinstance(a, Half):
        return Half([result]) if symbol in ("min", "max") else to_half(builder, result)
    return result


def _complex_binary(builder: Builder, symbol: str, a: Any, b: Any) -> Value:
    apply = partial(operators.binary, builder)
    if symbol in ("+", "-"):
        return Complex(map(partial(apply, symbol), a, b))
    if symbol == "*":
        real = apply("-", apply("*", a[0], b[0]), apply("*", a[1], b[1]))
        return Complex([real, apply("+", apply("*", a[0], b[1]), apply("*", a[1], b[0]))])
    if symbol not in ("/", "**"):
        raise KernelError(f"complex numbers have no {symbol}")
    if symbol == "**" and tuple(map(known, b)) == (2, 0):
        return _complex_binary(builder, "*", a, a)
    return on_complex(
        builder, complex_numbers.divide if symbol == "/" else complex_numbers.power, a, b
    )


def on_complex(builder: Builder, helper: Func, *values: Value) -> Value:
    """Call one of the library's helpers. Literals give a literal, which keeps float32 narrow."""
    operands = promoted(builder, [Complex([Literal(float, 0.0)] * 2), *values], "this")[1:]
    are_literals = isinstance(type_of(next(flatten(operands[0]))), LiteralType)
    result = builder.call(
        helper, *(mapped(partial(typed, builder), operand) for operand in operands)
    )
    if are_literals:
        return mapped(lambda part: Literal(float, build=partial(cast, part)), builder.pin(result))  # type: ignore[no-any-return]
    return result


def unary(builder: Builder, symbol: str, value: Value) -> Value:
    """`+`, `-`, `~` or "abs"."""
    if isinstance(value, Complex) and symbol == "abs":
        return on_complex(builder, complex_numbers.absolute, value)
    if isinstance(value, Vector | Complex | Half):
        return type(value)([unary(builder, symbol, item) for item in value])
    role = "the argument of abs" if symbol == "abs" else f"the operand of {symbol}"
    return operators.unary(builder, symbol, number(value, role))


def compare(builder: Builder, symbol: str, left: Value, right: Value) -> Value:
    """A bool, or a vector of them."""
    role = f"an operand of {symbol}"
    if shape_of(left) or shape_of(right):
        return by_element(builder, partial(compare, builder, symbol), left, right)
    if isinstance(left, Composite) or isinstance(right, Composite):
        left, right = promoted(builder, [left, right], role)
    if isinstance(left, Complex) and isinstance(right, Complex):
        if symbol not in ("==", "!="):
            raise KernelError("complex numbers have no order: compare their .real or their abs")
        real, imaginary = map(partial(operators.compare, builder, symbol), left, right)
        return operators.binary(builder, "&" if symbol == "==" else "|", real, imaginary)
    return operators.compare(builder, symbol, number(left, role), number(right, role))


def make_complex(builder: Builder, real: Value = _ZERO, imag: Value = _ZERO) -> Value:
    """`complex(...)`. Floats keep their width, as they do in the `math` module."""
    if isinstance(real, Complex) and known(imag) == 0:
        return real
    parts = [number(part, "a part of a complex number") for part in (real, imag)]
    return Complex(promoted(builder, [Literal(float, 0.0), *parts], "this")[1:])


def conjugate(builder: Builder, value: Value, /) -> Value:
    def of_one(item: Value) -> Value:
        if isinstance(item, Complex):
            return Complex([item[0], unary(builder, "-", item[1])])
        return any_number(item, "what is conjugated")

    return by_element(builder, of_one, value)


def component(builder: Builder, which: int, value: Value, /) -> Value:
    """The real part, or with 1 the imaginary."""

    def of_one(item: Value) -> Value:
        if isinstance(item, Complex):
            return item[which]  # type: ignore[no-any-return]
        return (
            coerce(builder, Literal(int, 0), type_of(item)) if which else any_number(item, "this")
        )

    return by_element(builder, of_one, value)
