"""Which type two operands meet in, and which type a variable gets from its assignments."""

from __future__ import annotations

import enum
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from portable.compiler import ir
from portable.errors import KernelError
from portable.support.nesting import rebuilt

from .composites import Complex, Half, Record, is_tuple
from .values import HALF, ArrayType, LiteralType, NumberType, Static, ValueType, describe


def mixes_signs(left: NumberType, right: NumberType) -> bool:
    """Whether one is uint64 and the other signed, so that no integer type holds both."""
    kinds = {side.kind for side in (left, right) if isinstance(side, ir.Scalar)}
    return ir.UINT64 in (left, right) and "i" in kinds


def promote(left: NumberType, right: NumberType) -> NumberType:
    """NumPy 2's result type, except that uint64 never meets a signed type as a float."""
    if isinstance(left, LiteralType):
        if isinstance(right, LiteralType):
            return left if left.kind is float else right
        left, right = right, left
    if isinstance(right, LiteralType):
        fits = left.is_float or (left.is_integer and right.kind is int)
        return left if fits else right.default
    if mixes_signs(left, right):
        signed = left if left.kind == "i" else right
        raise KernelError(
            f"uint64 and {signed} do not mix, because no integer type holds both: "
            f"write pt.uint64(...) around the {signed} or pt.int64(...) around the uint64"
        )
    return left if left is right else ir.scalar(np.promote_types(left.dtype, right.dtype))


AnyNumberType: TypeAlias = NumberType | Complex | Half


def promote_any(left: AnyNumberType, right: AnyNumberType) -> AnyNumberType:
    """As `promote`, with complex numbers and float16."""
    if isinstance(left, Complex) or isinstance(right, Complex):
        a, b = (side[0] if isinstance(side, tuple) else side for side in (left, right))
        return Complex([promote(a, b)] * 2)
    if isinstance(left, Half) or isinstance(right, Half):
        other = right if isinstance(left, Half) else left
        if not isinstance(other, ir.Scalar) or other.bits == 8:
            return HALF
        return promote(ir.FLOAT32, other)
    return promote(left, right)


def concrete(number_type: NumberType) -> ir.Scalar:
    return number_type.default if isinstance(number_type, LiteralType) else number_type


def join(first: ValueType, second: ValueType, subject: str) -> ValueType:
    """The one type that holds values of both types. `subject` names the holder in errors."""
    if first == second:
        return first
    if isinstance(first, NumberType) and isinstance(second, NumberType):
        return promote(first, second)
    if isinstance(first, AnyNumberType) and isinstance(second, AnyNumberType):
        return promote_any(first, second)
    if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
        like = _common_kind(first, second)
        if like is not None:
            return rebuilt(like, (join(a, b, subject) for a, b in zip(first, second, strict=True)))
    if (
        isinstance(first, ArrayType)
        and isinstance(second, ArrayType)
        and describe(first) == describe(second)
    ):
        origins = first.pointer.origins | second.pointer.origins
        shape, strides = (
            tuple(a if a == b else None for a, b in zip(*pair, strict=True))
            for pair in ((first.shape, second.shape), (first.strides, second.strides))
        )
        return ArrayType(first.element, replace(first.pointer, origins=origins), shape, strides)
    is_enum = isinstance(first, Static) and isinstance(first.content, enum.Enum)
    raise KernelError(
        f"{subject} has one type, and cannot be both {describe(first)} and {describe(second)}"
        + (": make the class an IntEnum, whose members can vary at run time" if is_enum else "")
    )


def _common_kind(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...] | None:
    if type(first) is type(second):
        return first
    if isinstance(first, Record) and isinstance(second, Record):
        if first.names == second.names and not (first.cls and second.cls):
            return first if first.cls else second
        if not (first.cls and second.cls):
            return None
    return () if is_tuple(first) and is_tuple(second) else None


def widen(joined: ValueType, first: ValueType) -> ValueType:
    """Narrow integers become int64 in a variable whose `first` assignment was a literal."""
    if isinstance(joined, tuple) and isinstance(first, tuple) and len(joined) == len(first):
        return rebuilt(joined, map(widen, joined, first))
    narrow = isinstance(joined, ir.Scalar) and joined.is_integer and joined.bits < 64
    return ir.INT64 if narrow and isinstance(first, LiteralType) else joined


def has_literal(value_type: ValueType) -> bool:
    if isinstance(value_type, tuple):
        return any(map(has_literal, value_type))
    return isinstance(value_type, LiteralType)


def without_literals(value_type: ValueType) -> ValueType:
    """Literals that met nothing else are int64 or float64."""
    if isinstance(value_type, tuple):
        return rebuilt(value_type, map(without_literals, value_type))
    return value_type.default if isinstance(value_type, LiteralType) else value_type
