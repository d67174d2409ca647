# mypy: allow-untyped-defs, no-check-untyped-defs
"""Atomic operations. Those that devices lack for floats are built from compare-and-exchange."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from .. import language
from ..dtypes import float32, float64, uint32, uint64
from ..errors import KernelError
from ..functions import library
from ..language import atomic_compare_exchange, atomic_exchange, atomic_load, bitcast
from . import arrays, ir, sharing
from .builder import Builder
from .conversion import convert
from .intrinsics import as_bits
from .operators import binary
from .target import SCRATCH
from .values import Array, Static, Value, describe, number, type_of

_SYMBOLS = {"add": "+", "min": "min", "max": "max", "and": "&", "or": "|", "xor": "^"}


@library
def float_load(cell):
    return bitcast(atomic_load(as_bits(cell), 0), cell.dtype)


@library
def float_exchange(cell, value):
    bits = as_bits(cell)
    return bitcast(atomic_exchange(bits, 0, bitcast(value, bits.dtype)), cell.dtype)


@library
def float_compare_exchange(cell, expected, value):
    bits = as_bits(cell)
    old = atomic_compare_exchange(
        bits, 0, bitcast(expected, bits.dtype), bitcast(value, bits.dtype)
    )
    return bitcast(old, cell.dtype)


@library
def float_extreme(cell, value, choose):
    bits = as_bits(cell)
    seen = atomic_load(bits, 0)
    while True:  # on bits, since a NaN equals nothing
        old = bitcast(seen, cell.dtype)
        wanted = bitcast(choose(old, value), bits.dtype)
        found = seen if wanted == seen else atomic_compare_exchange(bits, 0, seen, wanted)
        if found == seen:
            return old
        seen = found


@library
def exchanged(old, expected, value):
    if old.dtype in (float32, float64):
        bits = uint32 if old.dtype == float32 else uint64
        return value if bitcast(old, bits) == bitcast(expected, bits) else old
    return old ^ (old ^ value) * old.dtype(old == expected)  # a branch here is seldom predictable


def _plain(builder: Builder, name: str, cell: Array, values: list[ir.Expr]) -> ir.Expr:
    """The same operation on memory that only this thread can reach."""
    zero, first = ir.index(0), len(builder.block)
    old = builder.hold(arrays.load(builder, cell, zero), "old")
    if name in _SYMBOLS:
        arrays.store(builder, cell, zero, binary(builder, _SYMBOLS[name], old, values[0]))
    elif name == "exchange":
        arrays.store(builder, cell, zero, values[0])
    elif name == "compare_exchange":
        arrays.store(builder, cell, zero, builder.compute(exchanged, old, *values))
    builder.block[first:] = (
        replace(each, for_atomic=True) if isinstance(each, ir.Store) else each
        for each in builder.block[first:]
    )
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
    if not isinstance(array, Array) or array.element.bits < 32:
        raise KernelError(
            f"atomics work on arrays of 32- or 64-bit numbers, not {describe(type_of(array))}"
        )
    if array.element.is_float and name in ("and", "or", "xor"):
        raise KernelError(f"pt.atomic_{name} needs an array of integers")
    values = [convert(builder, number(each, "an atomic's value"), array.element) for each in given]
    offset = arrays.element_offset(builder, array, index if isinstance(index, tuple) else [index])
    address = builder.hold(ir.Op(array.pointer.type, "offset", (array.pointer, offset)), "cell")
    cell = Array(array.element, address, (ir.index(1),), (ir.index(1),))

    pointer, target = ir.pointer_type(address), builder.session.target
    is_own = (
        not (target.members or target.interpreted)
        if SCRATCH in pointer.origins
        else pointer.space == "private"
    )
    operate = _plain if is_own else _contended
    old = sharing.write(builder, address, lambda: operate(builder, name, cell, values))
    assert old is not None
    return old


def _with_value(name: str, builder: Builder, view: Value, index: Value, value: Value) -> Value:
    return _atomic(name, builder, view, index, value)


BUILTINS: dict[Any, Callable[..., Value]] = {
    **{getattr(language, f"atomic_{n}"): partial(_with_value, n) for n in (*_SYMBOLS, "exchange")},
    atomic_load: lambda builder, view, index: _atomic("load", builder, view, index),
    atomic_compare_exchange: lambda builder, view, index, expected, value: _atomic(
        "compare_exchange", builder, view, index, expected, value
    ),
}
