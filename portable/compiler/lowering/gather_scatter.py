"""Tuples of arrays that hold tuples of numbers: one array for each number, so loops vectorise."""

from __future__ import annotations

from portable.compiler.types.values import NONE, Array, Value, describe, type_of
from portable.errors import KernelError

from . import arrays
from .builder import Builder


def _array(columns: Value, name: str) -> Array:
    if not isinstance(columns, Array):
        raise KernelError(f"{name} takes arrays, or tuples of them: {describe(type_of(columns))}")
    return columns


def _subscript(index: Value) -> tuple[Value, ...]:
    return index if isinstance(index, tuple) else (index,)


def gather(builder: Builder, columns: Value, index: Value, /) -> Value:
    if isinstance(columns, tuple):
        index = builder.pin(index)
        return tuple(gather(builder, column, index) for column in columns)
    return arrays.read(builder, _array(columns, "pt.gather"), _subscript(index))


def scatter(builder: Builder, columns: Value, index: Value, value: Value, /) -> Value:
    if isinstance(columns, tuple):
        index, items = builder.pin(index), builder.pin(value)
        if not isinstance(items, tuple) or len(items) != len(columns):
            raise KernelError(
                f"{len(columns)} arrays need a tuple of {len(columns)} values, "
                f"not {describe(type_of(value))}"
            )
        for column, item in zip(columns, items, strict=True):
            scatter(builder, column, index, item)
    else:
        array = _array(columns, "pt.scatter")
        offset = arrays.element_offset(builder, array, _subscript(index))
        arrays.store(builder, array, offset, value)
    return NONE
