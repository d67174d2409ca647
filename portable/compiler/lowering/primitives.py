"""What the names in `intrinsics.py` compile to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library import intrinsics
from portable.compiler.types.values import (
    NONE,
    Array,
    Literal,
    Number,
    Static,
    Value,
    known,
    number,
)
from portable.errors import KernelError
from portable.support.nesting import rebuilt

from . import arrays, gather_scatter, sharing, teams
from .builder import Builder
from .composites import tables
from .conversion import as_constant_int, as_dtype, cast, convert, typed


def _primitive(name: str, builder: Builder, first: Number, *rest: Number) -> Value:
    operand = typed(builder, first)
    common = ir.scalar_type(operand)
    if name in ("quot", "rem") and known(rest[0]) == 1:
        return operand if name == "quot" else ir.Const(common, 0)
    return ir.Op(
        common, name, (operand, *(convert(builder, argument, common) for argument in rest))
    )


def _effect(name: str, builder: Builder) -> Value:
    builder.emit(ir.Effect(None, name))
    return NONE


def _has_failed(builder: Builder) -> Value:
    if not builder.may_check:
        return ir.FALSE
    builder.emit(ir.Effect(answer := builder.variable(ir.BOOL, "failed"), "has_failed"))
    return answer


def _warp_barrier(builder: Builder, width: Value) -> Value:
    if (run := as_constant_int(width, "a width")) > 1:
        builder.emit(ir.Effect(None, "warp_barrier", (ir.index(run),)))
    return NONE


def _ballot(builder: Builder, truth: ir.Expr, width: Value) -> Value:
    if (run := as_constant_int(width, "a width")) == 1:
        return cast(truth, ir.UINT32)
    votes = builder.variable(ir.UINT32, "votes")
    builder.emit(ir.Effect(votes, "ballot", (truth, ir.index(run))))
    return votes


def _each_member(builder: Builder, helper: Static, *arguments: Value) -> Value:
    teams.require_whole_team(builder, f"'{helper.content.name}'")
    pinned = [builder.pin(argument) for argument in arguments]
    with teams.team_range(builder, has_lanes=False):
        return builder.pin(builder.call(helper.content, *pinned))


def _arrays_like(space: str, builder: Builder, like: Value, size: Value) -> Value:
    if isinstance(like, tuple):
        return rebuilt(like, [_arrays_like(space, builder, item, size) for item in like])
    assert isinstance(like, ir.Expr)
    return arrays.allocate(builder, [as_constant_int(size, "size")], ir.scalar_type(like), space)


def _fast_scratch(builder: Builder, words: Value) -> Value:
    space = builder.session.target.scratch_space
    return arrays.allocate(builder, [as_constant_int(words, "size")], ir.UINT64, space, ir.SCRATCH)


def _as_bits(builder: Builder, array: Array, dtype: Value | None = None) -> Value:
    unsigned = as_dtype(dtype) if dtype else ir.SCALARS[f"uint{array.element.bits}"]
    retyped = replace(ir.pointer_type(array.pointer), element=unsigned)
    return replace(array, element=unsigned, pointer=ir.Op(retyped, "cast", (array.pointer,)))


def _float_digits(builder: Builder, dtype: Value) -> Value:
    wanted = tables.as_element(dtype).dtype
    if wanted.kind != "f":
        raise KernelError(
            f"dtype must be a float type, not {wanted}: pt.random_bits gives integers"
        )
    return Literal(int, np.finfo(wanted).nmant + 1)


def require(refusal: intrinsics.Refusal, builder: Builder, condition: Value) -> Value:
    if site := builder.site("requirement"):
        holds = convert(builder, number(condition), ir.BOOL)
        builder.check(site, holds, refusal.error, refusal.cause)
    return NONE


BUILTINS: dict[Any, Callable[..., Value]] = {
    intrinsics.quotient: partial(_primitive, "quot"),
    intrinsics.remainder: partial(_primitive, "rem"),
    intrinsics.raw_shift_left: partial(_primitive, "shl"),
    intrinsics.raw_shift_right: partial(_primitive, "shr"),
    intrinsics.fma: partial(_primitive, "fma"),
    intrinsics.devices_fmod: partial(_primitive, "fmod"),
    intrinsics.devices_pow: partial(_primitive, "pow"),
    intrinsics.raw_floor: partial(_primitive, "floor"),
    intrinsics.raw_rint: partial(_primitive, "rint"),
    intrinsics.mirrored: partial(_primitive, "mirrored"),
    intrinsics.from_lane: partial(sharing.shuffle, "shuffle"),
    intrinsics.from_partner: partial(sharing.shuffle, "shuffle_xor"),
    intrinsics.from_below: partial(sharing.shuffle, "shuffle_up"),
    intrinsics.ballot: _ballot,
    intrinsics.warp_barrier: _warp_barrier,
    intrinsics.warp_size: lambda builder: Literal(int, builder.session.target.warp),
    intrinsics.device_fence: partial(_effect, "device_fence"),
    intrinsics.pause: partial(_effect, "pause"),
    intrinsics.has_failed: _has_failed,
    intrinsics.each_member: _each_member,
    intrinsics.raw_trunc: partial(_primitive, "trunc"),
    intrinsics.raw_cast: lambda builder, x, dtype: cast(x, as_dtype(dtype)),
    intrinsics.dtype_of: lambda builder, x: Static(ir.scalar_type(typed(builder, x)).dtype.type),
    intrinsics.float_digits: _float_digits,
    intrinsics.bits_of: lambda builder, x: Literal(int, ir.scalar_type(typed(builder, x)).bits),
    intrinsics.group_index: lambda builder: ir.Op(ir.INT64, "group_index"),
    intrinsics.member_index: lambda builder: ir.Op(ir.INT64, "member_index"),
    intrinsics.group_size: lambda builder: ir.Op(ir.INT64, "group_size"),
    intrinsics.barrier: partial(_effect, "barrier"),
    intrinsics.private_arrays: partial(_arrays_like, "private"),
    intrinsics.shared_arrays: partial(_arrays_like, "shared"),
    intrinsics.fast_scratch: _fast_scratch,
    intrinsics.enter_team: teams.enter_team,
    intrinsics.as_bits: _as_bits,
    intrinsics.adding: lambda builder, dtype: teams.adding(as_dtype(dtype)),
    intrinsics.require_fit: gather_scatter.require_fit,
    intrinsics.call_parts: lambda builder, parts, *given: parts.content.call(builder, *given),
    intrinsics.identity: lambda builder, reduction: reduction.content.identity(),
    intrinsics.combine: lambda builder, reduction, a, b: reduction.content.combine(builder, a, b),
    intrinsics.lift: lambda builder, reduction, x, at: reduction.content.lift(builder, x, at),
}
