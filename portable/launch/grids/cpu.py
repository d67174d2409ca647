"""A CPU's groups: long runs of items for one thread, which idle threads take over from others."""

from __future__ import annotations

from portable.compiler.library import BLOCK
from portable.compiler.program import Aliasing
from portable.language.policies import MDRangePolicy
from portable.launch.steps import Job, Step
from portable.launch.workspace import Workspace
from portable.programs.abi import range_values
from portable.programs.stages import (
    REDUCE_ITEMS,
    ForItems,
    ForTiles,
    ItemStage,
    ReduceBlocks,
    ScanBlocks,
    ScanInput,
    Stage,
)
from portable.runtime.backend import Executable

from .grid import SMALLEST_SCRATCH, Grid, Outputs, count_tiles, input_of

_LEAST_WORK = 1 << 14  # simple operations in a group, beside which starting it costs little
_GROUPS_WITH_COPIES = 8  # for each worker, since each group clears and merges its own
_WIDEST_BY_COLUMNS = 128  # bits
_SCAN_SUMS = ScanBlocks(ScanInput.BLOCK_SUMS, inclusive=False)


class CpuGrid(Grid):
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
        return self.step(executable, -(-count // grain), 1, values)

    def grain(self, executable: Executable, job: Job) -> int:
        """How many items a thread takes at a time."""
        policy, cost, workers = job.policy, self.code.facts.cost, self.workers(job)
        count, groups = policy.count, workers * self.backend.groups_per_worker
        if executable.has_private_copies:
            groups = workers * _GROUPS_WITH_COPIES
        share = -(-count // groups)
        if policy.chunk:
            return min(max(policy.chunk, count >> 20), count)
        if policy.hinted:
            share = max(share // 8, count >> 20, 1)
        elif cost:  # items are cheap, so a run must be long
            if count < self.backend.worth_sharing // cost:
                return count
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

    def block_stage(self, job: Job) -> ReduceBlocks:
        """To go by columns, a block's values must fit the stack."""
        reduction = self.code.reduction
        if not (reduction and self.code.order.goes_by_columns(job.policy.extent)):
            return REDUCE_ITEMS
        bits = sum(column.type.bits for column in reduction.columns())
        return ReduceBlocks(of_partials=False, by_columns=bits <= _WIDEST_BY_COLUMNS)

    def blocks(self, stage: Stage, job: Job, outputs: Outputs, grain: int = BLOCK) -> Step:
        values, groups = self.round_values(job, outputs, grain), -(-job.policy.count // grain)
        return self.step(self.executable(stage, job, ()), groups, 1, values)

    def stores_items(self, job: Job) -> bool:
        """Whether blocks would leave workers idle, so that the items go to them singly."""
        workers = self.workers(job)
        is_short = workers > 1 and job.policy.count < 4 * workers * BLOCK
        return self.code.form.is_league or (is_short and self.is_costly(job.policy))

    def reduction(self, job: Job, workspace: Workspace, targets: Outputs) -> list[Step]:
        rounds = workspace.lay_out(job.policy.count, self.stores_items(job), BLOCK, targets)
        return self.merged(job, rounds)

    def scan(
        self, job: Job, workspace: Workspace, targets: Outputs, out: Outputs, inclusive: bool
    ) -> list[Step]:
        rounds = workspace.lay_out(job.policy.count, self.scan_stores_items(job), BLOCK, targets)
        columns, first = rounds.columns, rounds.first_merged
        assert self.code.reduction is not None
        if self.code.reduction.is_exact() and rounds.lengths[first] == 1:
            steps = self.in_turn(job, rounds, first)  # the scan of the one block gives the total
        else:
            steps = self.merged(job, rounds)
            for number in range(len(columns) - 2, first - 1, -1):
                sums = input_of(job, rounds, number + 1)._replace(aliasing=Aliasing.SAME)
                outputs = [*columns[number], *columns[number + 1], *columns[-1]]
                steps.append(self.blocks(_SCAN_SUMS, sums, outputs))
        return [*steps, self.scan_items(job, rounds, out, inclusive)]


class InterpreterGrid(CpuGrid):
    """Each group is one iteration, so that a race or a fault can be laid at its door."""

    def grain(self, executable: Executable, job: Job) -> int:
        return 1

    def fast_words(self, words: int) -> int:
        return max(1 << words.bit_length(), SMALLEST_SCRATCH)

    def is_costly(self, policy: MDRangePolicy) -> bool:
        return True

    def stores_items(self, job: Job) -> bool:
        return True
