"""Where a team has several threads: what one of them does for all, and the barriers around it.

Every member runs the code outside `team.range`, on the same values. Only memory could make them
differ, so each write there is done by one member between two barriers, and so is each read of a
View that the kernel writes.
"""

from __future__ import annotations

from collections.abc import Callable

from portable.compiler import ir
from portable.compiler.library import VECTOR_LANES
from portable.compiler.sites import Site
from portable.compiler.types.values import Value, number
from portable.errors import PortableError
from portable.support.nesting import rebuilt

from . import scratch
from .builder import Builder
from .conversion import as_constant_int, as_index, cast, typed

MEMBER = ir.Op(ir.INT64, "member_index")
LANE = ir.Op(ir.INT64, "and", (MEMBER, ir.index(VECTOR_LANES - 1)))


def is_replicated(builder: Builder) -> bool:
    """Whether several threads are running this code, in place of one."""
    return bool(builder.team and not builder.in_team_range and builder.session.target.members)


def barrier(builder: Builder) -> None:
    if builder.session.target.members:
        builder.emit(ir.Effect(None, "barrier", detail=ir.IMPLIED))


def once(builder: Builder, action: Callable[[], ir.Expr | None]) -> ir.Expr | None:
    """Have one member do it, and give every member its result."""
    with builder.capture() as body, builder.as_member():
        result = action()
    shared = None
    if result is not None:
        slot = scratch.allocate(builder, [ir.index(1)], ir.scalar_type(result))
        stored = ir.pointer_type(slot.pointer).element
        body.append(ir.Store(slot.pointer, ir.index(0), cast(result, stored)))
        shared = cast(ir.Load(stored, slot.pointer, ir.index(0)), slot.element)
    barrier(builder)
    builder.emit(ir.If(ir.Op(ir.BOOL, "eq", (MEMBER, ir.index(0))), tuple(body)))
    barrier(builder)
    return shared and builder.hold(shared, "shared")


def read(builder: Builder, pointer: ir.Expr, value: ir.Expr) -> ir.Expr:
    """`value` reads memory through `pointer`. Another team might change it between two members."""
    if is_replicated(builder) and ir.pointer_type(pointer).origins & builder.session.target.written:
        return once(builder, lambda: value) or value
    return value


def write(
    builder: Builder, pointer: ir.Expr, action: Callable[[], ir.Expr | None]
) -> ir.Expr | None:
    """`action` changes memory through `pointer`. Each member has its own copy of a local array."""
    return action() if ir.pointer_type(pointer).space == "private" else alone(builder, action)


def alone(builder: Builder, action: Callable[[], ir.Expr | None]) -> ir.Expr | None:
    """Have it done just once, however many threads are running this code."""
    if builder.shares_lanes:
        return _in_first_lane(builder, action)
    return once(builder, action) if is_replicated(builder) else action()


def end_if_failed(builder: Builder) -> None:
    """A team goes on after one member has failed, and might then wait for a result for ever."""

    def ask() -> ir.Expr:
        builder.emit(ir.Effect(answer := builder.variable(ir.BOOL, "failed"), "has_failed"))
        return answer

    if is_replicated(builder) and builder.locate and builder.may_check:
        has_failed = once(builder, ask)
        assert has_failed is not None
        builder.check(Site(None, "team"), ir.negated(has_failed), PortableError, "a member failed")


def lane_barrier(builder: Builder) -> None:
    if builder.shares_lanes:
        builder.emit(ir.Effect(None, "warp_barrier", (ir.index(VECTOR_LANES),)))


def shuffle(name: str, builder: Builder, value: Value, lane: Value, width: Value) -> Value:
    """What another thread of a run of `width` holds. Each number travels as a word."""
    if isinstance(value, tuple):
        return rebuilt(value, [shuffle(name, builder, item, lane, width) for item in value])
    expr, run = builder.hold(typed(builder, number(value))), as_constant_int(width, "a width")
    if run == 1:
        return expr
    own = ir.scalar_type(expr)
    moved = builder.variable(word := ir.UINT64 if own.bits == 64 else ir.UINT32, "shuffled")
    bits = ir.Op(word, "bitcast", (expr,)) if own.is_float else cast(expr, word)
    builder.emit(ir.Effect(moved, name, (bits, as_index(builder, lane, "a lane"), ir.index(run))))
    return ir.Op(own, "bitcast", (moved,)) if own.is_float else cast(moved, own)


def _in_first_lane(builder: Builder, action: Callable[[], ir.Expr | None]) -> ir.Expr | None:
    """As `once`. The other lanes have read the old value before, and see the new one after."""
    with builder.capture() as body, builder.as_member():
        result = action()
    kept = result and builder.variable(result.type, "shared")
    if kept and result:
        builder.emit(ir.Assign(kept, cast(ir.index(0), ir.scalar_type(kept))))
        body.append(ir.Assign(kept, result))
    lane_barrier(builder)
    builder.emit(ir.If(ir.Op(ir.BOOL, "eq", (LANE, ir.index(0))), tuple(body)))
    lane_barrier(builder)
    first = ir.index(0), ir.index(VECTOR_LANES)
    return kept and typed(builder, number(shuffle("shuffle", builder, kept, *first)))
