"""Atomic operations. On memory that only one thread can reach, they are plain ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from portable.compiler import ir
from portable.compiler.library.float_atomics import (
    exchanged,
    float_compare_exchange,
    float_exchange,
    float_extreme,
    float_load,
)
from portable.compiler.types.composites import Table, is_sequence
from portable.compiler.types.values import Array, Static, Value, describe, number, type_of
from portable.errors import KernelError
from portable.language import builtins
from portable.language.builtins import atomic_compare_exchange, atomic_load
from portable.support.nesting import flatten, nest

from . import arrays, sharing
from .builder import Builder
from .composites import tables
from .operators import binary

_SYMBOLS = {"add": "+", "min": "min", "max": "max", "and": "&", "or": "|", "xor": "^"}


def mark_stores(builder: Builder, first: int) -> None:
    """Those from that statement on stand for atomics, so their loops must not go into lanes."""
    builder.block[first:] = (
        replace(statement, for_atomic=True) if isinstance(statement, ir.Store) else statement
        for statement in builder.block[first:]
    )


def _plain(builder: Builder, name: str, cell: Array, values: list[ir.Expr]) -> ir.Expr:
    """What an atomic does, as plain code, for memory that only this thread can reach."""
    zero, first = ir.index(0), len(builder.block)
    old = builder.hold(arrays.load(builder, cell, zero), "old")
    if name in _SYMBOLS:
        arrays.store(builder, cell, zero, binary(builder, _SYMBOLS[name], old, values[0]))
    elif name == "exchange":
        arrays.store(builder, cell, zero, values[0])
    elif name == "compare_exchange":
        arrays.store(builder, cell, zero, builder.compute(exchanged, old, *values))
    mark_stores(builder, first)
    return old


def _contended(builder: Builder, name: str, cell: Array, values: list[ir.Expr]) -> ir.Expr:
    if cell.element.is_float and name in ("min", "max"):
        return builder.compute(float_extreme, cell, *values, Static(min if name == "min" else max))
    if cell.element.is_float and name != "add":
        helpers = {"load": float_load, "exchange": float_exchange}
        return builder.compute(helpers.get(name, float_compare_exchange), cell, *values)
    old = builder.variable(cell.element, "old")
    builder.emit(ir.Effect(old, f"atomic_{name}", (cell.pointer, *values)))
    return old


def _atomic(name: str, builder: Builder, array: Value, index: Value, *given: Value) -> Value:
    types = (
        [dtype for dtype, _ in array.element.leaves]
        if isinstance(array, Table)
        else [array.element.dtype]
        if isinstance(array, Array)
        else []
    )
    if not isinstance(array, tables.AnyArray) or min(of.itemsize for of in types) < 4:
        raise KernelError(
            f"atomics work on arrays of 32- or 64-bit numbers, not {describe(type_of(array))}"
        )
    if any(of.kind == "f" for of in types) and name in ("and", "or", "xor"):
        raise KernelError(f"pt.atomic_{name} needs an array of integers")
    is_complex = isinstance(array, Table) and array.element.dtype.base.kind == "c"
    if isinstance(array, Table) and (
        name in ("exchange", "compare_exchange") or (is_complex and name in ("min", "max"))
    ):
        raise KernelError(
            f"each number of an element is updated on its own, so pt.atomic_{name} needs an array "
            "of plain numbers, such as one field"
        )
    cell = tables.cell_at(builder, array, index if is_sequence(index) else [index])
    values = [
        cell.converted(
            builder, operand if isinstance(array, Table) else number(operand, "an atomic's value")
        )
        for operand in given
    ]
    numbers = zip(
        cell.slots,
        *(flatten(builder.pin(value) if len(types) > 1 else value) for value in values),
        strict=True,
    )
    olds = []
    for (column, offset), *operands in numbers:
        own = cell_of(builder, column, offset)
        olds.append(
            sharing.write(builder, own.pointer, partial(on_cell, builder, name, own, operands))
        )
    return nest(tables.type_of_element(cell.element), iter(olds))  # type: ignore[no-any-return]


def cell_of(builder: Builder, array: Array, offset: ir.Expr) -> Array:
    """One element, as an array of its own."""
    address = builder.hold(ir.Op(array.pointer.type, "offset", (array.pointer, offset)), "cell")
    return Array(array.element, address, (ir.index(1),), (ir.index(1),))


def is_own(builder: Builder, cell: Array) -> bool:
    """Whether only this thread can reach it."""
    pointer, target = ir.pointer_type(cell.pointer), builder.session.target
    if ir.SCRATCH in pointer.origins:
        return not (target.members or target.interpreted or target.surveys)
    return pointer.space == "private"


def on_cell(builder: Builder, name: str, cell: Array, values: list[ir.Expr]) -> ir.Expr:
    """Gives the old value."""
    return (_plain if is_own(builder, cell) else _contended)(builder, name, cell, values)


def _with_value(name: str, builder: Builder, view: Value, index: Value, value: Value) -> Value:
    return _atomic(name, builder, view, index, value)


BUILTINS: dict[Any, Callable[..., Value]] = {
    **{getattr(builtins, f"atomic_{n}"): partial(_with_value, n) for n in (*_SYMBOLS, "exchange")},
    atomic_load: lambda builder, view, index: _atomic("load", builder, view, index),
    atomic_compare_exchange: lambda builder, view, index, expected, value: _atomic(
        "compare_exchange", builder, view, index, expected, value
    ),
}
