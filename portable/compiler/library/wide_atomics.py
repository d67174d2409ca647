# mypy: allow-untyped-defs, no-check-untyped-defs
"""Atomics of 64 bits from lesser ones. None takes a lock, since its holder might never go on."""

from __future__ import annotations

from portable.language.builtins import atomic_add, atomic_compare_exchange, atomic_load
from portable.language.dtypes import uint32
from portable.language.functions import library

from . import soft_float
from .intrinsics import as_bits


@library
def add_soft_float(cell, value):
    seen = atomic_load(cell, 0)
    while True:
        found = atomic_compare_exchange(cell, 0, seen, soft_float.add(seen, value))
        if found == seen:
            return seen
        seen = found


@library
def add_in_halves(cell, value):
    """Each carry out of the lower half is seen by just one thread, so the total comes out right."""
    halves, low = as_bits(cell, uint32), uint32(value)
    high = uint32(value >> 32) + (atomic_add(halves, 0, low) + low < low)
    if high:
        atomic_add(halves, 1, high)


@library
def update_halves(cell, value, update):
    update(as_bits(cell, uint32), 0, uint32(value))
    update(as_bits(cell, uint32), 1, uint32(value >> 32))
