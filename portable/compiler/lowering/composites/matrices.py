"""`language/matrices.py` inside a kernel: its elimination runs now, on numbers that emit code."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.lowering.builder import Builder
from portable.compiler.types.composites import Complex, Vector
from portable.compiler.types.values import Value, constant
from portable.errors import KernelError, KernelValueError
from portable.language import matrices
from portable.language.matrices import SINGULAR, Elimination, Rows, fault_of, working_type

from . import algebra
from .vectors import as_vector, make_matrix


def _operator(lower: Callable[..., Value], symbol: str) -> Any:
    def apply(*operands: Any) -> _Number:
        builder = operands[0].builder
        return _Number(builder, lower(builder, symbol, *map(_value_of, operands)))

    return apply


class _Number:
    """A kernel's number, with Python's operators."""

    def __init__(self, builder: Builder, value: Value) -> None:
        self.builder, self.value = builder, builder.pin(value)

    __add__, __sub__, __mul__, __truediv__ = (_operator(algebra.binary, sign) for sign in "+-*/")
    __gt__, __eq__, __ne__ = (_operator(algebra.compare, sign) for sign in (">", "==", "!="))
    __neg__, __abs__ = (_operator(algebra.unary, sign) for sign in ("-", "abs"))
    __hash__ = None  # type: ignore[assignment]


def _value_of(number: Any) -> Any:
    return number.value if isinstance(number, _Number) else constant(number)


def _elimination(builder: Builder) -> Elimination:
    def choose(*operands: Any) -> _Number:
        return _Number(builder, algebra.selected(builder, *map(_value_of, operands)))

    def size(number: _Number) -> Any:
        if not isinstance(number.value, Complex):
            return abs(number)
        real, imaginary = (abs(_Number(builder, part)) for part in number.value)
        return real + imaginary

    def require_regular(holds: _Number) -> None:
        if site := builder.site("pivot"):
            builder.check(site, algebra.truth(builder, holds.value), KernelValueError, SINGULAR)

    return Elimination(choose, size, require_regular)


def _rows(builder: Builder, value: Vector, dtype: np.dtype[Any]) -> Rows:
    rows: Any = algebra.converted(builder, value, dtype, "this")
    is_matrix = len(value.shape) == 2
    return [[_Number(builder, item) for item in (row if is_matrix else [row])] for row in rows]


def _solved(builder: Builder, name: str, square: Vector, side: Vector) -> Value:
    if fault := fault_of(name, square.shape, side.shape):
        raise KernelError(fault)
    dtype = working_type(algebra.dtype_of(square), algebra.dtype_of(side))
    rows = _elimination(builder).solution(
        _rows(builder, square, dtype), _rows(builder, side, dtype)
    )
    found = [Vector([number.value for number in row]) for row in rows]
    return Vector(found if len(side.shape) == 2 else [row[0] for row in found])


def _outer(builder: Builder, u: Value, v: Value) -> Value:
    left, right = as_vector(builder, u, "pt.outer"), as_vector(builder, v, "pt.outer")
    if len(left.shape) + len(right.shape) > 2:
        raise KernelError("pt.outer takes two vectors, and no matrix")
    return make_matrix(builder, *map(partial(algebra.binary, builder, "*", right=right), left))


def _det(builder: Builder, m: Value) -> Value:
    square = as_vector(builder, m, "pt.det")
    if fault := fault_of("det", square.shape, None):
        raise KernelError(fault)
    rows = _rows(builder, square, working_type(algebra.dtype_of(square)))
    found: Value = _elimination(builder).determinant(rows).value
    return found


def _inverse(builder: Builder, m: Value) -> Value:
    square = as_vector(builder, m, "pt.inverse")
    places = range(len(square))
    identity = [Vector([ir.Const(ir.BOOL, row == column) for column in places]) for row in places]
    return _solved(builder, "inverse", square, Vector(identity))


def _solve(builder: Builder, m: Value, v: Value) -> Value:
    return _solved(builder, "solve", *(as_vector(builder, given, "pt.solve") for given in (m, v)))


BUILTINS: dict[Any, Callable[..., Value]] = {
    **dict.fromkeys((matrices.outer, np.outer), _outer),
    **dict.fromkeys((matrices.det, np.linalg.det), _det),
    **dict.fromkeys((matrices.inverse, np.linalg.inv), _inverse),
    **dict.fromkeys((matrices.solve, np.linalg.solve), _solve),
}
