"""What a kernel can do with its `team`, and reductions over a generator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from portable.compiler import ir
from portable.compiler.library import collectives
from portable.compiler.target import TEAM
from portable.compiler.types.values import Array, Static, Value, describe, number, type_of
from portable.errors import KernelError
from portable.language.functions import Builtin
from portable.language.reducers import AllOf, AnyOf, Max, Min, Reducer, Sum

from . import scratch, sharing
from .builder import Builder, TeamValues
from .conversion import as_dtype, as_index, convert, typed
from .operators import binary
from .reductions import Reduction

RANGE = Builtin("team.range", "Indices that the team shares out, with a barrier on both sides.")
SCRATCH = Builtin("team.scratch", "scratch(shape, dtype): an uninitialised array of the team's.")
SCRATCH_LIKE = Builtin("team.scratch_like", "scratch_like(values, shape): scratch for each number.")
REDUCE = Builtin("team.reduce", "reduce(generator, reducer=pt.Sum)")
SCAN = Builtin("team.scan", "scan(array): an exclusive prefix sum in place. Gives the total.")
SHORTHANDS = {sum: Sum, min: Min, max: Max, any: AnyOf, all: AllOf}
_FLOAT64 = Static(ir.FLOAT64.dtype.type)


def attribute(builder: Builder, name: str) -> Value:
    assert builder.team is not None
    attributes: dict[str, Value] = {
        "league_rank": builder.team.rank,
        "league_size": builder.team.league,
        "team_size": ir.index(builder.session.target.members or 1),
        "range": Static(RANGE), "scratch": Static(SCRATCH), "scratch_like": Static(SCRATCH_LIKE),
        "reduce": Static(REDUCE), "scan": Static(SCAN),
    }  # fmt: skip
    if name not in attributes:
        raise KernelError(f"a team has no '{name}', only {', '.join(attributes)}")
    return attributes[name]


def require_whole_team(builder: Builder, what: str) -> None:
    if builder.in_team_range:
        raise KernelError(f"{what} needs the whole team, so it cannot be nested in a team.range")


@contextmanager
def team_range(builder: Builder) -> Iterator[None]:
    sharing.barrier(builder)
    with builder.as_member():
        yield
    sharing.barrier(builder)


def shared_loop(builder: Builder, loop: ir.For) -> ir.For:
    """The loop, with its iterations partitioned among the members."""
    members = builder.session.target.members
    start = loop.start
    if members:
        own = binary(builder, "*", sharing.MEMBER, ir.index(loop.step))
        start = convert(builder, binary(builder, "+", start, own), ir.INT64)
    step = loop.step * (members or 1)
    return replace(loop, start=start, step=step, shared=True, simd=None if members else loop.simd)


def _scratch(builder: Builder, shape: Value, dtype: Value = _FLOAT64) -> Value:
    require_whole_team(builder, "team.scratch")
    extents = shape if isinstance(shape, tuple) else (shape,)
    if not 1 <= len(extents) <= 4:
        raise KernelError("team.scratch takes one to four extents")
    sizes = [as_index(builder, extent, "the size of scratch") for extent in extents]
    return scratch.allocate(builder, sizes, as_dtype(dtype))


def _scratch_like(builder: Builder, values: Value, shape: Value) -> Value:
    if isinstance(values, tuple):
        return tuple(_scratch_like(builder, item, shape) for item in values)
    sample = typed(builder, number(values, "what scratch is made for"))
    return _scratch(builder, shape, Static(ir.scalar_type(sample).dtype.type))


def _scan(builder: Builder, array: Value, /) -> Value:
    require_whole_team(builder, "team.scan")
    is_row = isinstance(array, Array) and len(array.shape) == 1 and array.element is not ir.BOOL
    if not is_row or "local" in describe(type_of(array)):
        raise KernelError(f"team.scan takes 1-D scratch of numbers, not {describe(type_of(array))}")
    together = builder.session.target.members
    return builder.call(
        collectives.scan_together if together else collectives.scan_alone, TEAM, array
    )


def enter_team(builder: Builder, rank: ir.Expr, league: ir.Expr, memory: Array) -> Value:
    builder.team = TeamValues(rank, league, builder.hold(memory.pointer))
    return TEAM


@dataclass(frozen=True, eq=False)
class Generator:
    """A generator expression as something that library code can call: `item(index, captured)`.

    It gives a value that is ready to combine: the identity, for an index that is filtered out.
    """

    evaluate: Callable[[Builder, Value, Value], Value]
    reduction: Reduction


def as_reducer(value: Value) -> Any:
    if isinstance(value, tuple) and value:
        return tuple(map(as_reducer, value))
    if not (isinstance(value, Static) and isinstance(value.content, Reducer)):
        raise KernelError(f"expected a reducer such as pt.Sum, not {describe(type_of(value))}")
    return value.content


def reduce_generator(
    builder: Builder, item: Generator, captured: Value, span: Value, *, shared: bool
) -> Value:
    """`span` is the first index, the step and the count."""
    target = builder.session.target
    arguments = span, Static(item), captured, Static(item.reduction)
    plain = item.reduction.is_exact()
    if not shared or (plain and not target.members and not target.interpreted):
        with builder.as_member(shared):
            return builder.call(collectives.reduce_in_order, *arguments)
    one_block = collectives.block_together if target.members else collectives.block_alone
    tree = collectives.reduce_one_block if plain else collectives.reduce_by_tree
    return builder.call(tree, TEAM, *arguments, Static(one_block))


BUILTINS: dict[Any, Callable[..., Value]] = {
    SCRATCH: _scratch,
    SCRATCH_LIKE: _scratch_like,
    SCAN: _scan,
}
