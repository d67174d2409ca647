"""A CPU's groups: long runs of items for one thread, which idle threads take over from others."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from portable.compiler.library import BLOCK
from portable.compiler.passes.features import lacking
from portable.compiler.passes.private_copies import ROOM
from portable.language.policies import MDRangePolicy, WavefrontPolicy
from portable.launch.steps import Job, Step
from portable.launch.workspace import Workspace
from portable.programs.abi import ArraySlots, range_values
from portable.programs.stages import (
    REDUCE_ITEMS,
    REDUCE_PARTIALS,
    Aside,
    ForItems,
    ForTiles,
    InOrder,
    ItemStage,
    ReduceBlocks,
    ReducePanels,
    ScanBlocks,
    Share,
    Stage,
)
from portable.runtime.backend import Backend, Buffer, Executable
from portable.runtime.memory import own_share
from portable.support.forks import cached_property

from .grid import SMALLEST_SCRATCH, Grid, Outputs, count_tiles, input_of

_LEAST_WORK = 1 << 14  # simple operations in a group, beside which starting it costs little
_GROUPS_OF_EVEN_ITEMS = 32  # for each worker. More would only cut neighbours apart.
_GROUPS_WITH_COPIES = 8  # for each worker, since each group clears and merges its own
_CELLS_AN_ITEM, _FEW_CELLS, _MOST_COPIED_BYTES = 4, 1 << 13, 1 << 30
_WIDEST_IN_PANELS = 256  # bits of a value, so that a tile of them fits the stack
# A panel's columns span several cache lines, or one at the least.
_PANEL_ROWS, _FEWEST_PANEL_ROWS, _MOST_PANEL_ITEMS = 64, 8, 1 << 21
_LINE_BYTES, _CROWDED_BYTES = 64, 512  # a stride of more leaves the first cache few sets
_MOST_SPARE_BYTES = 1 << 29
_spare: dict[Backend, Buffer] = {}


class CpuGrid(Grid):
    @cached_property
    def placement(self) -> Callable[[Sequence[Any]], bool] | None:  # type: ignore[override]
        return self._placement if self.tallies else None

    def _placement(self, values: Sequence[Any]) -> bool:
        """Whether the tallies' copies fit the stack."""
        widest = max(values[high] - values[low] for low, high in self.tallies)
        return bool(widest * len(self.tallies) < ROOM)

    def borrow(self, size: int, what: str) -> Buffer:
        """New memory costs a fault for each page, so the last that was given back serves again."""
        buffer = _spare.pop(self.backend, None)
        if buffer is None or not size <= buffer.size <= 4 * size:
            buffer = super().borrow(size, what)
        lent = Buffer(buffer.handle, buffer.size, buffer.address, buffer)
        if buffer.size <= _MOST_SPARE_BYTES:
            weakref.finalize(lent, _spare.__setitem__, self.backend, buffer)
        return lent

    def copies_for(self, job: Job, cells: int, size: int) -> int:
        """An atomic costs several times as much as clearing and merging a cell."""
        backend, workers = self.backend, self.workers(job)
        can_share = backend.orders_groups and not (backend.interprets or lacking(self.code.device))
        pays = cells * workers <= max(_CELLS_AN_ITEM * job.policy.count, _FEW_CELLS)
        fits = size * workers <= min(_MOST_COPIED_BYTES, own_share(backend) // 8)
        return workers if can_share and pays and fits else 0

    def around(self, stage: Aside, job: Job) -> Step:
        share = -(-job.policy.count // (self.workers(job) * _GROUPS_WITH_COPIES))
        return self.blocks(stage, job, (), max(share, _LEAST_WORK) // 64 * 64)

    def item_stage(self, job: Job) -> ItemStage:
        order = self.code.order
        if order.tile:
            return ForTiles()
        return ForItems(order.goes_by_columns(order.walked(job.policy.extent)))

    def range(self, job: Job, outputs: Outputs) -> Step:
        (origin, extent), count = self.box(job.policy), job.policy.count
        executable = self.executable(self.item_stage(job), job, ())
        grain = self.grain(executable, job)
        if tile := self.code.order.tile:
            tiles = count_tiles(extent, tile)
            count, grain = tiles, max(grain * tiles // count, 1)
        values = [*job.inputs, *range_values(count, grain, origin, extent), *outputs]
        step = self.step(executable, -(-count // grain), 1, values)
        return step._replace(grain=grain) if len(origin) == 1 and not outputs else step

    def grain(self, executable: Executable, job: Job) -> int:
        """How many items a thread takes at a time."""
        policy, cost, workers = job.policy, self.code.facts.cost, self.workers(job)
        count, groups = policy.count, workers * self.backend.groups_per_worker
        if executable.has_private_copies or job.deferrals:
            groups = workers * _GROUPS_WITH_COPIES
        share = -(-count // groups)
        if policy.chunk:
            return min(max(policy.chunk, count >> 20), count)
        if policy.hinted:
            share = max(share // 8, count >> 20, 1)
        elif cost:  # items are cheap, so a run must be long
            if count < self.backend.worth_sharing // cost:
                return count
            groups = min(groups, workers * _GROUPS_OF_EVEN_ITEMS)
            if (long_run := max(count // groups, _LEAST_WORK // cost)) >= 64:
                return long_run // 64 * 64  # whole vectors and cache lines
            share = max(share, _LEAST_WORK // cost)
        if executable.item_lanes == 1:
            return share
        # Whole vectors, unless that would leave a worker without any.
        return min(share + -share % executable.item_lanes, -(-count // workers))

    def fast_words(self, words: int) -> int:
        """It is stack, which costs nothing until it is touched. So one build takes it all."""
        limit = self.backend.scratch_bytes // 8
        return limit if words <= limit else 0

    def teams_a_group(self, executable: Executable, job: Job) -> int:
        return self.grain(executable, job)

    def groups_for_tickets(self, job: Job, count: int) -> int:
        """One for each thread. But on a lone antidiagonal, groups take tiles with no counter."""
        assert isinstance(job.policy, WavefrontPolicy)
        has_counter = self.backend.orders_groups and len(job.policy.antidiagonals) > 1
        return min(
            count, self.workers(job) * (1 if has_counter else self.backend.groups_per_worker)
        )

    def block_stage(self, job: Job) -> ReduceBlocks | ReducePanels:
        order, extent, reduction = self.code.order, job.policy.extent, self.code.reduction
        if not (reduction and reduction.commutes) or self.stores_items(job):
            return REDUCE_ITEMS
        if sum(column.type.bits for column in reduction.columns()) > _WIDEST_IN_PANELS:
            return REDUCE_ITEMS
        if order.goes_by_columns(extent):
            return ReducePanels(len(extent) - 2, has_short_rows=True)
        if order.across is None or extent[order.across] < _PANEL_ROWS:
            return REDUCE_ITEMS  # a row's items then lie so near that prefetching serves them
        width = math.prod(extent[order.across + 1 :])
        # Walked as it stands, a row takes a line of the cache for each item, which the next reuses.
        spacing, backend = self._spacing(job), self.backend
        room = backend.cache_bytes if spacing > _CROWDED_BYTES else backend.second_cache_bytes
        if width * spacing <= room:
            return REDUCE_ITEMS
        fits = width * _FEWEST_PANEL_ROWS <= _MOST_PANEL_ITEMS
        return ReducePanels(order.across, has_short_rows=False) if fits else REDUCE_ITEMS

    def _spacing(self, job: Job) -> int:
        """The bytes of a cache that each line uses up. A stride of 2^k reaches only some sets."""
        found = _LINE_BYTES
        for array in self.code.signature.arrays:
            strides = job.values[ArraySlots.of(array).strides]
            apart = math.gcd(*(stride for stride in strides if abs(stride) > 1))
            apart *= array.type.pointer.element.bits // 8
            found = max(found, apart & -apart)
        return found

    def panels(
        self, stage: ReducePanels, job: Job, workspace: Workspace, targets: Outputs
    ) -> list[Step]:
        count, width = job.policy.count, math.prod(job.policy.extent[stage.axis + 1 :])
        items = min(_PANEL_ROWS * width, _MOST_PANEL_ITEMS, -(-count // self.workers(job)))
        grain = -(-items // BLOCK) * BLOCK
        groups = min(-(-count // grain), self.workers(job))
        room, rounds = workspace.lay_out_panels(count, groups * (grain + 2 * width), targets)
        first = self.round_values(job, [*rounds.columns[0], *room, groups], grain)
        steps = [self.step(self.executable(stage, job, ()), groups, 1, first)]
        for number, outputs in enumerate(rounds.columns[1:], 1):
            steps.append(self.blocks(REDUCE_PARTIALS, input_of(job, rounds, number), outputs))
        return steps

    def blocks(self, stage: Stage, job: Job, outputs: Outputs, grain: int = BLOCK) -> Step:
        values, groups = self.round_values(job, outputs, grain), -(-job.policy.count // grain)
        return self.step(self.executable(stage, job, ()), groups, 1, values)

    def can_share(self, job: Job) -> bool:
        return not self.stores_items(job)

    def share(self, job: Job, first: int, end: int, outputs: Outputs, *, in_blocks: bool) -> Step:
        policy, groups = job.policy, -(-(end - first) // BLOCK) if in_blocks else 1
        items = range_values(end, first, policy.origin + policy.step, policy.extent)
        executable = self.executable(Share(in_blocks), job, ())
        return self.step(executable, groups, 1, [*job.inputs, *items, *outputs])

    def stores_items(self, job: Job) -> bool:
        workers = self.workers(job)
        is_short = workers > 1 and job.policy.count < 4 * workers * BLOCK
        return self.code.form.is_league or (is_short and self.is_costly(job.policy))

    def tree(self, job: Job, workspace: Workspace, targets: Outputs) -> list[Step]:
        if isinstance(stage := self.block_stage(job), ReducePanels):
            return self.panels(stage, job, workspace, targets)
        rounds = workspace.lay_out(job.policy.count, self.stores_items(job), BLOCK, targets)
        return self.merged(job, rounds)

    def rows_in(self, count: int) -> int:
        return 0  # a group merges its block's rows itself

    def block_totals(
        self, items: Job, of_partials: bool, rows: Outputs, blocks: Outputs
    ) -> list[Step]:
        assert self.code.reduction is not None
        is_exact = self.code.reduction.is_exact()  # then the tree gives the same, and is quicker
        stage = ReduceBlocks(of_partials) if is_exact else InOrder(of_partials)
        return [self.blocks(stage, items, blocks)]

    def scan(
        self, job: Job, workspace: Workspace, targets: Outputs, out: Outputs, inclusive: bool
    ) -> list[Step]:
        assert self.code.reduction is not None
        rounds = workspace.lay_out_in_order(
            job.policy.count, self.scan_stores_items(job), 0, targets
        )
        way_up = self.totals_in_order(job, rounds) if job.policy.count > BLOCK else []
        kind = InOrder if self.code.reduction.has_floats() else ScanBlocks
        last = self.scan_items(kind(rounds.stores_items, inclusive), job, rounds, out)
        return [*self.stored(job, rounds), *way_up, last]


class InterpreterGrid(CpuGrid):
    """Each group is one iteration, so that a race or a fault can be laid at its door."""

    def grain(self, executable: Executable, job: Job) -> int:
        return 1

    def fast_words(self, words: int) -> int:
        return max(1 << words.bit_length(), SMALLEST_SCRATCH)

    def groups_for_tickets(self, job: Job, count: int) -> int:
        return count

    def is_costly(self, policy: MDRangePolicy) -> bool:
        return True

    def stores_items(self, job: Job) -> bool:
        return True
