"""A reduction over the ranges of all ranks, joined in their order, with one process's bits.

A block of the tree belongs to the rank that has its first item. Later ranks send that one the
contributions which complete it. The blocks' results are then reduced in the same way.
"""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from portable.compiler.library import BLOCK
from portable.language.policies import MDRangePolicy, RangePolicy
from portable.language.reducers import NO_POSITION
from portable.launch.call import Call
from portable.views.view import View

from .own_blocks import Columns, OwnBlocks
from .ranks import Ranks
from .shares import Share, shares_of

Chunk = Callable[[int, int], Columns]  # for this rank's items from one place to another
_HEAD = 2  # a tag, after that of `Ranks` and below those of halos


def reduce_across(ranks: Ranks, call: Call) -> tuple[list[Any], MDRangePolicy]:
    """The numbers of the result, and the ranks' ranges as one."""
    plan = call.plan
    types = "".join(number.dtype.char for number in plan.identity)
    whole, counts = _whole_range(*shares_of(ranks, types, call.policy))
    workspace = plan.workspaces.take()
    numbers = _reduced(ranks, call, OwnBlocks(call, workspace), whole, counts)
    plan.workspaces.give_back(workspace, call.policy.count)
    return numbers, whole


@functools.lru_cache(maxsize=64)
def _whole_range(*shares: Share) -> tuple[MDRangePolicy, tuple[int, ...]]:
    """The ranks' ranges as one, and the items of each."""
    policies = [share.policy for share in shares]
    filled = [policy for policy in policies if policy.count] or policies[:1]
    first, rows = policies[0], sum(policy.extent[0] for policy in filled)
    end = first.index_at((rows, *filled[0].extent[1:]))
    whole = MDRangePolicy(first.origin, end, step=first.step or None)
    return whole, tuple(policy.count for policy in policies)


def _reduced(
    ranks: Ranks, call: Call, own: OwnBlocks, whole: MDRangePolicy, counts: tuple[int, ...]
) -> list[Any]:
    plan, policy, reduction = call.plan, call.policy, call.plan.code.reduction
    assert reduction is not None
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

    if any(number.dtype.kind == "f" for number in plan.identity):
        items, blocks = _chunks_of_items(call, own)
    else:  # any grouping gives the same, so a rank's own result stands for its items
        counts = (1,) * ranks.size
        items, blocks = _chunks_of_columns(own, [np.array([number]) for number in own.result()])
    columns = _one_level(ranks, own, counts, located(items), located(blocks))
    if not reduction.commutes:
        return own.chained(_gathered(ranks, columns))
    if whole.count <= BLOCK * BLOCK:  # so every rank may as well fold all blocks' results
        totals = _gathered(ranks, columns)
        if len(totals[0]) > 1:
            totals = own.totals_of_columns(totals)
        return [column[0] for column in totals if len(column)] or plan.identity
    while sum(counts := tuple(ranks.allgather(len(columns[0])))) > 1:
        columns = _one_level(ranks, own, counts, *_chunks_of_columns(own, columns))
    found = filter(None, ranks.allgather([column[0] for column in columns if len(column)]))
    return next(found, plan.identity)


def _chunks_of_items(call: Call, own: OwnBlocks) -> tuple[Chunk, Chunk]:
    """What gives the contributions of some of a rank's items, and what their blocks' results."""
    plan, policy, reduction = call.plan, call.policy, call.plan.code.reduction
    assert reduction is not None
    is_row = policy.form.rank == 1 and not (policy.form.is_league or policy.step)
    is_plain = not plan.kernel.reproducible  # whose sums are rounded once a launch
    if is_plain and reduction.commutes and plan.grid.can_share(own.job):
        return partial(own.share, in_blocks=False), partial(own.share, in_blocks=True)
    if not (is_plain and is_row) or plan.grid.is_costly(policy):
        stored = own.contributions(policy)
        return (
            lambda first, end: _on_host([view[first:end] for view in stored]),
            lambda first, end: own.totals_of_views([view[first:end] for view in stored]),
        )

    def part(first: int, end: int) -> MDRangePolicy:
        return RangePolicy(policy.origin[0] + first, policy.origin[0] + end)

    return (
        lambda first, end: _on_host(own.contributions(part(first, end))),
        lambda first, end: own.totals_of_items(part(first, end)),
    )


def _chunks_of_columns(own: OwnBlocks, columns: Columns) -> tuple[Chunk, Chunk]:
    """The same, for values that the host has."""

    def values(first: int, end: int) -> Columns:
        return [column[first:end].copy() for column in columns]

    return values, lambda first, end: own.totals_of_columns(values(first, end))


def _one_level(
    ranks: Ranks, own: OwnBlocks, counts: tuple[int, ...], items: Chunk, blocks: Chunk
) -> Columns:
    """The results of this rank's blocks."""
    starts, count = [0, *itertools.accumulate(counts)], counts[ranks.rank]
    head = min(-starts[ranks.rank] % BLOCK, count)
    tail = count - (count - head) % BLOCK
    first = items(0, head) if head else []
    whole, last = blocks(head, tail), [items(tail, count)] if tail < count else []
    if any(start % BLOCK for start in starts[:-1]):
        last += _passed_back(ranks, starts, first, whole)
    return _joined([whole, own.totals_of_columns(_joined(last))]) if last else whole


def _passed_back(ranks: Ranks, starts: list[int], head: Columns, like: Columns) -> list[Columns]:
    """Send a rank's `head` to the owner of its block. Gives the heads that complete this one's."""

    def owner(rank: int) -> int:
        return bisect.bisect_right(starts, starts[rank] // BLOCK * BLOCK) - 1

    heads = []
    with ranks.collective("a reduction's shared blocks") as (comm, _):
        sent = [comm.Isend(column.view(np.uint8), owner(ranks.rank), _HEAD) for column in head]
        for rank in range(ranks.rank + 1, ranks.size):
            length = min(-starts[rank] % BLOCK, starts[rank + 1] - starts[rank])
            if length and owner(rank) == ranks.rank:
                heads.append([np.empty(length, column.dtype) for column in like])
                for column in heads[-1]:
                    comm.Recv(column.view(np.uint8), rank, _HEAD)
        for request in sent:
            request.Wait()
    return heads


def _joined(parts: list[Columns]) -> Columns:
    return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]


def _on_host(views: list[View]) -> Columns:
    return [view.numpy() for view in views]


def _gathered(ranks: Ranks, columns: Columns) -> Columns:
    """All ranks', joined. Bytes are far quicker to pickle than arrays."""
    parts = zip(*ranks.allgather([column.tobytes() for column in columns]), strict=True)
    return [
        np.frombuffer(bytearray().join(pieces), column.dtype)
        for pieces, column in zip(parts, columns, strict=True)
    ]
