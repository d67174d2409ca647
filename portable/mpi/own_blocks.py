"""One rank's launches for a reduction over ranks, whose results come to the host."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

from portable.compiler.library import BLOCK
from portable.compiler.program import Aliasing
from portable.language.policies import MDRangePolicy, as_policy
from portable.launch.call import Call, steps_of
from portable.launch.running import start
from portable.launch.steps import Job
from portable.launch.stores import with_stores
from portable.launch.workspace import Workspace
from portable.programs.abi import Values, own_array
from portable.programs.stages import REDUCE_ITEMS, REDUCE_PARTIALS, Chain
from portable.views.view import View

Columns = list[Any]  # an array on the host for each number of the value


def _values_of(columns: list[View]) -> Values:
    arrays = (own_array(view.buffer.handle, view.offset, view.shape) for view in columns)
    return list(itertools.chain.from_iterable(arrays))


def _blocks_in(count: int) -> int:
    return -(-count // BLOCK)


class OwnBlocks:
    """Results pass through the workspace, so that a repeated reduction allocates nothing."""

    def __init__(self, call: Call, workspace: Workspace) -> None:
        self._call, self._workspace = call, workspace
        self._grid, self.job = call.plan.grid, call.job

    def result(self) -> list[Any]:
        """The numbers of this rank's own reduction."""
        if self._call.policy.count == 0:
            return self._call.plan.identity
        start(steps_of(self._call, self._workspace), self._call)
        return self._workspace.numbers()

    def contributions(self, policy: MDRangePolicy) -> list[View]:
        """Of each item of a range. They stay on the device."""
        call, grid = self._call._replace(policy=policy), self._grid
        plan = call.plan
        columns = [View.empty(policy.count, number.dtype, plan.backend) for number in plan.identity]
        if policy.count:
            outputs = _values_of(columns)
            start(with_stores(grid, call.job, lambda job: grid.loop(job, outputs)), call)
        return columns

    def share(self, first: int, end: int, *, in_blocks: bool) -> Columns:
        """The contributions of those items, or the results of their blocks."""
        length = (end - first) // BLOCK if in_blocks else end - first
        [outputs] = self._workspace.lay_out_columns([length])
        if length:
            step = self._grid.share(self.job, first, end, outputs, in_blocks=in_blocks)
            start([step], self._call)
        return self._workspace.download(outputs)

    def totals_of_items(self, policy: MDRangePolicy) -> Columns:
        """A result for each block of a range."""
        job = self._call._replace(policy=policy).job
        return self._totals(policy.count, lambda _: job, of_partials=False)

    def totals_of_views(self, stored: list[View]) -> Columns:
        """A result for each block of values that are on the device."""
        count = len(stored[0])
        return self._totals(count, lambda _: self._job_of(_values_of(stored), count))

    def totals_of_columns(self, columns: Columns) -> Columns:
        """A result for each block of values that are on the host."""
        count = len(columns[0])

        def uploaded(room: Values) -> Job:
            self._workspace.upload(room, columns)
            return self._job_of(room, count)

        return self._totals(count, uploaded, room=count)

    def chained(self, blocks: Columns) -> list[Any]:
        """The numbers of all blocks' results, merged one after another."""
        if not (count := len(blocks[0])):
            return self._call.plan.identity
        room, outputs = self._workspace.lay_out_columns([count, 1])
        self._workspace.upload(room, blocks)
        start([self._grid.blocks(Chain(), self._job_of(room, count), outputs, count)], self._call)
        return self._workspace.numbers()

    def _job_of(self, stored: Values, count: int) -> Job:
        return Job(stored, as_policy(count), Aliasing.NONE, self.job.threads, (), self.job.kept)

    def _totals(
        self,
        count: int,
        job_for: Callable[[Values], Job],
        *,
        of_partials: bool = True,
        room: int = 0,
    ) -> Columns:
        """`job_for` is given columns with `room` for so many values."""
        grid, reduction = self._grid, self._call.plan.code.reduction
        assert reduction is not None
        lengths = [room, 0 if reduction.commutes else grid.rows_in(count), _blocks_in(count)]
        given, rows, outputs = self._workspace.lay_out_columns(lengths)
        if count and reduction.commutes:
            job = job_for(given)
            stage = REDUCE_PARTIALS if of_partials else REDUCE_ITEMS
            start([grid.blocks(stage, job, outputs)], self._call)
        elif count:
            start(grid.block_totals(job_for(given), of_partials, rows, outputs), self._call)
        return self._workspace.download(outputs)
