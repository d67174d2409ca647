"""Pointers that report each access to the launch that made them."""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from portable.compiler import ir

from .races import ATOMIC, ATOMIC_READ, READ, WRITE

_C_TYPES = {name: np.ctypeslib.as_ctypes_type(of.dtype) for name, of in ir.SCALARS.items()}
_UPDATES: dict[str, Callable[..., Any]] = {
    "add": operator.add, "min": min, "max": max, "and": operator.and_, "or": operator.or_,
    "xor": operator.xor, "exchange": lambda old, new: new, "load": lambda old: old,
    "compare_exchange": lambda old, expected, new: new if old == expected else old,
}  # fmt: skip


class Region(Protocol):
    """An array argument, or a team's scratch, or a local array."""

    def touch(self, pointer: Pointer, address: int, kind: str) -> None: ...


class Pointer:
    """The compiler has checked each index already, so the address is always inside its array."""

    __slots__ = ("_cell", "_float", "address", "element", "origin", "region", "size")

    def __init__(
        self, region: Region, address: int, element: str, origin: int | None = None
    ) -> None:
        self.region, self.address, self.element = region, address, element
        self.origin = address if origin is None else origin  # where its scratch array starts
        scalar = ir.SCALARS[element]
        self.size, self._cell = scalar.bits // 8, _C_TYPES[element].from_address
        self._float = scalar.dtype.type if scalar.is_float else None

    def offset(self, count: int) -> Pointer:
        return Pointer(self.region, self.address + count * self.size, self.element, self.origin)

    def distance(self, other: Pointer) -> int:
        return (self.address - other.address) // self.size

    def cast(self, element: str) -> Pointer:
        return Pointer(self.region, self.address, element)

    def peek(self, index: int) -> Any:
        value = self._cell(self.address + index * self.size).value
        return self._float(value) if self._float else value

    def __getitem__(self, index: int) -> Any:
        self.region.touch(self, self.address + index * self.size, READ)
        return self.peek(index)

    def __setitem__(self, index: int, value: Any) -> None:
        address = self.address + index * self.size
        self.region.touch(self, address, WRITE)
        self._cell(address).value = value

    def load_word(self, index: int) -> int:
        return sum((self[index + byte] & 255) << 8 * byte for byte in range(8))

    def atomic(self, name: str, *values: Any) -> Any:
        self.region.touch(self, self.address, ATOMIC_READ if name == "load" else ATOMIC)
        old = self.peek(0)
        self._cell(self.address).value = _UPDATES[name](old, *values)
        return old

    def __repr__(self) -> str:
        return f"<{self.element} elements of {self.region}>"


def new_memory(size: int) -> tuple[Any, int]:
    memory = (ctypes.c_uint64 * (size // 8 + 1))()
    return memory, ctypes.addressof(memory)
