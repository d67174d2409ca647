"""A GPU's groups: which schedule a range takes, and with how many threads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from portable.compiler.library import BLOCK, LANES, SQUARE
from portable.compiler.passes.private_copies import SHARED_ROOM
from portable.compiler.program import Aliasing
from portable.compiler.simt.assumptions import VECTOR_BYTES
from portable.language.policies import as_policy
from portable.launch.steps import Job, Step
from portable.launch.workspace import Rounds, Workspace
from portable.programs.abi import ArraySlots, range_values
from portable.programs.scheduling import square_tile
from portable.programs.specialised import Specialised
from portable.programs.stages import (
    FOR_ITEMS,
    REDUCE_PARTIALS,
    Aside,
    Chain,
    FoldBlocks,
    ForItems,
    ForRuns,
    ForShares,
    ForSquares,
    ForTiles,
    InOrder,
    ItemStage,
    ReduceAtOnce,
    ReduceSingly,
    ReduceStrips,
    ScanAtOnce,
    ScanBlocks,
    Stage,
)
from portable.runtime.backend import Executable
from portable.runtime.tuning import RANGE_GROUP
from portable.schedules.gpu import GROUPS_A_WORKER, RUN_ITEMS
from portable.schedules.gpu_reductions import STRIP
from portable.schedules.ordered import ROW, ROWS, RUN

from .grid import SMALLEST_SCRATCH, Grid, Outputs, count_tiles, input_of, items_of

_LIGHT = 100  # simple operations, beside which working out an item's place is a real cost
_GROUP_WITH_LOOPS, _WARP = 64, 32  # threads
_USUAL_WORKERS = 80  # for code that is wanted with no device
_SHARE_UNIT = 2048  # items
_ITEMS_A_CELL = 8  # that a group must have, for a copy of a histogram to pay
_MOST_SINGLY = 2048  # items, which one warp then folds in about the time of a launch
_WIDEST_LOOKED_BACK = 32  # bytes of a value, which leaves shared memory for one more
_FEWEST_IN_STRIPS = 8 * LANES  # items. One group takes fewer in the time that groups take to meet.


class GpuGrid(Grid):
    def __init__(self, code: Specialised) -> None:
        super().__init__(code)
        backend, facts = self.backend, code.facts
        self._merging = code.merging(code.merging_threads)
        self.ends_at_once &= self._merging.slots == LANES
        self._cost = None if code.reduction else facts.cost
        self._starts = [ArraySlots.of(array).low for array in code.signature.arrays]
        self._together = 1  # the neighbouring items that one load could serve
        is_plain = not (code.reduction or code.form.is_strided)
        if backend.takes_inner_pointers and is_plain and facts.widest_element:
            self._together = min(VECTOR_BYTES // facts.widest_element, RUN_ITEMS)
        if self.tallies or self._together > 1:
            self.placement = self._placement
        # With fewer groups than this, multiprocessors are short of work.
        self._few_groups = GROUPS_A_WORKER * getattr(backend, "workers", _USUAL_WORKERS)

    def _placement(self, values: Sequence[Any]) -> tuple[bool, bool]:
        """Whether all arrays are aligned for wide loads, and the tallies fit in shared memory."""
        addresses = widest = 0
        for low in self._starts:
            addresses |= values[low]
        for low, high in self.tallies:
            widest = max(widest, values[high] - values[low])
        return addresses % VECTOR_BYTES == 0, widest * len(self.tallies) < SHARED_ROOM

    def is_gated(self) -> bool:
        """Every thread pays for the look, so it is made only while a fault may be on its way."""
        pending = getattr(self.backend, "pending_reports", ())  # a backend's class has none
        return bool(pending) and self.backend.own.report.is_pending

    @property
    def _threads(self) -> int:
        """The threads of a group, where the schedule leaves the choice."""
        if isinstance(self.backend, type):  # only its code is wanted
            return LANES
        return RANGE_GROUP.chosen(self.backend) if self._cost else _GROUP_WITH_LOOPS

    def _share(self, count: int) -> int:
        """The items of each group, where a few groups take all."""
        return -(-count // (self._few_groups * _SHARE_UNIT)) * _SHARE_UNIT

    def item_stage(self, job: Job) -> ItemStage:
        (origin, extent), count = self.box(job.policy), job.policy.count
        is_light, across = self._cost is not None and self._cost <= _LIGHT, self.code.order.across
        is_many = count >= self._few_groups * RUN_ITEMS * LANES
        if self.code.order.tile:
            return ForTiles()
        if self.backend.largest_team < LANES:
            return FOR_ITEMS
        is_aligned, tallies_fit = self._placement(job.values)
        if self.tallies and self.has_atomics(job) and is_many and not job.deferrals:
            return ForShares(is_light) if tallies_fit else FOR_ITEMS
        if is_light and len(extent) > 1 and (is_many or across is not None):
            axis = len(extent) - 2 if across is None else across
            if min(extent[axis], extent[-1]) >= 2 * SQUARE:
                return ForSquares(axis)
        if not (is_light and is_many):
            return FOR_ITEMS
        together = self._together if is_aligned and not any(origin) else 1
        is_whole = count % (RUN_ITEMS * self._threads) == 0
        return ForRuns(together, self._threads, is_whole)

    def range(self, job: Job, outputs: Outputs) -> Step:
        (origin, extent), count = self.box(job.policy), job.policy.count
        stage, sample = self.item_stage(job), [*job.inputs, *range_values(count, 1, origin, extent)]
        executable = self.executable(stage, job, sample)
        grain, size = self._groups(stage, executable, count)
        if size > executable.largest_group:  # the kernel needs too many registers
            stage, executable = FOR_ITEMS, self.executable(FOR_ITEMS, job, sample)
            grain, size = self._groups(stage, executable, count)
        tile = self.code.order.tile
        if isinstance(stage, ForSquares):
            tile = square_tile(len(extent), stage.axis)
        if tile:
            count, grain, size = count_tiles(extent, tile), 1, min(size, math.prod(tile))
        values = [*job.inputs, *range_values(count, grain, origin, extent), *outputs]
        step = self.step(executable, -(-count // grain), size, values)
        is_plain = type(stage) is ForItems and len(origin) == 1 and not outputs
        return step._replace(grain=grain) if is_plain else step

    def around(self, stage: Aside, job: Job) -> Step:
        values = self.round_values(job, (), 1)
        executable = self.executable(stage, job, values)
        size = min(LANES, executable.largest_group)
        values = self.round_values(job, (), size)
        return self.step(executable, -(-job.policy.count // size), size, values)

    def _groups(self, stage: ItemStage, executable: Executable, count: int) -> tuple[int, int]:
        """The items and the threads of each. A square is one item."""
        if isinstance(stage, ForRuns):
            return RUN_ITEMS * stage.threads, stage.threads
        if isinstance(stage, ForSquares):
            return 1, LANES
        if isinstance(stage, ForShares):
            return max(self._share(count), _ITEMS_A_CELL * SHARED_ROOM // 32), LANES
        size = self._threads
        while executable.shares_loads and size < LANES and 2 * size * self.backend.workers <= count:
            size *= 2  # a larger group shares more, so long as every multiprocessor has one
        size = min(size, count + -count % _WARP, executable.largest_group)
        return size, size

    def fast_words(self, words: int) -> int:
        """Fewer teams run at once the more they take, so the sizes come in steps."""
        limit = self.backend.scratch_bytes // 8
        if words > limit:
            limit = self.backend.spare_scratch_bytes // 8 + limit
        step = max(1 << words.bit_length() >> 2, SMALLEST_SCRATCH)
        return min(max(-(-words // step), 1) * step, limit) if words <= limit else 0

    def teams_a_group(self, executable: Executable, job: Job) -> int:
        return 1

    def blocks(
        self, stage: Stage, job: Job, outputs: Outputs, grain: int = BLOCK, groups: int = 0
    ) -> Step:
        count, threads = job.policy.count, self.code.merging_threads
        if isinstance(stage, ReduceAtOnce) and stage.has_blocks:
            grain *= min(max(count // (self._few_groups * BLOCK), 1), self._merging.most_blocks)
        values = self.round_values(job, outputs, grain)
        while True:
            executable = self.executable(stage, job, values, threads)
            fixed = self.code.scheduling(threads).threads_of(stage)
            size, share = fixed or grain, grain
            if isinstance(stage, InOrder | Chain):  # where each thread has items of its own
                size = fixed or min(_WARP, executable.largest_group)
                share = size * (grain if isinstance(stage, Chain) else RUN if fixed else ROW)
            if size <= executable.largest_group or threads == 1:
                return self.step(executable, groups or -(-count // share), size, values)
            threads = min(threads, size) // 2  # the kernel needs too many registers

    def stores_items(self, job: Job) -> bool:
        is_short = LANES < job.policy.count < 4 * self.workers(job) * BLOCK
        return self.code.form.is_league or (is_short and self.is_costly(job.policy))

    def tree(self, job: Job, workspace: Workspace, targets: Outputs) -> list[Step]:
        count, is_costly = job.policy.count, self.is_costly(job.policy)
        assert self.code.reduction is not None
        if self.stores_items(job):
            rounds = workspace.lay_out(count, True, BLOCK, targets)
            if self.ends_at_once and not self.code.form.is_league and count <= _MOST_SINGLY:
                outputs = [*rounds.columns[1], *rounds.columns[0], *rounds.tickets]
                return [self.blocks(ReduceSingly(), job, outputs, self._threads)]
            return self.merged(job, rounds)
        # Any order gives the same result, so a few groups take all. One block is one launch anyway.
        if (
            self.code.reduction.is_exact()
            and not is_costly
            and (count > BLOCK or self.ends_at_once)
        ):
            return self.merged(job, workspace.lay_out(count, False, self._share(count), targets))
        if self._merging.takes_strips and _FEWEST_IN_STRIPS < count <= self._few_groups * BLOCK:
            lanes = -(-count // BLOCK) * LANES
            return self._in_strips(job, workspace.lay_out(lanes, True, LANES, targets))
        return self.merged(job, workspace.lay_out(count, False, BLOCK, targets))

    def _in_strips(self, job: Job, rounds: Rounds) -> list[Step]:
        """The first round has a result for each lane of each block, and the second each block's."""
        (lanes, blocks, *later), groups = rounds.columns, rounds.lengths[0] // STRIP
        if self.ends_at_once:
            outputs = [*rounds.columns[-1], *blocks, *rounds.tickets, *lanes]
            return [self.blocks(ReduceStrips(at_once=True), job, outputs, groups=groups)]
        steps = [
            self.blocks(ReduceStrips(at_once=False), job, lanes, groups=groups),
            self.blocks(FoldBlocks(), input_of(job, rounds, 1), blocks, LANES),
        ]
        for number, results in enumerate(later, 2):
            steps.append(self.blocks(REDUCE_PARTIALS, input_of(job, rounds, number), results))
        return steps

    def rows_in(self, count: int) -> int:
        return -(-count // ROW)

    def block_totals(
        self, items: Job, of_partials: bool, rows: Outputs, blocks: Outputs
    ) -> list[Step]:
        policy = as_policy(self.rows_in(items.policy.count))
        totals = items._replace(inputs=rows, policy=policy, aliasing=Aliasing.NONE)
        first = self.blocks(InOrder(of_partials), items, rows)
        return [first, self.blocks(Chain(), totals, blocks, ROWS)]

    def scan(
        self, job: Job, workspace: Workspace, targets: Outputs, out: Outputs, inclusive: bool
    ) -> list[Step]:
        assert self.code.reduction is not None
        if self.code.reduction.is_exact():
            return self._scan_by_shares(job, workspace, targets, out, inclusive)
        count, stores_items = job.policy.count, self.scan_stores_items(job)
        rounds = workspace.lay_out_in_order(count, stores_items, self.rows_in(count), targets)
        way_up = self.totals_in_order(job, rounds) if count > ROW else []
        last = self.scan_items(InOrder(stores_items, inclusive), job, rounds, out)
        return [*self.stored(job, rounds), *(way_up if count > BLOCK else way_up[:-1]), last]

    def _scan_by_shares(
        self, job: Job, workspace: Workspace, targets: Outputs, out: Outputs, inclusive: bool
    ) -> list[Step]:
        """The groups are so few that each can add up the sums before its own."""
        count = job.policy.count
        threads, warp, _, items, _ = self._merging.for_scan()
        is_narrow = sum(self._merging.sizes) <= _WIDEST_LOOKED_BACK
        if self.backend.orders_groups and warp == _WARP and is_narrow and count > _SHARE_UNIT:
            steps = self._scan_at_once(job, workspace, targets, out, inclusive, threads * items)
            if steps[-1].size == threads:  # or else the kernel needs too many registers
                return steps
        rounds = workspace.lay_out(count, self.scan_stores_items(job), self._share(count), targets)
        first, stage = rounds.first_merged, ScanBlocks(rounds.stores_items, inclusive)
        way_up = self.in_turn(job, rounds, first + 1 if rounds.lengths[first] > 1 else first)
        outputs = [*out, *rounds.columns[first], *rounds.columns[first], *rounds.columns[-1]]
        return [*way_up, self.blocks(stage, items_of(job, rounds), outputs, rounds.block)]

    def _scan_at_once(
        self,
        job: Job,
        workspace: Workspace,
        targets: Outputs,
        out: Outputs,
        inclusive: bool,
        tile: int,
    ) -> list[Step]:
        """It runs each item once, so only arrays that overlap make it store them first."""
        count, stores_items = job.policy.count, job.aliasing is not Aliasing.NONE
        tiles = -(-count // tile)
        rounds, states = workspace.lay_out_tiles(count, stores_items, tiles, targets)
        outputs = [*out, *rounds.columns[-3], *rounds.columns[-2], *rounds.columns[-1], *states]
        stage = ScanAtOnce(stores_items, inclusive)
        last = self.blocks(stage, items_of(job, rounds), outputs, tile)
        return [*self.stored(job, rounds), self.clearing(job, states, tiles + 1), last]
