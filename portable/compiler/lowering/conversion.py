"""Numbers of one type as another, with `astype`'s meaning."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Protocol

import numpy as np

from portable.compiler import ir
from portable.compiler.library import arithmetic, half
from portable.compiler.types.composites import Complex, Half, Record, Table, is_sequence
from portable.compiler.types.values import (
    Literal,
    LiteralType,
    Number,
    Static,
    Value,
    ValueType,
    describe,
    is_float,
    known,
    number,
    type_of,
)
from portable.errors import KernelError
from portable.language.functions import Func
from portable.support.nesting import rebuilt


class Caller(Protocol):
    """What a conversion needs of a `Builder`, which itself converts."""

    def compute(self, helper: Func, *arguments: Value) -> ir.Expr: ...

    def as_number(self, value: ir.Expr) -> ir.Expr: ...


def wrapped(value: int | float, wanted: ir.Scalar) -> ir.Const:
    """A constant as that type: integers wrap, and floats saturate as integers."""
    if wanted is ir.BOOL:
        return ir.Const(wanted, bool(value))
    if wanted.is_float:
        with np.errstate(over="ignore"):
            return ir.Const(wanted, float(np.asarray(value).astype(wanted.dtype)))
    if isinstance(value, float):
        limited = 0 if math.isnan(value) else max(wanted.lowest, min(wanted.highest, value))
        return ir.Const(wanted, int(limited))
    return ir.Const(wanted, (value - wanted.lowest) % (1 << wanted.bits) + wanted.lowest)


def cast(expr: ir.Expr, wanted: ir.Scalar) -> ir.Expr:
    """The machine's conversion: right for all but a float that an integer type cannot hold."""
    if expr.type is wanted:
        return expr
    if isinstance(expr, ir.Const):
        return wrapped(expr.value, wanted)
    if wanted is ir.BOOL:
        if isinstance(expr, ir.Op) and expr.name == "cast" and expr.operands[0].type is ir.BOOL:
            return expr.operands[0]
        return ir.Op(ir.BOOL, "ne", (expr, wrapped(0, ir.scalar_type(expr))))
    return ir.Op(wanted, "cast", (expr,))


def fits(value: int | float, wanted: ir.Scalar) -> bool:
    if wanted.is_float:
        if isinstance(value, int) and value.bit_length() > 1023:
            return False
        return not math.isfinite(value) or math.isfinite(wrapped(float(value), wanted).value)
    return wanted is ir.BOOL or isinstance(value, float) or wanted.lowest <= value <= wanted.highest


def convert(builder: Caller, value: Number, wanted: ir.Scalar) -> ir.Expr:
    if isinstance(value, Literal):
        if value.value is not None and fits(value.value, wanted):
            if wanted.is_integer and value.value != value.value:
                builder.as_number(ir.Const(ir.FLOAT64, value.value))
            return wrapped(float(value.value) if wanted.is_float else value.value, wanted)
        if value.build is None:
            raise KernelError(
                f"the literal {value.value} does not fit {wanted}: "
                "cast it or the other operand to a type that holds it"
            )
        if wanted.is_float if value.kind is float else wanted.is_integer:
            return value.build(wanted)
        value = value.build(ir.FLOAT64 if value.kind is float else ir.INT64)
    if wanted.is_integer and is_float(value):
        value = builder.as_number(value)
        if not isinstance(value, ir.Const):
            limits = Literal(int, wanted.lowest), Literal(int, wanted.highest)
            if wanted is ir.INT64:
                return builder.compute(arithmetic.saturate_to_int64, value, *limits)
            return builder.compute(arithmetic.saturate, value, Static(wanted.dtype.type), *limits)
    return cast(value, wanted)


def typed(builder: Caller, value: Number) -> ir.Expr:
    """The number as it stands alone: a literal is int64 or float64."""
    if isinstance(value, Literal):
        return convert(builder, value, ir.INT64 if value.kind is int else ir.FLOAT64)
    return value


def to_half(builder: Caller, value: Value) -> Half:
    if isinstance(value, Half):
        return value
    given = number(value, "what becomes a float16")
    if (fixed := known(given)) is not None:
        with np.errstate(over="ignore"):
            return Half(
                [
                    ir.Const(
                        ir.FLOAT32,
                        float(
                            np.float16(
                                max(min(fixed, 1e5), -1e5) if isinstance(fixed, int) else fixed
                            )
                        ),
                    )
                ]
            )
    # An integer that float32 would round is infinite as a float16 anyway.
    expr = typed(builder, given) if is_float(given) else convert(builder, given, ir.FLOAT32)
    return Half([builder.compute(half.rounded, expr)])


def parts_as(builder: Caller, value: Value, wanted: tuple[Any, ...]) -> tuple[Value, ...]:
    """The items of the value, where one of that type has its items."""
    if isinstance(wanted, Half):
        return to_half(builder, value)
    if isinstance(wanted, Complex) and not isinstance(value, Complex):
        return number(value), Literal(float, 0.0)
    is_alike = isinstance(value, tuple) and (
        type(value) is type(wanted) or (is_sequence(value) and not isinstance(wanted, Table))
    )
    if isinstance(value, Record) and isinstance(wanted, Record) and value.names != wanted.names:
        is_alike = False
    if not (is_alike and isinstance(value, tuple) and len(value) == len(wanted)):
        raise KernelError(f"this needs {describe(wanted)}, not {describe(type_of(value))}")
    return value


def coerce(builder: Caller, value: Value, wanted: ValueType, role: str = "this") -> Value:
    """As `convert`, for a type that is made of numbers in any way."""
    if isinstance(wanted, tuple):
        pairs = zip(parts_as(builder, value, wanted), wanted, strict=True)
        return rebuilt(wanted, [coerce(builder, item, of, role) for item, of in pairs])
    if isinstance(wanted, ir.Scalar):
        return convert(builder, number(value, role), wanted)
    if isinstance(wanted, LiteralType) and wanted.kind is float and isinstance(value, Literal):
        if value.value is not None and not isinstance(value.value, float):
            return Literal(float, float(value.value))
        if value.kind is int:
            return Literal(float, build=partial(cast, typed(builder, value)))
    return value


def as_index(builder: Caller, value: Value, role: str) -> ir.Expr:
    whole = number(value, role)
    if is_float(whole):
        raise KernelError(
            f"{role} must be an integer, not {describe(type_of(value))}: use // or int(...)"
        )
    return convert(builder, whole, ir.INT64)


def as_dtype(value: Value) -> ir.Scalar:
    content = value.content if isinstance(value, Static) else None
    if isinstance(content, type | np.dtype) and np.dtype(content).name in ir.SCALARS:
        return ir.scalar(content)
    raise KernelError(f"expected a type such as pt.float32, not {describe(type_of(value))}")


def as_constant_int(value: Value, role: str) -> int:
    content = known(value)
    if not isinstance(content, int):
        raise KernelError(
            f"{role} must be a constant integer: a literal, a global or a pt.Const parameter"
        )
    return content
