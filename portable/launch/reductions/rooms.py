"""Memory for a reduction's partial results, which is kept so that the next need not allocate."""

from __future__ import annotations

import ctypes
import functools
import operator
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.compiler.library import BLOCK
from portable.launch.abi import Values, own_array
from portable.launch.gpu.grids import few_blocks
from portable.runtime.backend import Backend, Buffer

CELL = 8  # bytes; each column starts at a multiple of this, whatever its type
_FEWEST_BYTES, MOST_KEPT_BYTES = 1 << 10, 1 << 21
_WHAT = "a reduction's partial results"


class Rounds(NamedTuple):
    """Where each round leaves its results. The last is at the buffer's start, a cell a column."""

    lengths: list[int]
    columns: list[Values]
    spreads: bool  # whether the first only stores values for a later one to merge in blocks
    block: int  # the items of each of the first blocks that are merged
    # The counters by which the last group knows itself, which it leaves at 0. The first is the
    # launch's, and on a GPU there is one more for each of a few blocks.
    tickets: tuple[Any, ...]


class Room:
    """One reduction uses it at a time. `identity` gives the type of each number of a value."""

    def __init__(self, backend: Backend, identity: Sequence[Any]) -> None:
        self._backend, self._sizes = backend, [each.itemsize for each in identity]
        self._types = [type(each) for each in identity]
        cells = (f"{each.dtype.char}{CELL - each.itemsize}x" for each in identity)
        self._unpack = struct.Struct("".join(cells)).unpack
        self._cells = np.empty(len(identity) * CELL, np.uint8)
        self._counters = 1 + few_blocks(backend) if backend.gpu_shaped else 1
        self._tickets = backend.allocate_workspace(CELL * self._counters, _WHAT)
        self.buffer = Buffer(None, 0)
        self._latest: tuple[object, Any] = None, None
        self.repair()

    def repair(self) -> None:
        self._backend.zero(self._tickets, 0, self._tickets.size)

    def lay_out(self, count: int, spreads: bool, block: int) -> Rounds:
        if self._latest[0] == (count, spreads, block):
            return self._latest[1]  # type: ignore[no-any-return]
        lengths = [count] * spreads + [-(-count // block)]
        while lengths[-1] > 1:
            lengths.append(-(-lengths[-1] // BLOCK))
        cells = [[-(-length * size // CELL) for size in self._sizes] for length in lengths]
        if (needed := CELL * sum(map(sum, cells))) > self.buffer.size:
            self.buffer = self._backend.allocate_workspace(max(needed, _FEWEST_BYTES), _WHAT)
        tickets = own_array(self._tickets.handle, 0, (self._counters,))
        rounds, start = Rounds(lengths, [], spreads, block, tickets), 0
        for length, counts in zip(reversed(lengths), reversed(cells), strict=True):
            rounds.columns.insert(0, [])
            for size, taken in zip(self._sizes, counts, strict=True):
                rounds.columns[0] += own_array(self.buffer.handle, start // size, (length,))
                start += taken * CELL
        self._latest = (count, spreads, block), rounds
        return rounds

    def numbers(self) -> list[Any]:
        """Of the last round's result."""
        self._backend.download(self._cells, self.buffer, 0)
        return list(map(operator.call, self._types, self._unpack(self._cells.data)))

    def first_number(self) -> Callable[[], Any]:
        """What reads that quickly, for as long as the rounds stay the same."""
        if not self._backend.uses_host_memory:
            return lambda: self.numbers()[0]
        memory: Any = (ctypes.c_char * CELL).from_address(self.buffer.address)
        return functools.partial(operator.getitem, np.frombuffer(memory, self._types[0]), 0)
