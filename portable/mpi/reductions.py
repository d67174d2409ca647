"""A reduction over the ranges of all ranks, joined in their order, with one process's bits.

A block of the tree belongs to the rank that has its first item. Later ranks send that one the
contributions which complete it. The blocks' results are then reduced in the same way.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from portable.compiler.library import BLOCK
from portable.compiler.program import Aliasing
from portable.language.policies import MDRangePolicy, RangePolicy, as_policy
from portable.language.reducers import NO_POSITION
from portable.launch.call import Call, steps_of
from portable.launch.running import start
from portable.launch.steps import Job
from portable.launch.stores import with_stores
from portable.programs.abi import Values, own_array
from portable.programs.stages import REDUCE_PARTIALS, Chain
from portable.views.view import View

from .ranks import Ranks
from .shares import shares_of

Columns = list[Any]  # an array on the host for each number of the value
Chunk = Callable[[int, int], Columns]  # for this rank's items from one place to another


def _values_of(columns: list[View]) -> Values:
    arrays = (own_array(view.buffer.handle, view.offset, view.shape) for view in columns)
    return list(itertools.chain.from_iterable(arrays))


def _new_columns(call: Call, length: int) -> list[View]:
    return [View.empty(length, number.dtype, call.plan.backend) for number in call.plan.identity]


def _own_result(call: Call) -> list[Any]:
    """The numbers of this rank's own reduction."""
    plan = call.plan
    if call.policy.count == 0:
        return plan.identity
    workspace = plan.workspaces.take()
    start(steps_of(call, workspace), call)
    numbers = workspace.numbers()
    plan.workspaces.give_back(workspace, call.policy.count)
    return numbers


def _contributions(call: Call) -> list[View]:
    columns = _new_columns(call, call.policy.count)
    if call.policy.count:
        grid, outputs = call.plan.grid, _values_of(columns)
        start(with_stores(grid, call.job, lambda job: grid.loop(job, outputs)), call)
    return columns


def _totals(call: Call, job: Job, *, of_partials: bool) -> list[View]:
    """A result for each block of a job's items."""
    count, grid, reduction = job.policy.count, call.plan.grid, call.plan.code.reduction
    columns = _new_columns(call, -(-count // BLOCK))
    assert reduction is not None
    if count and reduction.commutes:
        stage = REDUCE_PARTIALS if of_partials else grid.block_stage(job)
        start([grid.blocks(stage, job, _values_of(columns))], call)
    elif count:
        rows = _new_columns(call, grid.rows_in(count))
        start(grid.block_totals(job, of_partials, _values_of(rows), _values_of(columns)), call)
    return columns


def _shared(call: Call, first: int, end: int, *, in_blocks: bool) -> Columns:
    """The contributions of those items, or the results of their blocks."""
    columns = _new_columns(call, (end - first) // BLOCK if in_blocks else end - first)
    if first < end:
        outputs = _values_of(columns)
        start([call.plan.grid.share(call.job, first, end, outputs, in_blocks=in_blocks)], call)
    return _on_host(columns)


def _job_of(call: Call, stored: list[View]) -> Job:
    policy = as_policy(len(stored[0]))
    return Job(_values_of(stored), policy, Aliasing.NONE, call.threads, (), call.job.kept)


def _folded(call: Call, stored: list[View]) -> list[View]:
    return _totals(call, _job_of(call, stored), of_partials=True)


def _chained(call: Call, blocks: Columns) -> list[Any]:
    """The numbers of all blocks' results, merged one after another."""
    if not len(blocks[0]):
        return call.plan.identity
    stored, result = _on_device(call, blocks), _new_columns(call, 1)
    job = _job_of(call, stored)
    start([call.plan.grid.blocks(Chain(), job, _values_of(result), job.policy.count)], call)
    return [column[0] for column in _on_host(result)]


def _one_level(ranks: Ranks, call: Call, counts: list[int], items: Chunk, blocks: Chunk) -> Columns:
    """The results of this rank's blocks."""
    starts, count = [0, *itertools.accumulate(counts)], counts[ranks.rank]
    head = min(-starts[ranks.rank] % BLOCK, count)
    tail = count - (count - head) % BLOCK
    outgoing: list[Any] = [None] * ranks.size
    if head:
        owner = bisect.bisect_right(starts, starts[ranks.rank] // BLOCK * BLOCK) - 1
        outgoing[owner] = items(0, head)
    whole, last = blocks(head, tail), [items(tail, count)] if tail < count else []
    if any(first % BLOCK for first in starts[:-1]):
        last += filter(None, ranks.alltoall(outgoing))
    return (
        _joined([whole, _on_host(_folded(call, _on_device(call, _joined(last))))])
        if last
        else whole
    )


def _joined(parts: list[Columns]) -> Columns:
    return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]


def _on_host(views: list[View]) -> Columns:
    return [view.numpy() for view in views]


def _on_device(call: Call, columns: Columns) -> list[View]:
    return [View(column, call.plan.backend) for column in columns]


def _stored(call: Call, views: list[View]) -> tuple[Chunk, Chunk]:
    return (
        lambda first, end: _on_host([view[first:end] for view in views]),
        lambda first, end: _on_host(_folded(call, [view[first:end] for view in views])),
    )


def _whole_range(policies: list[MDRangePolicy]) -> MDRangePolicy:
    filled = [policy for policy in policies if policy.count] or policies[:1]
    first, rows = policies[0], sum(policy.extent[0] for policy in filled)
    end = first.index_at((rows, *filled[0].extent[1:]))
    return MDRangePolicy(first.origin, end, step=first.step or None)


def reduce_across(ranks: Ranks, call: Call) -> tuple[list[Any], MDRangePolicy]:
    """The numbers of the result, and the ranks' ranges as one."""
    plan, policy, reduction = call.plan, call.policy, call.plan.code.reduction
    assert reduction is not None
    types = "".join(number.dtype.char for number in plan.identity)
    policies = [share.policy for share in shares_of(ranks, types, policy)]
    whole, counts = _whole_range(policies), [own.count for own in policies]
    shift = sum(counts[: ranks.rank])
    if policy.form.rank == 1:  # a location is then an index, and not a position
        shift = whole.index_at([shift])[0] - policy.origin[0]

    def located(chunk: Chunk) -> Chunk:
        def shifted(first: int, end: int) -> Columns:
            columns = chunk(first, end)
            for positions in (columns[place] for place in reduction.position_columns()):
                positions[positions != NO_POSITION] += shift
            return columns

        return shifted

    def part(first: int, end: int) -> Call:
        return call._replace(policy=RangePolicy(policy.origin[0] + first, policy.origin[0] + end))

    is_row = policy.form.rank == 1 and not (policy.form.is_league or policy.step)
    is_plain = not plan.kernel.reproducible  # whose sums are rounded once a launch
    if not any(number.dtype.kind == "f" for number in plan.identity):  # any grouping gives the same
        counts, numbers = [1] * ranks.size, [np.array([number]) for number in _own_result(call)]
        items, blocks = _stored(call, _on_device(call, numbers))
    elif is_plain and reduction.commutes and plan.grid.can_share(call.job):
        items = partial(_shared, call, in_blocks=False)
        blocks = partial(_shared, call, in_blocks=True)
    elif not (is_plain and is_row) or plan.grid.is_costly(policy):
        items, blocks = _stored(call, _contributions(call))
    else:

        def items(first: int, end: int) -> Columns:
            return _on_host(_contributions(part(first, end)))

        def blocks(first: int, end: int) -> Columns:
            own = part(first, end)
            return _on_host(_totals(own, own.job, of_partials=False))

    columns = _one_level(ranks, call, counts, located(items), located(blocks))
    if not reduction.commutes:
        return _chained(call, _joined(_gathered(ranks, columns))), whole
    if whole.count <= BLOCK * BLOCK:  # so every rank may as well fold all blocks' results
        totals = _joined(_gathered(ranks, columns))
        if len(totals[0]) > 1:
            totals = _on_host(_folded(call, _on_device(call, totals)))
        return [column[0] for column in totals if len(column)] or plan.identity, whole
    while sum(counts := ranks.allgather(len(columns[0]))) > 1:
        columns = _one_level(ranks, call, counts, *_stored(call, _on_device(call, columns)))
    found = filter(None, ranks.allgather([column[0] for column in columns if len(column)]))
    return next(found, plan.identity), whole


def _gathered(ranks: Ranks, columns: Columns) -> list[Columns]:
    """Each rank's. Bytes are far quicker to pickle than arrays."""
    parts = ranks.allgather([column.tobytes() for column in columns])
    types = [column.dtype for column in columns]
    return [list(map(np.frombuffer, part, types)) for part in parts]
