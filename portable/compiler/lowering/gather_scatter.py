"""Tuples of arrays that hold tuples of numbers: one array for each number, so loops vectorise."""

from __future__ import annotations

import numpy as np

from portable.compiler import ir
from portable.compiler.sites import SCAN_OUT
from portable.compiler.types.composites import Complex, Half, Table, is_sequence
from portable.compiler.types.values import NONE, Array, Value, describe, type_of
from portable.errors import KernelError, KernelOverflowError
from portable.support.nesting import rebuilt

from .builder import Builder
from .composites import tables
from .conversion import convert, parts_as
from .operators import compare


def _array(columns: Value, name: str) -> tables.AnyArray:
    if not isinstance(columns, tables.AnyArray):
        raise KernelError(f"{name} takes arrays, or tuples of them: {describe(type_of(columns))}")
    return columns


def _subscript(index: Value) -> tuple[Value, ...]:
    return index if is_sequence(index) else (index,)


def gather(builder: Builder, columns: Value, index: Value, /) -> Value:
    if isinstance(columns, tuple) and not isinstance(columns, Table):
        index = builder.pin(index)
        return rebuilt(columns, [gather(builder, column, index) for column in columns])
    return tables.read(builder, _array(columns, "pt.gather"), _subscript(index))


def scatter(builder: Builder, columns: Value, index: Value, value: Value, /) -> Value:
    if isinstance(columns, tuple) and not isinstance(columns, Table):
        index, items = builder.pin(index), builder.pin(value)
        if isinstance(columns, Half | Complex):
            items = parts_as(builder, items, columns)
        if not isinstance(items, tuple) or len(items) != len(columns):
            raise KernelError(
                f"{len(columns)} arrays need a tuple of {len(columns)} values, "
                f"not {describe(type_of(value))}"
            )
        for column, item in zip(columns, items, strict=True):
            scatter(builder, column, index, item)
    else:
        tables.cell_at(builder, _array(columns, "pt.scatter"), _subscript(index)).store(
            builder, value
        )
    return NONE


def require_fit(builder: Builder, columns: Value, value: Value, /) -> Value:
    """Check that a scan's arrays of integers can hold these values."""
    if isinstance(columns, Array) and isinstance(value, ir.Expr):
        is_kept = SCAN_OUT in builder.session.target.kept
        if is_kept and may_not_fit(ir.scalar_type(value), columns.element):
            holds = compare(builder, "==", convert(builder, value, columns.element), value)
            cause = f"the scan reaches a value that its out, of {columns.element}, cannot hold"
            builder.check(SCAN_OUT, holds, KernelOverflowError, cause)
    elif isinstance(columns, tuple) and isinstance(value, tuple) and not isinstance(columns, Table):
        for column, item in zip(columns, value, strict=False):
            require_fit(builder, column, item)
    return NONE


def may_not_fit(value: ir.Scalar, element: ir.Scalar) -> bool:
    """Floats are left to round, as in any store."""
    return not element.is_float and not np.can_cast(value.dtype, element.dtype)
