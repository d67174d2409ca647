"""What the names in `intrinsics.py` compile to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from portable.compiler import ir
from portable.compiler.library import intrinsics
from portable.compiler.target import SCRATCH
from portable.compiler.types.values import NONE, Array, Literal, Number, Static, Value, known
from portable.support.nesting import rebuilt

from . import arrays, sharing, teams
from .builder import Builder
from .conversion import as_constant_int, as_dtype, cast, convert, typed


def _primitive(name: str, builder: Builder, first: Number, *rest: Number) -> Value:
    operand = typed(builder, first)
    common = ir.scalar_type(operand)
    if name in ("quot", "rem") and known(rest[0]) == 1:
        return operand if name == "quot" else ir.Const(common, 0)
    return ir.Op(common, name, (operand, *(convert(builder, each, common) for each in rest)))


def _barrier(builder: Builder) -> Value:
    builder.emit(ir.Effect(None, "barrier"))
    return NONE


def _arrays_like(space: str, builder: Builder, like: Value, size: Value) -> Value:
    if isinstance(like, tuple):
        return rebuilt(like, [_arrays_like(space, builder, item, size) for item in like])
    assert isinstance(like, ir.Expr)
    return arrays.allocate(builder, [as_constant_int(size, "size")], ir.scalar_type(like), space)


def _fast_scratch(builder: Builder, words: Value) -> Value:
    space = builder.session.target.scratch_space
    return arrays.allocate(builder, [as_constant_int(words, "size")], ir.UINT64, space, SCRATCH)


def _as_bits(builder: Builder, array: Array, dtype: Value | None = None) -> Value:
    unsigned = as_dtype(dtype) if dtype else ir.SCALARS[f"uint{array.element.bits}"]
    retyped = replace(ir.pointer_type(array.pointer), element=unsigned)
    return replace(array, element=unsigned, pointer=ir.Op(retyped, "cast", (array.pointer,)))


BUILTINS: dict[Any, Callable[..., Value]] = {
    intrinsics.quotient: partial(_primitive, "quot"),
    intrinsics.remainder: partial(_primitive, "rem"),
    intrinsics.raw_shift_left: partial(_primitive, "shl"),
    intrinsics.raw_shift_right: partial(_primitive, "shr"),
    intrinsics.fma: partial(_primitive, "fma"),
    intrinsics.raw_floor: partial(_primitive, "floor"),
    intrinsics.raw_rint: partial(_primitive, "rint"),
    intrinsics.from_lane: sharing.from_lane,
    intrinsics.raw_trunc: partial(_primitive, "trunc"),
    intrinsics.raw_cast: lambda builder, x, dtype: cast(x, as_dtype(dtype)),
    intrinsics.dtype_of: lambda builder, x: Static(ir.scalar_type(typed(builder, x)).dtype.type),
    intrinsics.bits_of: lambda builder, x: Literal(int, ir.scalar_type(typed(builder, x)).bits),
    intrinsics.group_index: lambda builder: ir.Op(ir.INT64, "group_index"),
    intrinsics.member_index: lambda builder: ir.Op(ir.INT64, "member_index"),
    intrinsics.group_size: lambda builder: ir.Op(ir.INT64, "group_size"),
    intrinsics.barrier: _barrier,
    intrinsics.private_arrays: partial(_arrays_like, "private"),
    intrinsics.shared_arrays: partial(_arrays_like, "shared"),
    intrinsics.fast_scratch: _fast_scratch,
    intrinsics.enter_team: teams.enter_team,
    intrinsics.as_bits: _as_bits,
    intrinsics.identity: lambda builder, reduction: reduction.content.identity(),
    intrinsics.combine: lambda builder, reduction, a, b: reduction.content.combine(builder, a, b),
    intrinsics.lift: lambda builder, reduction, x, at: reduction.content.lift(builder, x, at),
}
