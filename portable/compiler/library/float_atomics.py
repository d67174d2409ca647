# mypy: allow-untyped-defs, no-check-untyped-defs
"""The atomics that devices lack for floats, built from compare-and-exchange on their bits."""

from __future__ import annotations

from portable.language.builtins import (
    atomic_compare_exchange,
    atomic_exchange,
    atomic_load,
    bitcast,
)
from portable.language.dtypes import float32, float64, uint32, uint64
from portable.language.functions import library

from .intrinsics import as_bits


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
