"""Running a reduction: rounds of blocks on the device, until one value is left."""

from __future__ import annotations

import operator
import struct
import threading
from typing import Any, NamedTuple

import numpy as np

from portable.compiler import ir
from portable.compiler.library import BLOCK, LANES
from portable.compiler.program import Aliasing
from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy, as_policy
from portable.language.records import leaves_of
from portable.language.reducers import NO_POSITION
from portable.runtime.backend import Backend, Buffer, Executable
from portable.runtime.selection import choice
from portable.support import hooks
from portable.views.view import View

from .abi import Values, own_array, range_values
from .plan import Plan
from .stages import REDUCE_ITEMS, REDUCE_PARTIALS, ScanBlocks, Stage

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


class _Rounds(NamedTuple):
    """Where each round leaves its results. The last is at the buffer's start, a cell a column."""

    buffer: Buffer
    lengths: list[int]
    columns: list[Values]


class _Recent(threading.local):
    def __init__(self, cells: int) -> None:
        self.key: object = None
        self.rounds: _Rounds
        self.cells = np.empty(cells * _CELL, np.uint8)


def _as_columns(views: list[View]) -> Values:
    return [
        value for each in views for value in own_array(each.buffer.handle, each.offset, each.shape)
    ]


def _numbers_of(view: Any) -> list[Any]:
    parts = range(len(view.element.parts)) if isinstance(view, View) and view.element else ()
    return [number for each in parts for number in _numbers_of(view.part(each))] or [view]


class ReducePlan(Plan):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        assert self.reduction is not None
        self._result = self.reduction.result
        self.identity = [each.type.dtype.type(each.value) for each in self.reduction.columns()]
        self._types = [type(each) for each in self.identity]
        self._sizes = [each.itemsize for each in self.identity]
        cells = (f"{each.dtype.char}{_CELL - each.itemsize}x" for each in self.identity)
        self._unpack = struct.Struct("".join(cells)).unpack
        self._is_one_number = self.reduction.type in set(ir.SCALARS.values()) - {ir.BOOL}
        self._recent = _Recent(len(self._sizes))

    def is_costly(self, policy: MDRangePolicy) -> bool:
        return policy.hinted or self.cost is None or self.cost > 200 or self.backend.interprets

    def _spreads(self, policy: MDRangePolicy, threads: int | None) -> bool:
        """Whether the blocks alone would leave workers idle, so that items go to them singly."""
        if self.is_team or self.backend.interprets:
            return True
        workers = min(threads or self.backend.workers, self.backend.workers)
        is_short = policy.count < 4 * workers * BLOCK
        return self.is_costly(policy) and (workers > 1 or self.gpu_shaped) and is_short

    def reduce(self, values: Values, policy: MDRangePolicy, threads: int | None, out: Any) -> Any:
        if policy.count == 0:
            return self.deliver(self.identity, policy, out)
        targets = [] if out is None else self._targets(out)
        spreads = self._spreads(policy, threads)
        buffer = self._run(values, policy, threads, self.aliasing(values), spreads).buffer
        for place, target in enumerate(targets):
            size = self._sizes[place]
            if target.element:  # a float16, which was merged as a float32
                wide = View.over(
                    self.backend, buffer, np.dtype(np.float32), place * _CELL // size, (1,), (1,)
                )
                hooks.copy_elements(target._like(0, (1,), target.steps[:1]), wide)
                continue
            self.backend.copy(target.buffer, target.offset * size, buffer, place * _CELL, size)
        return out if targets else self.result(self._fetch(buffer), policy)

    def deliver(self, numbers: list[Any], policy: MDRangePolicy, out: Any) -> Any:
        if out is None:
            return self.result(numbers, policy)
        for target, number in zip(self._targets(out), numbers, strict=True):
            target.fill(number)
        return out

    def result(self, numbers: list[Any], policy: MDRangePolicy) -> Any:
        if self._is_one_number:
            return numbers[0]

        def locate(position: int) -> int | tuple[int, ...]:
            if self.rank == 1:
                return -1 if position == NO_POSITION else position
            if position == NO_POSITION:
                return (-1,) * self.rank
            return policy.index_at(np.unravel_index(position, policy.extent))  # type: ignore[arg-type]

        return self._result(iter(numbers), locate)

    def _run(
        self,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        aliasing: Aliasing,
        spreads: bool,
    ) -> _Rounds:
        """Launch every round. If it `spreads`, the first only stores each item's contribution."""
        count, recent = policy.count, self._recent
        rounds = recent.rounds if recent.key == (count, spreads) else self._lay_out(count, spreads)
        _, lengths, columns = rounds
        if spreads:
            self.for_each(values, policy, aliasing, threads, columns[0])
        else:
            self._blocks(REDUCE_ITEMS, aliasing, values, policy, columns[0], threads)
        for place in range(1, len(lengths)):
            inputs, partials = list(columns[place - 1]), as_policy(lengths[place - 1])
            self._blocks(REDUCE_PARTIALS, Aliasing.NONE, inputs, partials, columns[place], threads)
        return rounds

    def _lay_out(self, count: int, spreads: bool) -> _Rounds:
        lengths = [count, -(-count // BLOCK)] if spreads else [-(-count // BLOCK)]
        while lengths[-1] > 1:
            lengths.append(-(-lengths[-1] // BLOCK))
        cells = [[-(-length * size // _CELL) for size in self._sizes] for length in lengths]
        needed = _CELL * sum(map(sum, cells))
        rounds = _Rounds(_scratch.get(self.backend, needed), lengths, [])
        start = 0
        for length, counts in zip(reversed(lengths), reversed(cells), strict=True):
            rounds.columns.insert(0, [])
            for size, taken in zip(self._sizes, counts, strict=True):
                rounds.columns[0] += own_array(rounds.buffer.handle, start // size, (length,))
                start += taken * _CELL
        if needed <= _KEPT_BYTES:
            self._recent.key, self._recent.rounds = (count, spreads), rounds
        return rounds

    def _blocks(
        self,
        stage: Stage,
        aliasing: Aliasing,
        values: Values,
        policy: MDRangePolicy,
        outputs: Values,
        threads: int | None,
    ) -> None:
        stage = self.block_stage(policy.extent) if stage is REDUCE_ITEMS else stage
        executable, size = self._block_executable(stage, aliasing)
        values += range_values(policy.count, BLOCK, policy.origin + policy.step, policy.extent)
        values += outputs
        self.start(executable, -(-policy.count // BLOCK), size, values, threads)

    def _block_executable(self, stage: Stage, aliasing: Aliasing) -> tuple[Executable, int]:
        """With the threads of its groups."""
        executable = self.executable(stage, aliasing)
        if not self.gpu_shaped:
            return executable, 1
        if self.shared_values == LANES or isinstance(stage, ScanBlocks):  # these take any size
            return executable, min(self.shared_values, executable.largest_group)
        while self.lane_threads > executable.largest_group:  # it needs too many registers
            self.lane_threads //= 2
            self._executables.clear()
            executable = self.executable(stage, aliasing)
        return executable, self.lane_threads

    # The steps of a reduction, for one that spans several ranks. A column is one number of a value.

    def numbers(self, values: Values, policy: MDRangePolicy, threads: int | None) -> list[Any]:
        if policy.count == 0:
            return self.identity
        spreads = self._spreads(policy, threads)
        return self._fetch(
            self._run(values, policy, threads, self.aliasing(values), spreads).buffer
        )

    def position_columns(self) -> list[int]:
        assert self.reduction is not None
        return self.reduction.position_columns()

    def _new_columns(self, length: int) -> tuple[list[View], Values]:
        views = [View.empty(length, each.dtype, self.backend) for each in self.identity]
        return views, _as_columns(views)

    def contributions(
        self, values: Values, policy: MDRangePolicy, threads: int | None
    ) -> list[View]:
        views, outputs = self._new_columns(policy.count)
        if policy.count:
            self.for_each(list(values), policy, self.aliasing(values), threads, outputs)
        return views

    def block_results(
        self, values: Values, policy: MDRangePolicy, threads: int | None
    ) -> list[View]:
        views, outputs = self._new_columns(-(-policy.count // BLOCK))
        if policy.count:
            self._blocks(
                REDUCE_ITEMS, self.aliasing(values), list(values), policy, outputs, threads
            )
        return views

    def folded(self, columns: list[View]) -> list[View]:
        """A result for each block of these."""
        length = len(columns[0])
        views, outputs = self._new_columns(-(-length // BLOCK))
        if length:
            self._blocks(
                REDUCE_PARTIALS,
                Aliasing.NONE,
                _as_columns(columns),
                as_policy(length),
                outputs,
                choice().threads,
            )
        return views

    def _fetch(self, buffer: Buffer) -> list[Any]:
        cells = self._recent.cells
        self.backend.download(cells, buffer, 0)
        return list(map(operator.call, self._types, self._unpack(cells.data)))

    def _targets(self, out: Any) -> list[View]:
        targets = [number for each in leaves_of(out) for number in _numbers_of(each)]
        wanted = [each.dtype for each in self.identity]
        if len(targets) != len(wanted) or not all(
            isinstance(target, View)
            and target.size == 1
            and (target.dtype == dtype or (target.dtype.char, dtype.char) == ("e", "f"))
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
