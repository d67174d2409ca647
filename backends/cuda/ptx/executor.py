"""Loads and launches the kernels of a PTX module."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from . import reports
from .counting import LAUNCHES, Counter
from .errors import KernelFaultError
from .machine import LANE, NCTAID, NTID, POISON, TID, TRACE_COLUMNS
from .memory import Memory
from .scheduler import ISSUED, WARP, run_grid
from .translation import NativeCode

_RESIDENT_BLOCKS = 6


class Module:
    """PTX text, loaded on one device."""

    def __init__(self, ptx: str, memory: Memory, device: int = 0) -> None:
        self.ptx, self.memory, self.device = ptx, memory, device
        self._tables: dict[str, int] = {}

    def kernel(self, name: str) -> Kernel:
        """Raises `UnsupportedPtxError`, naming the instruction, if it cannot be run exactly."""
        return Kernel(self, name)

    def table(self, name: str, size: int, initial: bytes) -> int:
        """The address of a variable of the module, which all of its kernels share."""
        if name not in self._tables:
            self._tables[name] = address = self.memory.allocate(size, self.device)
            self.memory.bytes(address, size)[:] = np.frombuffer(initial.ljust(size, b"\0"), "u1")
        return self._tables[name]


def _in_three(extents: Sequence[int]) -> tuple[int, ...]:
    return (*extents, 1, 1)[:3]


class Kernel:
    def __init__(self, module: Module, name: str) -> None:
        self._module, self.name, self._code = module, name, NativeCode(module.ptx, name)
        self.outline = outline = self._code.outline
        self._has_waits = "nanosleep" in module.ptx  # as a block does while it waits for another
        self._blocks = np.array(outline.blocks, np.int64)
        addresses = [module.table(*table[:2], bytes.fromhex(table[2])) for table in outline.tables]
        self._tables = np.array(addresses, np.int64).tobytes()

    def _parameters(self, arguments: Sequence[bytes]) -> bytearray:
        packed = bytearray(self.outline.first_table) + self._tables + bytes(8)
        sizes = [size for _, size in self.outline.parameters]
        if sizes != list(map(len, arguments)):
            raise KernelFaultError(
                f"{self.name} takes arguments of {sizes} bytes, and got {list(map(len, arguments))}"
            )
        for (offset, size), argument in zip(self.outline.parameters, arguments, strict=True):
            packed[offset : offset + size] = argument
        return packed

    def launch(
        self,
        grid: Sequence[int],
        block: Sequence[int],
        arguments: Sequence[bytes],
        *,
        dynamic_shared: int = 0,
        seed: int = 0,
    ) -> None:
        """Run it to its end. `seed` fixes the order of blocks, of warps and of a warp's threads.

        Raises `KernelFaultError` at the first fault.
        """
        outline, memory, threads = self.outline, self._module.memory, math.prod(block)
        parameters = np.frombuffer(self._parameters(arguments), np.uint8)
        # Counts are taken block after block, so that they have no instructions of waiting.
        slots = _RESIDENT_BLOCKS if self._has_waits and not memory.counter else 1
        shape = slots, threads, 8 * outline.frame_words
        frames = np.full(shape, POISON, np.uint8).view(np.int64)
        indices = np.unravel_index(np.arange(threads), _in_three(block), order="F")
        frames[..., TID : TID + 3] = np.transpose(indices)
        frames[..., LANE] = np.arange(threads) % WARP
        frames[..., NTID : NTID + 3] = _in_three(block)
        frames[..., NCTAID : NCTAID + 3] = _in_three(grid)
        local = np.full(slots * threads * outline.local_size, POISON, np.uint8)
        sizes = [size or dynamic_shared for size in outline.shared_sizes]
        shared = np.full((slots, 2, sum(sizes) + 16), POISON, np.uint8)

        machine = memory.machines[0]
        machine["fault"], machine["device"] = 0, self._module.device
        machine["local_host"], machine["local_size"] = local.ctypes.data, outline.local_size
        machine["shared_size"][:], machine["shadow_distance"] = 0, shared.strides[1]
        machine["shared_size"][: len(sizes)] = sizes
        machine["shared_host"][: len(sizes) + 1] = shared.ctypes.data + np.cumsum([0, *sizes])
        extents = np.array(_in_three(grid), np.int64)
        counter, trace = memory.counter or Counter(), np.empty((0, TRACE_COLUMNS), np.int64)
        if memory.counter:
            # A guarded instruction has a block to itself, in which nothing counts as issued.
            trace = np.empty((WARP * (self._blocks[:, ISSUED].max() + 1), TRACE_COLUMNS), np.int64)
            counter.by_line = np.zeros((self._module.ptx.count("\n") + 2, 5), np.int64)
            counter.totals[LAUNCHES] += 1
            seed = int(counter.totals[LAUNCHES])  # so that no earlier work changes the counts
        machine["trace"] = trace.ctypes.data if memory.counter else 0
        run_grid(
            self._code.address,
            memory.machines,
            parameters,
            frames,
            self._blocks,
            shared,
            extents,
            seed,
            counter.most_blocks,
            (counter.totals, counter.by_line, trace),
            self._has_waits,
        )
        if machine["fault"]:
            raise KernelFaultError(reports.describe(memory, self.name, self._module.ptx))
