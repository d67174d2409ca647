"""All that one kind of launch needs, worked out at the first and reused by the rest."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from portable.compiler.frontend.paths import Path
from portable.compiler.lowering.bounds import FAULT_WORDS, fault_at
from portable.compiler.program import Aliasing, ArrayParameter
from portable.errors import ArgumentError, KernelError
from portable.language.functions import Kernel
from portable.language.policies import Form, MDRangePolicy
from portable.runtime.backend import Buffer, Executable, Launch
from portable.views.host_arrays import is_addressable
from portable.views.view import View

from . import team_scratch
from .abi import ArraySlots, Values, range_values
from .arguments import Arguments, arrays_in, pack_arguments
from .gpu.grids import square_tile
from .specialised import Specialised
from .stages import (
    FOR_ITEMS,
    REDUCE_ITEMS,
    ForItems,
    ForSquares,
    ForTeams,
    ForTiles,
    ItemStage,
    ReduceBlocks,
    Stage,
)
from .tracing import Traced, current_trace

_LEAST_WORK = 1 << 14  # simple operations in a group, beside which starting it costs little
_GROUPS_WITH_COPIES = 8  # for each worker, since each group clears and merges its own
_WIDEST_BY_COLUMNS = 128  # bits
_DISJOINT = Aliasing.NONE  # a global is quicker to read than a member


class Grid(NamedTuple):
    executable: Executable
    groups: int
    size: int
    scratch: Buffer | None = None  # in global memory, which must outlive the launch


class AliasPair(NamedTuple):
    """The slots of the bounds of two arrays, of which the launch writes one or both."""

    low: int
    high: int
    other_low: int
    other_high: int
    if_overlapping: Aliasing

    @classmethod
    def of(cls, first: ArrayParameter, second: ArrayParameter) -> AliasPair:
        a, b = (ArraySlots(each.slot, len(each.type.shape)) for each in (first, second))
        is_alike = first.type.element is second.type.element
        return cls(a.low, a.high, b.low, b.high, Aliasing.SAME if is_alike else Aliasing.MIXED)


class Plan(Specialised):
    """It checks the arguments' memory, cuts a range into groups, and starts them."""

    def __init__(self, kernel: Kernel, form: Form, arguments: Arguments, *details: Any) -> None:
        super().__init__(kernel, form, arguments, *details)
        self.captured_key: list[Any] = []
        pack_arguments(arguments.captured, self.captured_key, [])
        self.is_on_default = False  # whether nothing chose its backend
        self.kept_constant: frozenset[Path] = frozenset()  # numbers that change, but cannot vary
        self.staged: dict[tuple[Any, ...], Self] = {}  # the plans for its arrays' copies
        self.short_count = self.backend.worth_sharing // self.cost if self.cost else 0
        self._least_share = _LEAST_WORK // self.cost if self.cost else 0
        arrays = self.signature.arrays
        self.alias_pairs = [
            AliasPair.of(a, b)
            for (a, writes_a), (b, writes_b) in itertools.combinations(
                zip(arrays, self.written, strict=True), 2
            )
            if writes_a or writes_b
        ]
        self.needs_staging = self._check_host_arrays(arguments)
        self.fast_paths: dict[object, Any] = {}
        self.seen: set[object] = set()  # the policies of recent launches
        self.last_stage: Stage = FOR_ITEMS  # of a launch whose arrays do not overlap

    def _check_host_arrays(self, arguments: Arguments) -> bool:
        """Refuse a write to a read-only array, and say whether any array must be copied."""
        given = arrays_in(arguments)
        hosted = []
        for array, declared, written in zip(
            given, self.signature.arrays, self.written, strict=True
        ):
            if isinstance(array, np.ndarray):
                hosted.append(array)
                if written and not array.flags.writeable:
                    name = "out" if declared.name[0] == "<" else declared.name
                    raise KernelError(
                        f"the launch writes to '{name}', but that array is read-only",
                        self.signature.location(declared.name),
                    )
        in_place = self.backend.uses_host_memory
        return not all(in_place and is_addressable(array) for array in hosted)

    def certain_fault(self, values: Values, policy: MDRangePolicy) -> KernelError | None:
        errors = (each.error(values, policy.extent) for each in self.preconditions)
        return next(filter(None, errors), None) if policy.count else None

    def aliasing(self, values: Values) -> Aliasing:
        found = _DISJOINT
        for low, high, other_low, other_high, if_overlapping in self.alias_pairs:
            if values[low] < values[other_high] and values[other_low] < values[high]:
                if if_overlapping is Aliasing.MIXED:
                    return if_overlapping
                found = if_overlapping
        return found

    def run(self, values: Values, policy: MDRangePolicy, threads: int | None) -> None:
        self.for_each(values, policy, self.aliasing(values), threads)

    def for_each(
        self,
        values: Values,
        policy: MDRangePolicy,
        aliasing: Aliasing,
        threads: int | None,
        outputs: Sequence[Any] = (),
    ) -> None:
        grid = self.arrange(values, policy, aliasing, threads, outputs)
        if trace := current_trace():
            trace.kept.append(grid.scratch)
        self.start(grid.executable, grid.groups, grid.size, values, threads)

    def item_stage(self, extent: Sequence[int], origin: Sequence[int], values: Values) -> ItemStage:
        """`extent` is in the order of the walk."""
        if self.tile:
            return ForTiles()
        if self.gpu_shaped:
            return self.items.stage(extent, origin, values)
        return ForItems(self.order.goes_by_columns(extent))

    def block_stage(self, extent: Sequence[int]) -> ReduceBlocks:
        """A reduction's first round. To go by columns, a block's values must fit the stack."""
        if not (self.reduction and self.order.goes_by_columns(extent)):
            return REDUCE_ITEMS
        bits = sum(each.type.bits for each in self.reduction.columns())
        return ReduceBlocks(of_partials=False, by_columns=bits <= _WIDEST_BY_COLUMNS)

    def arrange(
        self,
        values: Values,
        policy: MDRangePolicy,
        aliasing: Aliasing,
        threads: int | None,
        outputs: Sequence[Any] = (),
    ) -> Grid:
        """Choose the groups, and add to `values` what the schedule needs."""
        if self.is_team:
            return self._arrange_teams(values, policy, aliasing, threads, outputs)
        order = -1 if self.transposed else 1
        origin, extent = policy.origin[::order] + policy.step[::order], policy.extent[::order]
        stage, count = self.item_stage(extent, origin, values), policy.count
        sample = [*values, *range_values(count, 1, origin, extent)] if self.gpu_shaped else ()
        executable, size = self.executable(stage, aliasing, sample), 1
        if self.gpu_shaped and executable.largest_group < (self.scheduling.threads_of(stage) or 1):
            stage = FOR_ITEMS  # the kernel needs too many registers
            executable = self.executable(stage, aliasing, sample)
        if aliasing is _DISJOINT:
            self.last_stage = stage
        if self.gpu_shaped:
            grain, size = self.items.groups(stage, executable, count, self.items.threads)
        else:
            grain = self.grain(executable, count, policy if policy.hinted else None, threads)
        if (
            tile := square_tile(self.rank, stage.axis)
            if isinstance(stage, ForSquares)
            else self.tile
        ):
            tiles = math.prod(-(-whole // side) for whole, side in zip(extent, tile, strict=True))
            count, grain = tiles, 1 if self.gpu_shaped else max(grain * tiles // count, 1)
            size = min(size, math.prod(tile))
        values += range_values(count, grain, origin, extent)
        values += outputs
        return Grid(executable, -(-count // grain), size)

    def _arrange_teams(
        self,
        values: Values,
        policy: MDRangePolicy,
        aliasing: Aliasing,
        threads: int | None,
        outputs: Sequence[Any],
    ) -> Grid:
        backend, league = self.backend, policy.count
        while True:
            words = self.scratch_size(aliasing)(values)
            fast = team_scratch.fast_words(backend, words)
            executable = self.executable(ForTeams(fast), aliasing, values)
            if (self.members or 1) <= executable.largest_group:
                break
            self.members = executable.largest_group  # the kernel needs too many registers
            self._executables.clear()
        if aliasing is _DISJOINT:
            self.last_stage = ForTeams(fast)
        grain = (
            1
            if self.gpu_shaped
            else self.grain(executable, league, policy if policy.hinted else None, threads)
        )
        room = team_scratch.Spill(grain)
        if not fast:
            room = team_scratch.spill(
                backend, words, league, min(threads or backend.workers, backend.workers)
            )
        values += (
            *range_values(league, room.grain, policy.origin, policy.extent),
            *outputs,
            *room.values,
        )
        return Grid(executable, -(-league // room.grain), self.members or 1, room.buffer)

    def grain(
        self, executable: Executable, count: int, hints: MDRangePolicy | None, threads: int | None
    ) -> int:
        """How many items a CPU thread takes at a time. Idle threads take over others' chunks."""
        if self.backend.interprets:
            return 1
        workers = min(threads or self.backend.workers, self.backend.workers)
        groups = (
            _GROUPS_WITH_COPIES if executable.has_private_copies else self.backend.groups_per_worker
        )
        if hints is None and self.cost:  # items are cheap: a chunk must be long
            if count < self.short_count:
                return count
            share = max(count // (workers * groups), self._least_share)
            if share >= 64:
                return share // 64 * 64  # whole vectors and cache lines
        share = -(-count // (workers * groups))
        if hints is not None:
            share = min(max(hints.chunk or share // 8, count >> 20, 1), count)
        elif self.cost:
            share = max(share, self._least_share)
        if executable.item_lanes == 1 or (hints and hints.chunk):
            return share
        # Whole blocks, unless that would leave a worker without any.
        return min(share + -share % executable.item_lanes, -(-count // workers))

    def check_groups(self, groups: int) -> None:
        if groups > self.backend.most_groups:
            raise ArgumentError(
                f"this range needs {groups:,} groups of threads, and {self.backend.name} can start "
                f"{self.backend.most_groups:,} at once: split it into several launches"
            )

    def start(
        self,
        executable: Executable,
        groups: int,
        size: int,
        values: Values,
        threads: int | None,
        runs_kernel: bool = True,
        outputs: int = 0,
    ) -> None:
        """The last two are for a `Traced`."""
        self.check_groups(groups)
        if trace := current_trace():
            launch = Launch(executable, groups, size, executable.pick(values), threads)
            trace.launches.append(Traced(launch, values, runs_kernel, outputs))
            return
        if not self.checks_bounds or self.backend.interprets:
            executable.launch(groups, size, executable.pick(values), threads)
            return
        faults = View.zeros(FAULT_WORDS, np.int64, self.backend)
        executable.launch(groups, size, executable.pick([*values, *faults.fields]), threads)
        failed, number, index, extent = faults.numpy().tolist()
        if failed:
            raise fault_at(list(self._sites)[number], index, extent)
