"""Memory for a reduction's partial results, which is kept so that the next need not allocate."""

from __future__ import annotations

import ctypes
import operator
import struct
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from portable.compiler.library import BLOCK
from portable.programs.abi import ArraySlots, own_array
from portable.runtime.backend import Backend, Buffer
from portable.schedules.gpu import GROUPS_A_WORKER

_CELL = 8  # bytes; each column starts at a multiple of this, whatever its type
_STATE = 4  # bytes, of a tile's
_FEWEST_BYTES = 1 << 10
_MOST_KEPT_BYTES = 1 << 21  # unless the same range recurs
_COLUMN = ArraySlots(0, rank=1)
_WIDTH = _COLUMN.high + 1
_WHAT = "a reduction's partial results"


class Rounds(NamedTuple):
    """Where each round leaves its results: an array for each number of the reduction's value."""

    lengths: list[int]
    columns: list[Sequence[Any]]
    stores_items: bool  # whether the first only stores values, for the second to merge
    block: int  # how many values each result stands for, in the first round that merges
    # The counters by which the last group knows itself, which it leaves at 0. The first is the
    # launch's, and on a GPU there is one more for each of a few blocks.
    tickets: tuple[Any, ...]

    @property
    def first_merged(self) -> int:
        return 1 if self.stores_items else 0

    def block_of(self, number: int) -> int:
        return self.block if number == self.first_merged else BLOCK


def _levels(blocks: int) -> list[int]:
    """How many results each round of the fixed tree leaves."""
    lengths = [blocks]
    while lengths[-1] > 1:
        lengths.append(-(-lengths[-1] // BLOCK))
    return lengths


class Workspace:
    """One reduction uses it at a time. `identity` gives the type of each number of a value."""

    def __init__(self, backend: Backend, identity: Sequence[Any]) -> None:
        self._backend, self._sizes = backend, [number.itemsize for number in identity]
        self._types = [type(number) for number in identity]
        cells = (f"{number.dtype.char}{_CELL - number.itemsize}x" for number in identity)
        self._unpack = struct.Struct("".join(cells)).unpack
        self._cells = np.empty(len(identity) * _CELL, np.uint8)
        self._counters = 1 + GROUPS_A_WORKER * backend.workers
        self._tickets = backend.allocate_workspace(_CELL * self._counters, _WHAT)
        self.buffer = Buffer(None, 0)
        self.remembered: dict[Hashable, Any] = {}  # by a guard, of steps that use this buffer
        self.first_number: Callable[[], Any] | None = None  # a quicker way to `numbers()[0]`
        self._era = backend.own.report.era if backend.runs_behind else None
        self.repair()

    def repair_if_in_doubt(self) -> None:
        """Where launches run behind, its last one may have failed, or may be about to."""
        if (era := self._backend.own.report.era) is not self._era:
            self._era = era
            self.repair()

    def repair(self) -> None:
        """Set the tickets to 0, as steps that were cut short may not have done."""
        self._backend.zero(self._tickets, 0, self._tickets.size)

    def _grow(self, size: int) -> None:
        self.buffer = self._backend.allocate_workspace(max(size, _FEWEST_BYTES), _WHAT)
        self.remembered.clear()
        if self._backend.uses_host_memory:
            memory: Any = (ctypes.c_char * _CELL).from_address(self.buffer.address)
            self.first_number = partial(operator.getitem, np.frombuffer(memory, self._types[0]), 0)

    def lay_out(self, count: int, stores_items: bool, block: int, targets: Sequence[Any]) -> Rounds:
        """For the fixed tree. The result goes to any targets, or else to the buffer's start."""
        lengths = _levels(-(-count // block))
        return self._rounds(
            [count, *lengths] if stores_items else lengths, stores_items, block, targets
        )

    def lay_out_panels(
        self, count: int, room: int, targets: Sequence[Any]
    ) -> tuple[Sequence[Any], Rounds]:
        """Columns with `room` for so many values, and the rounds of the fixed tree."""
        both = self._rounds([room, *_levels(-(-count // BLOCK))], False, BLOCK, targets)
        return both.columns[0], both._replace(lengths=both.lengths[1:], columns=both.columns[1:])

    def lay_out_in_order(
        self, count: int, stores_items: bool, rows: int, targets: Sequence[Any]
    ) -> Rounds:
        """After any items come so many rows' results, each block's, and the whole range's."""
        lengths = [rows, -(-count // BLOCK), 1]
        return self._rounds(
            [count, *lengths] if stores_items else lengths, stores_items, BLOCK, targets
        )

    def lay_out_tiles(
        self, count: int, stores_items: bool, tiles: int, targets: Sequence[Any]
    ) -> tuple[Rounds, tuple[Any, ...]]:
        """For a scan in one pass: two values for each tile, and an array of their states."""
        lengths = [tiles + 1, tiles, tiles, 1]  # the first is room for the states
        if self._sizes[0] < _STATE:
            lengths[0] *= _STATE
        rounds = self._rounds(
            [count, *lengths] if stores_items else lengths, stores_items, BLOCK, targets
        )
        handle, offset, *_ = rounds.columns[-4]
        return rounds, own_array(handle, offset * self._sizes[0] // _STATE, (tiles + 1,))

    def lay_out_columns(self, lengths: Sequence[int]) -> list[list[Any]]:
        """For each length, the values of an array for each number. The last are at the start."""
        cells = [[-(-length * size // _CELL) for size in self._sizes] for length in lengths]
        if (needed := _CELL * sum(map(sum, cells))) > self.buffer.size:
            self._grow(needed)
        columns: list[list[Any]] = []
        start = 0
        for length, counts in zip(reversed(lengths), reversed(cells), strict=True):
            arrays: list[Any] = []
            for size, taken in zip(self._sizes, counts, strict=True):
                arrays += own_array(self.buffer.handle, start // size, (length,))
                start += taken * _CELL
            columns.insert(0, arrays)
        return columns

    def _rounds(
        self, lengths: list[int], stores_items: bool, block: int, targets: Sequence[Any]
    ) -> Rounds:
        columns: list[Sequence[Any]] = [*self.lay_out_columns(lengths)]
        columns[-1] = targets or columns[-1]
        tickets = own_array(self._tickets.handle, 0, (self._counters,))
        return Rounds(lengths, columns, stores_items, block, tickets)

    def upload(self, columns: Sequence[Any], arrays: Sequence[Any]) -> None:
        """Fill one length's columns."""
        for offset, array in zip(columns[_COLUMN.offset :: _WIDTH], arrays, strict=True):
            self._backend.upload(self.buffer, offset * array.itemsize, array)

    def download(self, columns: Sequence[Any]) -> list[Any]:
        """Wait, and give one length's columns as NumPy arrays."""
        arrays = [np.empty(columns[_COLUMN.shape.start], of) for of in self._types]
        for offset, array in zip(columns[_COLUMN.offset :: _WIDTH], arrays, strict=True):
            if array.size:
                self._backend.read(array.view(np.uint8), self.buffer, offset * array.itemsize)
        return arrays

    def numbers(self) -> list[Any]:
        """Wait for the last round, and give the numbers of its result."""
        self._backend.read(self._cells, self.buffer, 0)
        return list(map(operator.call, self._types, self._unpack(self._cells.data)))


class Workspaces:
    """Those that are free. A thread or a signal handler takes one that no other is using."""

    def __init__(self, backend: Backend, identity: Sequence[Any]) -> None:
        self._backend, self._identity, self._last_range = backend, identity, object()
        self._free: list[Workspace] = []
        self._runs_behind = backend.runs_behind

    def take(self) -> Workspace:
        try:
            workspace = self._free.pop()
        except IndexError:
            return Workspace(self._backend, self._identity)
        if self._runs_behind:
            workspace.repair_if_in_doubt()
        return workspace

    def give_back(self, workspace: Workspace, used_for: object) -> None:
        """Not after an error, which may have left its tickets astray."""
        if workspace.buffer.size <= _MOST_KEPT_BYTES or used_for == self._last_range:
            self._free.append(workspace)
        self._last_range = used_for
