"""Indexing, slicing and allocating arrays inside a kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.types.values import (
    Array,
    Literal,
    Number,
    Static,
    Value,
    describe,
    known,
    number,
    stored_as,
    type_of,
)
from portable.errors import KernelError
from portable.language.dtypes import HIGHEST_RANK

from . import checks, sharing
from .builder import Builder
from .conversion import as_index, cast, convert
from .operators import binary, compare


@dataclass(frozen=True)
class Slice:
    start: Value | None = None
    stop: Value | None = None
    step: Value | None = None


Subscript = Sequence["Value | Slice"]


def added(left: ir.Expr, right: ir.Expr) -> ir.Expr:
    if isinstance(left, ir.Const) and isinstance(right, ir.Const):
        return ir.Const(ir.INT64, left.value + right.value)
    if 0 in (known(left), known(right)):
        return right if known(left) == 0 else left
    return ir.Op(ir.INT64, "index_add", (left, right))


def scaled(position: ir.Expr, stride: ir.Expr) -> ir.Expr:
    if isinstance(position, ir.Const) and isinstance(stride, ir.Const):
        return ir.Const(ir.INT64, position.value * stride.value)
    if known(position) == 0 or known(stride) == 1:
        return position
    return stride if known(position) == 1 else ir.Op(ir.INT64, "index_mul", (position, stride))


def _index(builder: Builder, value: Value, extent: ir.Expr) -> ir.Expr:
    """A negative constant counts from the end."""
    position = as_index(builder, value, "an index")
    fixed, size = known(position), known(extent)
    if fixed is not None and size is not None and not -size <= fixed < size:
        raise KernelError(f"index {fixed} is out of range for {size} elements")
    if fixed is None or fixed >= 0:
        return position
    builder.session.note_negative_index(builder.location)
    return convert(builder, binary(builder, "+", extent, position), ir.INT64)


def _window(builder: Builder, cut: Slice, extent: ir.Expr) -> tuple[ir.Expr, ir.Expr, ir.Expr]:
    """The first position, the count and the step of a slice, clipped to the extent."""

    def apply(symbol: str, left: Number, right: Number) -> ir.Expr:
        return convert(builder, binary(builder, symbol, left, right), ir.INT64)

    step = ir.index(1) if cut.step is None else as_index(builder, cut.step, "a slice's step")
    step = checks.checked_step(builder, step, "slice")
    backwards = cast(compare(builder, "<", step, ir.index(0)), ir.INT64)
    lowest, highest = apply("-", ir.index(0), backwards), apply("-", extent, backwards)

    def clipped(position: ir.Expr) -> ir.Expr:
        from_end = apply("max", apply("+", position, extent), lowest)
        from_start, is_negative = (
            apply("min", position, highest),
            compare(builder, "<", position, ir.index(0)),
        )
        if isinstance(is_negative, ir.Const):
            return from_end if is_negative.value else from_start
        return ir.Op(ir.INT64, "select", (is_negative, from_end, from_start))

    def bound(given: Value | None, forward: ir.Expr, backward: ir.Expr) -> ir.Expr:
        if given is not None:
            return builder.hold(clipped(builder.hold(as_index(builder, given, "a slice's bound"))))
        if isinstance(backwards, ir.Const):
            return backward if backwards.value else forward
        return builder.hold(
            ir.Op(ir.INT64, "select", (cast(backwards, ir.BOOL), backward, forward))
        )

    start, stop = bound(cut.start, lowest, highest), bound(cut.stop, highest, lowest)
    if known(step) == 1:
        count = apply("-", stop, start)
        return start, apply("max", count, ir.index(0)) if cut.start and cut.stop else count, step
    return start, builder.compute(arithmetic.range_length, start, stop, step), step


def select(builder: Builder, array: Array, subscript: Subscript) -> tuple[Array, ir.Expr]:
    """What a subscript picks, which has no axes if it is one element, and its offset."""
    if len(subscript) > len(array.shape):
        raise KernelError(f"{len(subscript)} indices are too many for {describe(type_of(array))}")
    offset: ir.Expr = ir.index(0)
    shape: list[ir.Expr] = []
    strides: list[ir.Expr] = []
    for axis, (extent, stride) in enumerate(zip(array.shape, array.strides, strict=True)):
        item = subscript[axis] if axis < len(subscript) else Slice()
        if isinstance(item, Slice):
            position, count, step = _window(builder, item, extent)
            shape.append(count)
            strides.append(scaled(step, stride))
        else:
            position = checks.checked_index(builder, array, axis, _index(builder, item, extent))
        offset = added(offset, scaled(position, stride))
    return Array(array.element, array.pointer, tuple(shape), tuple(strides)), offset


def moved(array: Array, offset: ir.Expr) -> Array:
    if known(offset) == 0:
        return array
    return replace(array, pointer=ir.Op(array.pointer.type, "offset", (array.pointer, offset)))


def load(builder: Builder, array: Array, offset: ir.Expr) -> ir.Expr:
    element = ir.Load(stored_as(array.element), array.pointer, offset)
    return cast(sharing.read(builder, array.pointer, element), array.element)


def store(builder: Builder, array: Array, offset: ir.Expr, value: Value) -> None:
    converted = convert(builder, number(value, "what is stored"), array.element)
    statement = ir.Store(array.pointer, offset, cast(converted, stored_as(array.element)))
    sharing.write(builder, array.pointer, lambda: builder.emit(statement))


def allocate(
    builder: Builder,
    shape: Sequence[int],
    element: ir.Scalar,
    space: str,
    origin: ir.Origin | None = None,
) -> Array:
    """A new, uninitialised array in row-major order."""
    origins = frozenset({origin or builder.session.new_origin(builder)})
    pointer = builder.variable(ir.Pointer(stored_as(element), space, origins), f"{space}_array")
    builder.storage.append(ir.Storage(pointer, math.prod(shape)))
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return Array(element, pointer, tuple(map(ir.index, shape)), tuple(map(ir.index, strides)))


def zeroed_local(builder: Builder, shape: Sequence[int], element: ir.Scalar) -> Array:
    size = math.prod(shape)
    if not 1 <= len(shape) <= HIGHEST_RANK or min(shape) < 1:
        raise KernelError(f"pt.local takes one to eight positive extents, not {tuple(shape)}")
    array = allocate(builder, shape, element, "private")
    counter = builder.variable(ir.INT64, "element")
    with builder.capture() as body:
        store(builder, array, counter, ir.index(0))
    builder.emit(ir.For(counter, ir.index(0), ir.index(size), 1, tuple(body)))
    return array


def load_word(builder: Builder, array: Value, position: Value) -> ir.Expr:
    if not (isinstance(array, Array) and len(array.shape) == 1 and array.element.bits == 8):
        raise KernelError(f"pt.load_word reads a 1-D View of bytes, not {describe(type_of(array))}")
    start = checks.checked_word(builder, array, _index(builder, position, array.shape[0]))
    if known(array.strides[0]) != 1:
        return builder.compute(arithmetic.gather_word, array, start)
    return sharing.read(
        builder, array.pointer, ir.Op(ir.UINT64, "load_word", (array.pointer, start))
    )


def attribute(array: Array, name: str) -> Value:
    attributes: dict[str, Value] = {
        "shape": array.shape,
        "size": reduce(scaled, array.shape),
        "ndim": Literal(int, len(array.shape)),
        "dtype": Static(array.element.dtype.type),
        "T": Array(array.element, array.pointer, array.shape[::-1], array.strides[::-1]),
    }
    if name not in attributes:
        raise KernelError(f"in a kernel a View has no '{name}', only {', '.join(attributes)}")
    return attributes[name]
