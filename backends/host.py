"""What the backends that work in the host's own memory have in common."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.runtime.backend import Backend, Buffer
from portable.support.host import address_of, host_memory

if TYPE_CHECKING:
    from numpy.typing import NDArray

STACK_SCRATCH_BYTES = 384 << 10  # a CPU team's scratch is on its thread's stack, up to this size
_ALIGNMENT = 64


class HostBackend(Backend):
    uses_host_memory, runs_behind = True, False

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.device = name, self.devices()[0]
        self.largest_buffer = self.memory = host_memory()

    @classmethod
    def open(cls, name: str, index: int | None) -> Self:
        return cls(name)

    def reserve(self, size: int) -> Buffer:
        memory = np.empty(size + _ALIGNMENT, np.uint8)
        address = -(-address_of(memory) // _ALIGNMENT) * _ALIGNMENT
        return Buffer(address, size, address, memory)

    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        ctypes.memmove(buffer.address + offset, address_of(data), data.nbytes)

    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        ctypes.memmove(address_of(data), buffer.address + offset, data.nbytes)

    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        ctypes.memmove(to.address + to_offset, source.address + offset, size)

    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        ctypes.memset(buffer.address + offset, 0, size)

    def fence(self) -> None:
        """A launch here returns only when it is done."""
