"""Global memory: allocations on the host, known to kernels by made-up addresses."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import NDArray

from .counting import Counter
from .errors import KernelFaultError
from .machine import FIRST_ALLOCATION, MACHINE, POISON, REGIONS, region_start, split


class Memory:
    """The memory of every device of one host. One thread at a time may use it."""

    def __init__(self) -> None:
        self.machines = np.zeros(1, MACHINE)
        self.counter: Counter | None = None  # of all that uses this memory
        self._host, self._size, self._owner = (
            self.machines[name][0] for name in ("host", "size", "owner")
        )
        self._bytes: dict[int, NDArray[np.uint8]] = {}
        # A freed region is the last to be used again, so that a late access to it is seen.
        self._free = deque(range(FIRST_ALLOCATION, REGIONS))

    def allocate(self, size: int, device: int = 0) -> int:
        """The address of that many bytes, which hold rubbish."""
        if not self._free:
            raise MemoryError("the executor has too many allocations")
        held = np.full(size + 8, POISON, np.uint8)
        region = self._free.popleft()
        self._bytes[region] = held
        self._host[region], self._size[region], self._owner[region] = held.ctypes.data, size, device
        return region_start(region)

    def release(self, address: int) -> None:
        region, _ = split(address)
        self._size[region] = 0
        del self._bytes[region]
        self._free.append(region)

    def device_of(self, address: int) -> int | None:
        """None if the address is in no allocation."""
        region, offset = split(address)
        is_inside = region in self._bytes and 0 <= offset <= self._size[region]
        return int(self._owner[region]) if is_inside else None

    def size_around(self, address: int) -> int | None:
        """The size of the allocation that is nearest, if it has not been freed."""
        region, _ = split(address)
        return int(self._size[region]) if region in self._bytes else None

    def bytes(self, address: int, size: int) -> NDArray[np.uint8]:
        """The memory at an address, to read or to write."""
        region, offset = split(address)
        if region not in self._bytes or not 0 <= offset <= self._size[region] - size:
            raise KernelFaultError(f"{size} bytes at {address:#x} are outside every allocation")
        return self._bytes[region][offset : offset + size]
