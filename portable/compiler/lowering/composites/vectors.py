"""Small vectors and matrices. Every sum runs from its first term, so it has one set of bits."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import cast, to_half, typed
from portable.compiler.types.composites import Complex, Half, Vector, is_sequence, is_tuple
from portable.compiler.types.values import Array, Literal, Value, describe, number, type_of
from portable.errors import KernelError
from portable.language.elements import MOST_NUMBERS

from . import algebra


def make_vector(builder: Builder, *items: Value) -> Vector:
    if not 1 <= len(items) <= MOST_NUMBERS:
        raise KernelError(f"a vector has from 1 to {MOST_NUMBERS} numbers")
    return Vector(algebra.promoted(builder, items, "an item of a vector"))


def make_matrix(builder: Builder, *rows: Value) -> Vector:
    listed = [row for row in rows if is_sequence(row)]
    if not rows or len(listed) < len(rows) or len(set(map(len, listed))) > 1:
        raise KernelError("pt.matrix takes rows of one length, each a vector or a tuple")
    items = iter(make_vector(builder, *(item for row in listed for item in row)))
    return Vector([Vector(itertools.islice(items, len(row))) for row in listed])


def as_vector(builder: Builder, value: Value, name: str) -> Any:
    if isinstance(value, Vector):
        return builder.pin(value)
    if not is_tuple(value):
        advice = (
            ": use item_shape= for its View, or a generator in sum"
            if isinstance(value, Array)
            else ""
        )
        raise KernelError(f"{name} takes vectors, not {describe(type_of(value))}{advice}")
    make = make_matrix if value and is_sequence(value[0]) else make_vector
    return builder.pin(make(builder, *value))


def transposed(value: Vector) -> Vector:
    return Vector(map(Vector, zip(*value, strict=True))) if len(value.shape) == 2 else value


def numbers_of(value: Value) -> list[Value]:
    return (
        [number for row in value for number in numbers_of(row)]
        if isinstance(value, Vector)
        else [value]
    )


def _total(builder: Builder, terms: Iterable[Value]) -> Value:
    return reduce(partial(algebra.binary, builder, "+"), terms)


def product(builder: Builder, left: Value, right: Value, /, name: str = "@") -> Value:
    a, b = as_vector(builder, left, name), as_vector(builder, right, name)
    if a.shape[-1] != b.shape[0]:
        raise KernelError(
            f"{describe(type_of(a))} and {describe(type_of(b))} do not match in {name}"
        )
    if len(a.shape) == 2:
        return Vector([product(builder, row, b) for row in a])
    first, _ = algebra.promoted(builder, [a[0], numbers_of(b)[0]], "this")
    if isinstance(first, Half):  # as NumPy does, it adds in float32 and rounds once
        a, b = (algebra.converted(builder, given, np.float32, "this") for given in (a, b))
        return algebra.converted(builder, product(builder, a, b), np.float16, "this")
    return _total(builder, map(partial(algebra.binary, builder, "*"), a, b))


def cross(builder: Builder, left: Value, right: Value, /) -> Value:
    a, b = as_vector(builder, left, "pt.cross"), as_vector(builder, right, "pt.cross")
    if not a.shape == b.shape == (3,):
        raise KernelError("pt.cross takes two vectors of 3")
    apply = partial(algebra.binary, builder)
    pairs = (1, 2), (2, 0), (0, 1)
    return Vector([apply("-", apply("*", a[j], b[k]), apply("*", a[k], b[j])) for j, k in pairs])


def norm(builder: Builder, value: Value, /) -> Value:
    whole = as_vector(builder, value, "pt.norm")
    is_half = isinstance(numbers_of(whole)[0], Half)
    if is_half or algebra.dtype_of(whole).kind in "biu":
        whole = algebra.converted(builder, whole, np.float32 if is_half else np.float64, "this")
    parts = [
        part
        for number in numbers_of(whole)
        for part in (number if isinstance(number, Complex) else [number])
    ]
    squares = _total(builder, (algebra.binary(builder, "*", part, part) for part in parts))
    total = typed(builder, number(squares))
    root = ir.Op(total.type, "sqrt", (total,))
    if isinstance(squares, Literal):
        return Literal(float, build=partial(cast, root))
    return to_half(builder, root) if is_half else root
