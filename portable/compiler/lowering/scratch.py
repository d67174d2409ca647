"""A team's scratch memory. Its size is an expression that the host evaluates before the launch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

from portable.compiler import ir
from portable.compiler.types.values import Array, known, stored_as
from portable.errors import KernelError

from .builder import Builder
from .conversion import convert
from .operators import binary


def _apply(builder: Builder, symbol: str, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    return convert(builder, binary(builder, symbol, left, right), ir.INT64)


def _uses_memory(expr: ir.Op | ir.Call) -> bool:
    called = (expr.function, *expr.function.callees) if isinstance(expr, ir.Call) else ()
    pointers = (operand for operand in expr.operands if isinstance(operand.type, ir.Pointer))
    return any(pointers) or any(function.storage for function in called)


def in_parameters(builder: Builder, expr: ir.Expr) -> ir.Expr:
    """The expression with each variable replaced by what it stands for."""
    if isinstance(expr, ir.Op | ir.Call) and not _uses_memory(expr):
        return replace(expr, operands=tuple(in_parameters(builder, x) for x in expr.operands))
    if isinstance(expr, ir.Const) or expr in builder.parameters:
        return expr
    if isinstance(expr, ir.Var) and expr in builder.definitions:
        return in_parameters(builder, builder.definitions[expr])
    raise KernelError(
        "the size of scratch must be known before the launch: make it from constants, number "
        "arguments and shapes, through variables that are assigned only once"
    )


def unused(builder: Builder) -> ir.Expr:
    """A pointer to the first word that this function and its calls have not taken."""
    assert builder.team is not None
    base = builder.team.scratch
    taken = builder.scratch_words
    return base if known(taken) == 0 else ir.Op(base.type, "offset", (base, taken))


def allocate(builder: Builder, shape: Sequence[ir.Expr], element: ir.Scalar) -> Array:
    times = partial(_apply, builder, "*")
    extents = [
        _apply(builder, "max", in_parameters(builder, extent), ir.index(0)) for extent in shape
    ]
    start = unused(builder)
    space = ir.pointer_type(start).space
    pointer = ir.Op(
        ir.Pointer(stored_as(element), space, frozenset({ir.SCRATCH})), "cast", (start,)
    )

    line = 16 if builder.session.target.members else 64  # bytes: a vector load, or a cache line
    size = reduce(times, [ir.index(element.bits // 8), *extents])
    lines = _apply(builder, "//", _apply(builder, "+", size, ir.index(line - 1)), ir.index(line))
    words = times(lines, ir.index(line // 8))
    builder.scratch_words = _apply(builder, "+", builder.scratch_words, words)

    strides = [reduce(times, [ir.index(1), *extents[axis + 1 :]]) for axis in range(len(extents))]
    held = (tuple(map(builder.hold, sizes)) for sizes in (extents, strides))
    return Array(element, builder.hold(pointer, "scratch"), *held)


def take_for_call(builder: Builder, words: ir.Expr, given: Mapping[ir.Var, ir.Expr]) -> None:
    """Set aside what a helper needs, which is an expression in the helper's parameters."""

    def substituted(expr: ir.Expr) -> ir.Expr:
        if isinstance(expr, ir.Op | ir.Call):
            return replace(expr, operands=tuple(map(substituted, expr.operands)))
        return in_parameters(builder, given[expr]) if isinstance(expr, ir.Var) else expr

    builder.scratch_words = _apply(builder, "+", builder.scratch_words, substituted(words))
