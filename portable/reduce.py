"""Running a reduction: rounds of blocks on the device, until one value is left."""

from __future__ import annotations

import struct
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arguments import flattened
from .backend import Backend, Buffer
from .errors import ArgumentError
from .plan import Plan
from .policies import MDRangePolicy
from .reducers import NO_POSITION
from .shapes import BLOCK, LANES
from .view import View

_KEPT_BYTES = 1 << 18
_CELL = 8  # bytes; each column starts at a multiple of this, whatever its type


class _Scratch(threading.local):
    """Room for partial results, so that a reduction need not allocate."""

    def __init__(self) -> None:
        self.buffers: dict[Backend, Buffer] = {}

    def get(self, backend: Backend, size: int) -> Buffer:
        if size > _KEPT_BYTES:
            return backend.allocate(size, "a reduction's partial results")
        if backend not in self.buffers:
            self.buffers[backend] = backend.allocate(_KEPT_BYTES)
        return self.buffers[backend]


_scratch = _Scratch()


class ReducePlan(Plan):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        assert self.reduction is not None
        self._result = self.reduction.result
        self._identity = [each.type.dtype.type(each.value) for each in self.reduction.columns()]
        self._sizes = [each.itemsize for each in self._identity]
        cells = (f"{each.dtype.char}{_CELL - each.itemsize}x" for each in self._identity)
        self._unpack = struct.Struct("".join(cells)).unpack

    def spreads(self, policy: MDRangePolicy, threads: int | None) -> bool:
        """Whether the blocks alone would leave workers idle, so that items go to them singly."""
        workers = 64 if self.backend is None else min(threads or 1 << 30, self.backend.workers)
        costly = policy.hinted or self.cost is None or self.cost > 200
        return costly and (workers > 1 or self.gpu_shaped) and policy.count < 4 * workers * BLOCK

    def reduce(
        self, values: list[Any], policy: MDRangePolicy, threads: int | None, out: Any
    ) -> Any:
        targets = None if out is None else self._targets(out)
        if policy.count == 0:
            numbers = self._identity
            for target, number in zip(targets or (), numbers, strict=False):
                target.fill(number)
        else:
            buffer = self._rounds(values, policy, threads)
            for place, target in enumerate(targets or ()):
                size = self._sizes[place]
                self.backend.copy(target.buffer, target.offset * size, buffer, place * _CELL, size)
            numbers = [] if targets else self._fetch(buffer)
        if targets:
            return out

        def locate(position: int) -> int | tuple[int, ...]:
            if self.rank == 1:
                return -1 if position == NO_POSITION else position
            if position == NO_POSITION:
                return (-1,) * self.rank
            offsets = np.unravel_index(position, policy.extent)
            return tuple(int(a + b) for a, b in zip(policy.origin, offsets, strict=True))

        return self._result(iter(numbers), locate)

    def _rounds(self, values: list[Any], policy: MDRangePolicy, threads: int | None) -> Buffer:
        """Launch every round. The result is at the start of the buffer, a cell to each column."""
        count, bounds = policy.count, policy.origin + policy.extent
        spreads = self.spreads(policy, threads)
        lengths = [count, -(-count // BLOCK)] if spreads else [-(-count // BLOCK)]
        while lengths[-1] > 1:
            lengths.append(-(-lengths[-1] // BLOCK))
        buffer, rounds = self._columns_for(lengths)

        if spreads:
            self.for_each(values, count, bounds, policy if policy.hinted else None, threads, rounds[0])
        else:
            self._blocks("blocks", self.aliasing(values), values, count, bounds, rounds[0], threads)
        for length, inputs, outputs in zip(lengths, rounds, rounds[1:], strict=False):
            self._blocks("fold", "none", list(inputs), length, (0, length), outputs, threads)
        return buffer

    def _columns_for(self, lengths: Sequence[int]) -> tuple[Buffer, list[list[Any]]]:
        """For each round, the launch values of arrays that hold its results."""
        cells = [[-(-length * size // _CELL) for size in self._sizes] for length in lengths]
        buffer = _scratch.get(self.backend, _CELL * sum(map(sum, cells)))
        rounds: list[list[Any]] = []
        start = 0
        for length, counts in zip(reversed(lengths), reversed(cells), strict=True):
            rounds.insert(0, [])
            for size, taken in zip(self._sizes, counts, strict=True):
                rounds[0] += (buffer.handle, start // size, length, 1, 0, 0)
                start += taken * _CELL
        return buffer, rounds

    def _blocks(
        self,
        stage: str,
        aliasing: str,
        values: list[Any],
        count: int,
        bounds: tuple[int, ...],
        outputs: list[Any],
        threads: int | None,
    ) -> None:
        executable = self.executable(stage, aliasing)
        size = min(LANES, executable.largest_group) if self.gpu_shaped else 1
        values += (count, BLOCK, *bounds, *outputs)
        self.start(executable, -(-count // BLOCK), size, values, threads)

    def _fetch(self, buffer: Buffer) -> list[Any]:
        cells = np.empty(_CELL * len(self._sizes), np.uint8)
        self.backend.download(cells, buffer, 0)
        pairs = zip(self._identity, self._unpack(cells.data), strict=True)
        return [type(like)(number) for like, number in pairs]

    def _targets(self, out: Any) -> list[View]:
        targets = list(flattened([out]))
        wanted = [each.dtype for each in self._identity]
        if len(targets) != len(wanted) or not all(
            isinstance(target, View) and target.size == 1 and target.dtype == dtype
            for target, dtype in zip(targets, wanted, strict=True)
        ):
            raise ArgumentError(
                "out needs a View of one element for each number of the result: "
                + ", ".join(map(str, wanted))
            )
        for target in targets:
            if target.owner is not self.backend:
                raise ArgumentError(
                    f"out is on {target.backend}, but the launch is on {self.backend.name}"
                )
        return targets
