# mypy: allow-untyped-defs, no-check-untyped-defs
"""A hash map that kernels fill in parallel: open addressing, with no locks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from portable.calls.parallel import parallel_for
from portable.compiler.library.intrinsics import Refusal
from portable.errors import ArgumentError, CapacityError, KernelOverflowError
from portable.language.builtins import (
    atomic_add,
    atomic_compare_exchange,
    atomic_exchange,
    atomic_load,
    ctz,
)
from portable.language.dtypes import element_type, int64, uint32, uint64
from portable.language.elements import element_of
from portable.language.functions import func, kernel
from portable.runtime.backend import Backend
from portable.runtime.selection import use
from portable.support.lazy import public
from portable.views.view import View

from .compaction import at, kept
from .sorting import sort

_SPREAD = uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
_is_a_key = Refusal(KernelOverflowError, "this HashMap's key type cannot hold the key")
_has_room = Refusal(
    CapacityError, "a HashMap was given more keys than its capacity: make a larger one"
)


@public("portable.std")
@dataclass(frozen=True, init=False, eq=False, repr=False)
class HashMap:
    """A map of fixed capacity from integers to values, as Kokkos's `UnorderedMap`.

    Pass it to a kernel, or capture it. There it has `insert`, `add`, `get` and `in`. A value that
    one iteration puts in is certain to be seen by the others only in a later launch.

    Args:
        capacity: The most keys that it holds. It takes room for two to four times as many.
        key_type: An integer type. One of 64 bits needs a device with 64-bit atomics.
        value_type: Any type that a View can hold. `add` needs numbers of 32 or 64 bits.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Raises:
        ArgumentError: The capacity or a type is not valid.
        CapacityError: From a launch that finds no room for a key, and from `items`, `arrays` and
            `len` if it has more keys than its capacity.
        KernelOverflowError: From a launch that adds a key which `key_type` cannot hold.

    Example:
        >>> lengths = pt.std.HashMap(100, pt.int64, pt.int32)
        >>> words = np.array([7, -1, 7])
        >>> pt.parallel_for(3, lambda i: lengths.add(words[i], 1))
        >>> lengths.items()
        [(-1, 1), (7, 2)]
    """

    # A slot is free while its key is 0, so the key 0 has a slot of its own, the last.
    slots: View
    values: View
    is_full: View
    capacity: int
    key_type: Any
    is_additive: Any  # a type if `values` takes atomics, and else None. Either is a constant.

    def __init__(
        self, capacity: int, key_type: Any, value_type: Any, *, backend: str | Backend | None = None
    ) -> None:
        if not hasattr(capacity, "__index__") or capacity < 0:
            raise ArgumentError(f"capacity must be an integer of at least 0, not {capacity!r}")
        keys, element = element_type(key_type), element_of(value_type)
        if keys.kind not in "iu":
            raise ArgumentError(
                f"a key is an integer, not a {keys}: pack or pt.bitcast it into one"
            )
        size = 1 << max(2 * int(capacity) - 1, 1).bit_length()
        is_additive = all(dtype.itemsize >= 4 for dtype, _ in element.leaves)
        fields = {
            "slots": View.empty(
                size + 1, uint64 if keys.itemsize == 8 else uint32, backend, label="keys"
            ),
            "values": View.empty(size + 1, element, backend, label="values"),
            "is_full": View.empty(1, uint32, backend),
            "capacity": int(capacity),
            "key_type": keys.type,
            "is_additive": element.dtype.base.type if is_additive else None,
        }
        vars(self).update(fields)
        self.clear()

    @func
    def _word(self, key):
        return self.slots.dtype(self.key_type(key))

    @func
    def _home(self, word):
        return int64(
            (uint64(word) ^ uint64(word) >> 32) * _SPREAD >> uint64(64 - ctz(len(self.slots) - 1))
        )

    @func
    def _claim(self, key):
        """The key's slot, or -1 if there is no room, and whether the key is new.

        A slot changes only once, from free to a key. So two iterations with one key pass the same
        slots, and meet at the first free one, where just one of their exchanges succeeds.
        """
        _is_a_key(self.key_type(key) == key)
        word, size = self._word(key), len(self.slots) - 1
        if word == 0:
            return size, atomic_exchange(self.slots, size, 1) == 0
        slot = self._home(word)
        for probes in range(size):
            seen = atomic_load(self.slots, slot)
            if seen == 0:
                seen = atomic_compare_exchange(self.slots, slot, 0, word)
            if seen == 0 or seen == word:
                return slot, seen == 0
            if probes % 64 == 63 and atomic_load(self.is_full, 0):  # or each key would try them all
                break
            slot = slot + 1 & size - 1
        atomic_exchange(self.is_full, 0, 1)
        _has_room(False)
        return -1, False

    @func
    def _find(self, key):
        word, size = self._word(key), len(self.slots) - 1
        if self.key_type(key) != key:
            return -1
        if word == 0:
            return size if atomic_load(self.slots, size) else -1
        slot = self._home(word)
        for _ in range(size):
            seen = atomic_load(self.slots, slot)
            if seen == 0 or seen == word:
                return slot if seen else -1
            slot = slot + 1 & size - 1
        return -1

    @func
    def insert(self, key, value):
        """In a kernel, add the key with this value unless it is there. Says whether it was new."""
        slot, is_new = self._claim(key)
        if is_new:
            if self.is_additive is None:
                self.values[slot] = value
            else:  # an `add` of the same key may have come in between
                atomic_add(self.values, slot, value)
        return is_new

    @func
    def add(self, key, amount):
        """In a kernel, add to the key's value, which is 0 at first. Says whether it was new."""
        slot, is_new = self._claim(key)
        if slot >= 0:
            atomic_add(self.values, slot, amount)
        return is_new

    @func
    def get(self, key, default):
        """In a kernel, give the key's value, or `default` if it is not there."""
        slot = self._find(key)
        if slot < 0:
            return default
        return self.values[slot] if self.is_additive is None else atomic_load(self.values, slot)

    @func
    def __contains__(self, key):
        return self._find(key) >= 0

    def clear(self) -> None:
        """Remove every key."""
        self.slots.fill(0)
        self.is_full.fill(0)
        # Adding to -0.0 changes no number, not even -0.0.
        is_float = self.values.dtype.kind == "f"
        self.values.fill(
            np.array(-0.0, self.values.dtype) if is_float else np.zeros((), self.values.dtype)
        )

    def arrays(self) -> tuple[View, View]:
        """New Views of the keys, in rising order, and of their values."""
        with use(self.slots.owner):
            taken = kept(len(self.slots), at, (self.slots,))
            if self.is_full[0] or len(taken) > self.capacity:
                raise CapacityError(
                    f"this HashMap has a capacity of {self.capacity:,}, and was given more keys "
                    "than that: make a larger one"
                )
            keys, values = View.empty(len(taken), self.key_type), self.values.empty_like(len(taken))
            parallel_for(len(taken), _key_of, keys, self.slots, taken)
            sort(keys, taken)
            parallel_for(len(taken), _value_of, values, self.values, taken)
        return keys, values

    def items(self) -> list[tuple[int, Any]]:
        """Each key with its value, sorted by key."""
        keys, values = self.arrays()
        listed = (
            list(values)
            if values.element and values.element.parts and values.dtype.kind != "c"
            else values.numpy().tolist()
        )
        return list(zip(keys.numpy().tolist(), listed, strict=True))

    def __len__(self) -> int:
        return len(self.arrays()[0])

    def __repr__(self) -> str:
        return (
            f"HashMap({self.capacity}, {np.dtype(self.key_type)}, {self.values.dtype}, "
            f"backend={self.slots.backend!r})"
        )


@kernel(emulate=True)
def _key_of(i, keys, slots, taken):
    keys[i] = slots[taken[i]] if taken[i] < len(slots) - 1 else 0


@kernel(emulate=True)
def _value_of(i, out, values, taken):
    out[i] = values[taken[i]]
