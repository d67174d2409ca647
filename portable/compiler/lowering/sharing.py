"""Where a team has several threads: what one of them does for all, and the barriers around it.

Every member runs the code outside `team.range`, on the same values. Only memory could make them
differ, so each write there is done by one member between two barriers, and so is each read of a
View that the kernel writes.
"""

from __future__ import annotations

from collections.abc import Callable

from portable.compiler import ir

from . import scratch
from .builder import Builder
from .conversion import cast

MEMBER = ir.Op(ir.INT64, "member_index")


def is_replicated(builder: Builder) -> bool:
    """Whether several threads are running this code, in place of one."""
    return bool(builder.team and not builder.in_team_range and builder.session.target.members)


def barrier(builder: Builder) -> None:
    if builder.session.target.members:
        builder.emit(ir.Effect(None, "barrier"))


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
    if is_replicated(builder) and ir.pointer_type(pointer).space != "private":
        return once(builder, action)
    return action()
