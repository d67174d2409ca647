"""What a kernel can do with its `team`, and reductions over a generator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

from portable.compiler import ir, sites
from portable.compiler.library import VECTOR_LANES, collectives
from portable.compiler.target import TEAM
from portable.compiler.types.composites import Table, is_sequence
from portable.compiler.types.values import Array, Static, Value, describe, number, type_of
from portable.errors import KernelError
from portable.language import reducers
from portable.language.dtypes import HIGHEST_RANK
from portable.language.functions import Builtin
from portable.language.reducers import Max, Min, Reducer, Sum
from portable.support.nesting import rebuilt

from . import arrays, scratch, sharing
from .builder import Builder, TeamValues
from .composites import tables
from .conversion import as_index, convert, typed
from .operators import binary
from .reductions import Reduction

RANGE = Builtin("team.range", "Indices that the team shares out, with a barrier on both sides.")
LANES = Builtin("team.lanes", "Indices that the lanes of one iteration of a team.range share out.")
SCRATCH = Builtin("team.scratch", "scratch(shape, dtype): an array of zeros, of the team's.")
SCRATCH_LIKE = Builtin("team.scratch_like", "scratch_like(values, shape): scratch for each number.")
REDUCE = Builtin("team.reduce", "reduce(generator, reducer=pt.Sum)")
SCAN = Builtin("team.scan", "scan(array): an exclusive prefix sum in place. Gives the total.")
SHORTHANDS = {sum: Sum, min: Min, max: Max, any: reducers.Any, all: reducers.All}
_FLOAT64 = Static(ir.FLOAT64.dtype.type)


def attribute(builder: Builder, name: str) -> Value:
    assert builder.team is not None
    attributes: dict[str, Value] = {
        "league_rank": builder.team.rank,
        "league_size": builder.team.league,
        "team_size": ir.index(builder.session.target.team_size),
        "range": Static(RANGE), "scratch": Static(SCRATCH), "scratch_like": Static(SCRATCH_LIKE),
        "reduce": Static(REDUCE), "scan": Static(SCAN), "lanes": Static(LANES),
    }  # fmt: skip
    if name not in attributes:
        raise KernelError(f"a team has no '{name}', only {', '.join(attributes)}")
    return attributes[name]


def require_whole_team(builder: Builder, what: str) -> None:
    if builder.in_team_range:
        raise KernelError(f"{what} needs the whole team, so it cannot be nested in a team.range")


def require_team_range(builder: Builder) -> None:
    if builder.in_lanes or not builder.in_team_range:
        raise KernelError("team.lanes goes directly inside a team.range: it is the last level")


@contextmanager
def team_range(builder: Builder, *, has_lanes: bool) -> Iterator[None]:
    sharing.barrier(builder)
    with builder.as_member(with_lanes=has_lanes and builder.session.target.has_lanes):
        yield
    sharing.barrier(builder)


@contextmanager
def lanes(builder: Builder) -> Iterator[None]:
    sharing.lane_barrier(builder)
    try:
        with builder.as_member():
            builder.in_lanes = True
            yield
    finally:
        builder.in_lanes = False
    sharing.lane_barrier(builder)


def _strided(builder: Builder, loop: ir.For, own: ir.Expr, sharers: int) -> ir.For:
    first = binary(builder, "+", loop.start, binary(builder, "*", own, ir.index(loop.step)))
    return replace(
        loop,
        start=convert(builder, first, ir.INT64),
        step=loop.step * sharers,
        shared=True,
        simd=None,
    )


def shared_loop(builder: Builder, loop: ir.For) -> ir.For:
    """The loop, with its iterations partitioned among the members, or among runs of lanes."""
    members = builder.session.target.members
    if not members:
        return replace(loop, shared=True)
    if builder.shares_lanes:
        run = convert(
            builder, binary(builder, "//", sharing.MEMBER, ir.index(VECTOR_LANES)), ir.INT64
        )
        return _strided(builder, loop, run, members // VECTOR_LANES)
    return _strided(builder, loop, sharing.MEMBER, members)


def lanes_loop(builder: Builder, loop: ir.For, *, together: bool) -> ir.For:
    """Where threads cannot share it, one runs it all, in vectors if it is a CPU's."""
    if together:
        return _strided(builder, loop, sharing.LANE, VECTOR_LANES)
    return replace(loop, shared=True, simd=None if builder.session.target.members else True)


def _scratch(builder: Builder, shape: Value, dtype: Value = _FLOAT64) -> Value:
    require_whole_team(builder, "team.scratch")
    extents = shape if is_sequence(shape) else (shape,)
    if not 1 <= len(extents) <= HIGHEST_RANK:
        raise KernelError("team.scratch takes one to eight extents")
    sizes = [as_index(builder, extent, "the size of scratch") for extent in extents]
    return tables.new_array(tables.as_element(dtype), partial(_cleared, builder, sizes))


def _cleared(builder: Builder, sizes: list[ir.Expr], element: ir.Scalar) -> Array:
    """New scratch, which starts as zeros unless it is known to be written before it is read."""
    array = scratch.allocate(builder, sizes, element)
    if not (site := builder.site(sites.SCRATCH)):
        return array
    count = builder.hold(reduce(arrays.scaled, array.shape), "count")
    if builder.session.target.surveys:
        pointer = builder.variable(array.pointer.type, "scratch")
        builder.emit(ir.Effect(pointer, "scratch", (count,), site))
        return replace(array, pointer=pointer)
    with team_range(builder, has_lanes=False):
        counter = builder.variable(ir.INT64, "element")
        with builder.capture() as body:
            arrays.store(builder, array, counter, ir.index(0))
        builder.emit(shared_loop(builder, ir.For(counter, ir.index(0), count, 1, tuple(body))))
    return array


def _scratch_like(builder: Builder, values: Value, shape: Value) -> Value:
    if isinstance(values, tuple) and not isinstance(values, Table):
        return rebuilt(values, [_scratch_like(builder, item, shape) for item in values])
    sample = typed(builder, number(values, "what scratch is made for"))
    return _scratch(builder, shape, Static(ir.scalar_type(sample).dtype.type))


def _scan(builder: Builder, array: Value, /) -> Value:
    require_whole_team(builder, "team.scan")
    is_row = isinstance(array, Array) and len(array.shape) == 1 and array.element is not ir.BOOL
    if not is_row or "local" in describe(type_of(array)):
        raise KernelError(f"team.scan takes 1-D scratch of numbers, not {describe(type_of(array))}")
    assert isinstance(array, Array)
    if array.element.is_float:
        return builder.call(collectives.scan_by_chunks, TEAM, array)
    if not builder.session.target.members:
        return builder.call(collectives.scan_alone, TEAM, array)
    return builder.call(collectives.scan_together, TEAM, array, adding(array.element))


def adding(of: ir.Scalar) -> Static:
    """A reduction that adds in that type, where `Sum` would widen it."""
    return Static(Reduction(Sum, ir.Const(of, 0.0 if of.is_float else 0)))


def enter_team(builder: Builder, rank: Value, league: Value, memory: Array) -> Value:
    builder.team = TeamValues(rank, league, builder.hold(memory.pointer))
    return TEAM


@dataclass(eq=False)  # a frozen one would be taken for a record
class Generator:
    """A generator expression as something that library code can call: `item(index, captured)`.

    It gives a value that is ready to combine: the identity, for an index that is filtered out.
    """

    evaluate: Callable[[Builder, Value, Value], Value]
    reduction: Reduction

    def item(self, builder: Builder, index: Value, captured: Value) -> Value:
        """A thread that fails gets the identity, and goes on to meet the others."""
        if not (builder.session.target.members and builder.may_check):
            return self.evaluate(builder, index, captured)
        result, variables = builder.declare(self.reduction.type, "item")
        builder.assign(variables, builder.leaves(self.reduction.identity(), self.reduction.type))
        with builder.containing_faults():
            value = self.evaluate(builder, index, captured)
            builder.assign(variables, builder.leaves(value, self.reduction.type))
        return result


def as_reducer(value: Value) -> Any:
    if isinstance(value, tuple) and value:
        return tuple(map(as_reducer, value))
    if not (isinstance(value, Static) and isinstance(value.content, Reducer)):
        raise KernelError(f"expected a reducer such as pt.Sum, not {describe(type_of(value))}")
    return value.content


def reduce_generator(
    builder: Builder, item: Generator, captured: Value, span: Value, over: Builtin | None
) -> Value:
    """`span` is the first index, the step and the count. `over` is `RANGE`, `LANES` or neither."""
    target = builder.session.target
    arguments = span, Static(item), captured, Static(item.reduction)
    plain = item.reduction.is_exact()
    if over is None:
        stops_early = item.reduction.reducer in (reducers.Any, reducers.All)
        return builder.call(
            collectives.find_in_order if stops_early else collectives.reduce_in_order, *arguments
        )
    if target.surveys:
        return _as_shared_loop(builder, item, captured, span, over)
    if not item.reduction.commutes and over is LANES:
        with lanes(builder):  # each works it all out
            return builder.call(collectives.reduce_in_order, *arguments)
    if not item.reduction.commutes:
        return builder.call(collectives.reduce_by_chunks, TEAM, *arguments)
    if over is LANES:
        alone = collectives.reduce_in_order if plain else collectives.reduce_lanes_alone
        helper = collectives.reduce_lanes_together if builder.shares_lanes else alone
        with lanes(builder):
            return builder.call(helper, *arguments)
    if plain and not target.members and not target.interpreted:
        with builder.as_member():
            return builder.call(collectives.reduce_in_order, *arguments)
    if target.members:
        tree = collectives.reduce_in_any_order if plain else collectives.reduce_by_tree_together
    else:
        tree = collectives.reduce_one_block if plain else collectives.reduce_by_tree
    return builder.call(tree, TEAM, *arguments)


def _as_shared_loop(
    builder: Builder, item: Generator, captured: Value, span: Any, over: Builtin
) -> Value:
    """For a survey, which asks only which items there are, and that they may run at once."""
    span, reduction = builder.pin(span), item.reduction
    first, step, count = span
    total, variables = builder.declare(reduction.type, "total")
    builder.assign(variables, builder.leaves(reduction.identity(), reduction.type))
    position = builder.variable(ir.INT64, "position")
    with builder.capture() as body, lanes(builder) if over is LANES else builder.as_member():
        index = binary(builder, "+", first, binary(builder, "*", position, step))
        merged = reduction.combine(builder, total, item.evaluate(builder, index, captured))
        builder.assign(variables, builder.leaves(merged, reduction.type))
    builder.emit(ir.For(position, ir.index(0), count, 1, tuple(body), shared=True))
    return total


BUILTINS: dict[Any, Callable[..., Value]] = {
    SCRATCH: _scratch,
    SCRATCH_LIKE: _scratch_like,
    SCAN: _scan,
}
