"""A reduction over the ranges of all ranks, joined in their order, with one process's bits.

A block of the tree belongs to the rank that has its first item. Later ranks send that one the
contributions which complete it. The blocks' results are then reduced in the same way.
"""

from __future__ import annotations

import bisect
import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from portable.compiler.library import BLOCK
from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy, RangePolicy
from portable.language.reducers import NO_POSITION
from portable.launch.abi import Values
from portable.launch.reductions.reduce import ReducePlan
from portable.views.view import View

from .ranks import Ranks

Columns = list[Any]  # an array on the host for each number of the value
Chunk = Callable[[int, int], Columns]  # for this rank's items from one place to another


def _one_level(
    ranks: Ranks, plan: ReducePlan, counts: list[int], items: Chunk, blocks: Chunk
) -> Columns:
    """The results of this rank's blocks."""
    starts, count = [0, *itertools.accumulate(counts)], counts[ranks.rank]
    head = min(-starts[ranks.rank] % BLOCK, count)
    tail = count - (count - head) % BLOCK
    outgoing: list[Any] = [None] * ranks.size
    if head:
        outgoing[bisect.bisect_right(starts, starts[ranks.rank] // BLOCK * BLOCK) - 1] = items(
            0, head
        )
    last = _joined([items(tail, count), *filter(None, ranks.alltoall(outgoing))])
    return _joined([blocks(head, tail), _on_host(plan.folded(_on_device(plan, last)))])


def _joined(parts: list[Columns]) -> Columns:
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _on_host(views: list[View]) -> Columns:
    return [each.numpy() for each in views]


def _on_device(plan: ReducePlan, columns: Columns) -> list[View]:
    return [View(each, plan.backend) for each in columns]


def _stored(plan: ReducePlan, views: list[View]) -> tuple[Chunk, Chunk]:
    return (
        lambda first, end: _on_host([each[first:end] for each in views]),
        lambda first, end: _on_host(plan.folded([each[first:end] for each in views])),
    )


def _whole_range(policies: list[MDRangePolicy]) -> MDRangePolicy:
    filled = [each for each in policies if each.count] or policies[:1]
    if len({each.extent[1:] for each in filled}) > 1:
        raise ArgumentError(
            "the ranks' ranges are joined along the first axis, so the others must match"
        )
    if len({(each.step, each.form.is_league) for each in policies}) > 1:
        raise ArgumentError("the ranks' ranges are joined, so they must have the same step")
    first, rows = policies[0], sum(each.extent[0] for each in filled)
    end = first.index_at((rows, *filled[0].extent[1:]))
    return MDRangePolicy(first.origin, end, step=first.step or None)


@contextlib.contextmanager
def spanning_ranks(comm: Any) -> Iterator[Callable[..., Any] | None]:
    """Gives what runs a reduction over the ranks of `comm`, or None if there is only one."""
    with Ranks(comm) as ranks:
        yield functools.partial(_reduce_across, ranks) if ranks.size > 1 else None


def _reduce_across(
    ranks: Ranks,
    plan: ReducePlan,
    values: Values,
    policy: MDRangePolicy,
    threads: int | None,
    out: Any,
) -> Any:
    ranks.require_same("a reduction's types", lambda: [each.dtype for each in plan.identity])
    policies = ranks.allgather(policy)
    whole, counts = _whole_range(policies), [each.count for each in policies]
    shift = sum(counts[: ranks.rank])
    if plan.rank == 1:  # a location is then an index, and not a position
        shift = whole.index_at([shift])[0] - policy.origin[0]

    def located(chunk: Chunk) -> Chunk:
        def shifted(first: int, end: int) -> Columns:
            columns = chunk(first, end)
            for each in (columns[place] for place in plan.position_columns()):
                each[each != NO_POSITION] += shift
            return columns

        return shifted

    def part(first: int, end: int) -> RangePolicy:
        begin, hints = policy.origin[0], {"chunk": policy.chunk, "schedule": policy.schedule}
        return RangePolicy(begin + first, begin + end, **hints)  # type: ignore[arg-type]

    if not any(each.dtype.kind == "f" for each in plan.identity):  # any order gives the same
        counts, numbers = [1] * ranks.size, plan.numbers(values, policy, threads)
        items, blocks = _stored(plan, _on_device(plan, [np.array([each]) for each in numbers]))
    elif plan.rank > 1 or plan.is_team or policy.step or plan.is_costly(policy):
        items, blocks = _stored(plan, plan.contributions(values, policy, threads))
    else:

        def items(first: int, end: int) -> Columns:
            return _on_host(plan.contributions(values, part(first, end), threads))

        def blocks(first: int, end: int) -> Columns:
            return _on_host(plan.block_results(values, part(first, end), threads))

    columns = _one_level(ranks, plan, counts, located(items), located(blocks))
    while sum(counts := ranks.allgather(len(columns[0]))) > 1:
        columns = _one_level(ranks, plan, counts, *_stored(plan, _on_device(plan, columns)))
    found = filter(None, ranks.allgather([each[0] for each in columns if len(each)]))
    return plan.deliver(next(found, plan.identity), whole, out)
