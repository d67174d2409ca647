"""Which schedule runs each stage of a launch, and with which options."""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple, TypeAlias, cast

from portable.compiler import ir
from portable.compiler.library import LANES, SQUARE
from portable.compiler.lowering.reductions import Reduction
from portable.compiler.types.composites import Composite, Half, Table
from portable.compiler.types.values import Static, Value, ValueType, array_type
from portable.errors import ArgumentError
from portable.language.functions import Kernel
from portable.language.policies import Form
from portable.schedules import (
    cpu,
    cpu_reductions,
    deferred,
    gpu,
    gpu_reductions,
    gpu_scans,
    ordered,
    teams,
    wavefront,
)
from portable.support.nesting import nest, rebuilt

from .entry import ScheduleCall
from .merging import Merging
from .order import Order
from .signature import Signature
from .stages import (
    Around,
    Aside,
    Chain,
    FoldBlocks,
    ForItems,
    ForRuns,
    ForShares,
    ForSquares,
    ForTeams,
    ForTiles,
    InOrder,
    ReduceAtOnce,
    ReduceBlocks,
    ReducePanels,
    ReduceSingly,
    ReduceStrips,
    ScanAtOnce,
    ScanBlocks,
    Share,
    Stage,
    reads_kernel,
)

_LIGHT_TERM, _ROWS = 32, 8  # simple operations, and how many such terms a lane adds at a time
_TICKETS = array_type(ir.UINT32, ir.workspace("tickets"), 1, 0)
_Input: TypeAlias = tuple[Kernel | None, ValueType, int]  # a kernel, its arguments and its rank


class Scheduling(NamedTuple):
    """All that the choice depends on."""

    kernel: Kernel
    signature: Signature
    form: Form
    reduction: Reduction | None
    cost: int | None  # of an item
    order: Order
    gpu_shaped: bool
    orders_groups: bool
    merging: Merging  # its threads are also those of a GPU's team

    def threads_of(self, stage: Stage) -> int | None:
        """The threads of a GPU's group, unless its code takes any number."""
        match stage:
            case ForRuns():
                return stage.threads
            case ScanBlocks() | ScanAtOnce():
                return self.merging.for_scan()[0]
            case InOrder():
                return self.merging.tile_threads or None
            case ForTeams() | ReduceBlocks() | ReduceStrips() | FoldBlocks():
                return self.merging.threads
        return (
            None if isinstance(stage, ForItems | ForTiles | ReduceSingly | Chain | Aside) else LANES
        )

    def call(self, stage: Stage) -> ScheduleCall:
        """The schedule that runs a stage, with the types of all that it is given."""
        if isinstance(stage, Aside):
            schedule = gpu.for_each if self.gpu_shaped else cpu.for_each
            return ScheduleCall(schedule, *_kernel_around(stage), 1, (), Static(False))
        results, source = self._columns("result"), self._input(stage)
        if isinstance(stage, ForTeams):
            outputs = results, array_type(ir.UINT64, ir.SCRATCH, 2, 1)
            if self.form.is_wavefront:
                front = _TICKETS, (ir.INT64,) * wavefront.FRONT_NUMBERS
                option = _statics(stage.fast_words, self.orders_groups, self.gpu_shaped)
                return ScheduleCall(wavefront.for_each, *source, (*outputs, *front), option)
            has_one_team = bool(stage.fast_words and self.gpu_shaped)
            option = _statics(stage.fast_words, self.form.has_tuple_rank, has_one_team)
            return ScheduleCall(teams.for_each, *source, outputs, option)
        if isinstance(stage, ScanBlocks | InOrder) and stage.inclusive is not None:
            names = "rows before", "blocks before", "result of all"
            results = self.scan_outputs(), *map(self._columns, names)
        elif isinstance(stage, ScanAtOnce):
            names = "tile totals", "tile prefixes", "result of all"
            results = self.scan_outputs(), *map(self._columns, names), _TICKETS
        elif isinstance(stage, ReduceAtOnce | ReduceSingly):
            results = results, self._columns("handed"), _TICKETS
        elif isinstance(stage, ReducePanels):
            results = results, self._columns("panels"), ir.INT64
        elif isinstance(stage, ReduceStrips) and stage.at_once:
            results = results, self._columns("handed"), _TICKETS, self._columns("lanes")
        schedule, *options = self._on_gpu(stage) if self.gpu_shaped else self._on_cpu(stage)
        option = _statics(*options)
        return ScheduleCall(schedule, *source, results, option if len(option) > 1 else option[0])

    def _input(self, stage: Stage) -> _Input:
        if reads_kernel(stage):
            return self.kernel, self.signature.types, self.form.rank
        return None, self._columns("partial"), 1

    def _on_cpu(self, stage: Stage) -> tuple[Any, ...]:
        """The schedule, and its options."""
        match stage:
            case ForItems(by_columns):
                return cpu.for_columns if by_columns else cpu.for_each, self.order.transposed
            case ReduceBlocks() | ReduceAtOnce():
                is_last = type(stage) is ReduceAtOnce
                return cpu_reductions.reduce_blocks, self._rows(stage.of_partials), is_last, False
            case ReducePanels():
                return cpu_reductions.reduce_panels, *stage, _ROWS if self._rows(folds=True) else 0
            case Share(in_blocks=True):
                return cpu_reductions.reduce_blocks, self._rows(folds=False), False, True
            case Share():
                return cpu.store_items, None
            case ScanBlocks():
                return cpu_reductions.scan_blocks, stage.inclusive
            case InOrder(_, inclusive):
                return ordered.total_blocks if inclusive is None else ordered.scan_blocks, inclusive
            case Chain():
                return ordered.chain, False
        return cpu.for_tiles, self.order.transposed, self.order.tile

    def _on_gpu(self, stage: Stage) -> tuple[Any, ...]:
        merging, is_light = self.merging, self.cost is not None and self.cost <= _LIGHT_TERM
        rows = _ROWS if is_light and self.form.rank == 1 and reads_kernel(stage) else 1
        match stage:
            case ForItems():
                return gpu.for_each, self.order.transposed
            case ForShares():
                return gpu.for_shares, self.order.transposed, stage.is_light
            case ForRuns():
                return gpu.for_runs, self.order.transposed, *stage
            case ForSquares(axis):
                tile = square_tile(self.form.rank, axis)
                return gpu.for_squares, self.order.transposed, tile, axis
            case ReduceBlocks() if merging.slots < LANES:
                return gpu_reductions.reduce_wide_blocks, merging.threads, merging.slots
            case ReduceBlocks():
                return gpu_reductions.reduce_blocks, merging.threads, merging.own_warp, rows
            case ReduceAtOnce(_, has_blocks):
                blocks = merging.most_blocks if has_blocks else 0
                return gpu_reductions.reduce_at_once, blocks, merging.warp, rows
            case ReduceSingly():
                return gpu_reductions.reduce_singly, merging.warp
            case ReduceStrips(at_once=True):
                return gpu_reductions.reduce_strips_at_once, merging.threads, merging.own_warp
            case ReduceStrips():
                return gpu_reductions.reduce_strips, merging.threads
            case FoldBlocks():
                return gpu_reductions.fold_blocks, merging.threads, merging.own_warp
            case ScanBlocks():
                return gpu_scans.scan_shares, stage.inclusive, *merging.for_scan()
            case ScanAtOnce():
                return gpu_scans.scan_at_once, stage.inclusive, *merging.for_scan()
            case InOrder() if merging.tile_threads:
                return ordered.by_tiles, stage.inclusive, merging.tile_threads
            case InOrder():
                return ordered.by_rows, stage.inclusive
            case Chain():
                return ordered.chain, True
        return gpu.for_tiles, self.order.transposed, self.order.tile

    def scan_outputs(self) -> ValueType:
        """The types of a scan's `out`, arranged as its value is."""
        assert self.reduction is not None
        left = list(self.signature.out)

        def arranged(like: Value) -> ValueType:
            if not left:
                raise IndexError
            takes_whole = isinstance(left[0], Table) and (
                isinstance(like, Composite) or len(left) == 1
            )
            if isinstance(like, tuple) and not takes_whole and not isinstance(like, Half):
                return rebuilt(like, list(map(arranged, like)))
            return left.pop(0)

        with contextlib.suppress(IndexError):
            found = arranged(self.reduction.start)
            if not left:
                return found
        raise ArgumentError(
            f"out needs {len(self.reduction.columns())} arrays for this reducer, not "
            f"{len(self.signature.out)}"
        )

    def _columns(self, name: str) -> ValueType:
        """The type of arrays that can hold many of the reduction's values."""
        if self.reduction is None:
            return ()
        columns = enumerate(self.reduction.columns())
        arrays = (array_type(x.type, ir.workspace(f"{name} {n}"), 1, 0) for n, x in columns)
        return cast("ValueType", nest(self.reduction.start, arrays))

    def _rows(self, folds: bool) -> int:
        """How many rows of a block a CPU adds at a time. Each is a copy of the kernel's code."""
        assert self.reduction is not None
        if self.reduction.vectorises_in_order(self.kernel.fastmath and not folds):
            return 0
        if self.reduction.locates and self.cost and self.cost <= 8 and not folds:
            return 0  # a new best is so rare that a branch beats vectors
        small = (
            self.cost is not None
            and self.cost <= _LIGHT_TERM
            and len(self.reduction.columns()) == 1
        )
        return _ROWS if small and self.form.rank == 1 and not folds else 1


def _kernel_around(stage: Aside) -> tuple[Kernel, ValueType]:
    """One of `schedules/deferred.py`, and the types of its arguments."""
    if not isinstance(stage, Around):
        return deferred.clear_flags, (_TICKETS,)
    _, kind, element, is_binned, has_copies = stage.deferral
    arrays = {"cells": element, "lines": ir.INT64, "store": ir.INT64 if is_binned else element}
    types: list[ValueType] = [
        array_type(of, ir.workspace(name), 1, 0) for name, of in arrays.items()
    ]
    types.append(ir.INT64)
    if is_binned:
        kernel = deferred.round_sums if stage.merges else deferred.clear_sums
        return kernel, (*types, Static(has_copies))
    nothing = element.dtype.type(ir.identity(kind, element).value)
    options = _statics(deferred.KINDS[kind], nothing, 64 // element.bits)
    return deferred.merge_copies if stage.merges else deferred.clear_copies, (*types, *options)


def square_tile(rank: int, axis: int) -> tuple[int, ...]:
    """The tile of `ForSquares`."""
    return tuple(SQUARE if n in (axis, rank - 1) else 1 for n in range(rank))


def _statics(*options: Any) -> tuple[ValueType, ...]:
    return tuple(_statics(*x) if type(x) is tuple else Static(x) for x in options)
