"""Tuples of arrays that hold tuples of numbers: one array for each number, so loops vectorise."""

from __future__ import annotations

from portable.compiler.types.composites import Complex, Half, Table, is_sequence
from portable.compiler.types.values import NONE, Value, describe, type_of
from portable.errors import KernelError
from portable.support.nesting import rebuilt

from .builder import Builder
from .composites import tables
from .conversion import parts_as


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
