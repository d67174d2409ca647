"""Updates such as `a[j] += v`, made atomic where several items may share the element."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from portable.compiler import ir
from portable.compiler.library import half
from portable.compiler.sites import UPDATE, Site, Update
from portable.compiler.types.composites import Complex, Half, Record, is_tuple, shape_of
from portable.compiler.types.promotion import promote
from portable.compiler.types.values import Array, Number, Value, is_float, number_type, stored_as
from portable.support.nesting import flatten

from . import atomics, operators, sharing
from .builder import Builder
from .composites import algebra, vectors
from .composites.tables import Cell
from .conversion import cast, convert, parts_as

Steps: TypeAlias = Sequence[tuple[str, Value]]  # each an operator and its second operand
_NATIVE = {"+": "add", "-": "add", "min": "min", "max": "max", "&": "and", "|": "or", "^": "xor"}


def site_of(builder: Builder, cell: Cell, symbols: Sequence[str]) -> Site | None:
    """None if the update is to be plain: it is known to be safe, or no atomic could make it."""
    pointer, dtype = ir.pointer_type(cell.slots[0][0].pointer), cell.element.dtype.base
    goes_by_number = not dtype.names and "@" not in symbols
    if dtype.kind == "c":
        goes_by_number = set(symbols) <= {"+", "-"}
    is_local = all(origin.role is ir.Role.LOCAL for origin in pointer.origins)
    return builder.site(UPDATE) if goes_by_number and not is_local else None


def takes(operand: Value) -> bool:
    """A record's own operators may do anything."""
    return not isinstance(operand, Record)


def update(builder: Builder, site: Site, cell: Cell, steps: Steps) -> None:
    """Each number of the element is updated on its own."""
    if not cell.element.parts:
        own = atomics.cell_of(builder, *cell.slots[0])
        sharing.write(
            builder, own.pointer, partial(_update_number, builder, site, cell, own, steps)
        )
        return
    for position in range(len(cell.element.parts)):
        parts = [(symbol, _part(builder, cell, operand, position)) for symbol, operand in steps]
        update(builder, site, cell.part(position), parts)


def _part(builder: Builder, cell: Cell, operand: Value, position: int) -> Value:
    """The part of an operand that meets this part of the element, by NumPy's broadcasting."""
    rank = len(cell.element.dtype.shape)
    if rank == 0:
        return parts_as(builder, operand, Complex([ir.FLOAT64] * 2))[position]
    if is_tuple(operand):
        operand = vectors.as_vector(builder, operand, "an update")
    if isinstance(operand, tuple) and len(shape_of(operand)) == rank:
        return operand[position % len(operand)]
    return operand


def _update_number(builder: Builder, site: Site, cell: Cell, own: Array, steps: Steps) -> None:
    def changed(bits: ir.Expr) -> ir.Expr:
        value = _decoded(builder, cell, bits)
        for symbol, operand in steps:
            value = algebra.binary(builder, symbol, value, operand)
        return _encoded(builder, cell.converted(builder, value), ir.scalar_type(bits))

    word = ir.SCALARS[f"uint{own.element.bits}"]
    if builder.session.target.surveys:
        detail = Update(site, all(symbol in ("min", "max", "&", "|") for symbol, _ in steps))
        given = (x for _, operand in steps for x in flatten(operand) if isinstance(x, ir.Expr))
        old = builder.variable(word)
        builder.emit(ir.Effect(old, "update", (own.pointer, *given), detail))
        changed(old)  # for the checks that it needs
    elif native := _native(builder, cell, own.element, steps):
        name, operand = native
        if atomics.is_own(builder, own) or own.element.is_float:
            atomics.on_cell(builder, name, own, [operand])
        else:
            old = builder.variable(own.element, "old")
            builder.emit(ir.Effect(old, f"atomic_{name}", (own.pointer, operand), ir.IMPLIED))
    elif atomics.is_own(builder, own):
        first, stored = len(builder.block), stored_as(own.element)
        old_bits = builder.hold(_as(ir.Load(stored, own.pointer, ir.index(0)), word))
        builder.emit(ir.Store(own.pointer, ir.index(0), _as(changed(old_bits), stored)))
        atomics.mark_stores(builder, first)
    else:
        _exchange(builder, own.pointer, word, changed)


def _native(
    builder: Builder, cell: Cell, of: ir.Scalar, steps: Steps
) -> tuple[str, ir.Expr] | None:
    """A device's own atomic and its operand, if that gives just what the plain update would."""
    [(symbol, operand), *others] = steps
    if others or symbol not in _NATIVE or of.bits < 32 or not isinstance(operand, Number):
        return None
    wraps_alike = of.is_integer and not is_float(operand) and symbol not in ("min", "max")
    if not (wraps_alike or promote(of, number_type(operand)) is of):
        return None
    operand = convert(builder, operand, of)
    if symbol == "-":
        operand = convert(builder, operators.unary(builder, "-", operand), of)
    return _NATIVE[symbol], operand


def _as(value: ir.Expr, wanted: ir.Scalar) -> ir.Expr:
    """The same bits, where one of the two types is unsigned."""
    if wanted.is_float or ir.scalar_type(value).is_float:
        return ir.Op(wanted, "bitcast", (value,))
    return cast(value, wanted)


def _decoded(builder: Builder, cell: Cell, bits: ir.Expr) -> Value:
    if cell.element.is_plain:
        return builder.hold(_as(bits, cell.slots[0][0].element))
    return Half([builder.compute(half.from_bits, bits)])


def _encoded(builder: Builder, value: Value, word: ir.Scalar) -> ir.Expr:
    if isinstance(value, Half):
        return builder.compute(half.to_bits, value[0])
    assert isinstance(value, ir.Expr)
    return _as(value, word)


def _exchange(
    builder: Builder, cell: ir.Expr, own: ir.Scalar, changed: Callable[[ir.Expr], ir.Expr]
) -> None:
    """Compare and exchange until no other thread has come in between.

    Devices have no atomics under 32 bits. So a narrow element goes with the aligned word round it,
    whose other bytes are only ever replaced by themselves.
    """

    def retyped(pointer: ir.Expr, element: ir.Scalar) -> ir.Expr:
        return ir.Op(replace(ir.pointer_type(pointer), element=element), "cast", (pointer,))

    word, shift = own, None
    if own.bits < 32 and not builder.session.target.interpreted:
        address = cast(ir.Op(ir.UINT64, "address", (cell,)), ir.INT64)
        byte, start = (
            builder.hold(ir.on_indices("and", address, ir.index(3))),
            retyped(cell, ir.UINT8),
        )
        cell = ir.Op(start.type, "offset", (start, ir.on_indices("neg", byte)))
        word, shift = (
            ir.UINT32,
            builder.hold(cast(ir.on_indices("mul", byte, ir.index(8)), ir.UINT32)),
        )
    cell = builder.hold(retyped(cell, word), "word")
    seen, found = builder.variable(word, "seen"), builder.variable(word, "found")
    builder.emit(ir.Effect(seen, "atomic_load", (cell,)))
    with builder.capture() as attempt:
        if shift is None:
            wanted = changed(seen)
        else:
            old = builder.hold(cast(ir.Op(word, "shr", (seen, shift)), own))
            flipped = cast(ir.Op(own, "xor", (old, changed(old))), word)
            wanted = ir.Op(word, "xor", (seen, ir.Op(word, "shl", (flipped, shift))))
        builder.emit(ir.Effect(found, "atomic_compare_exchange", (cell, seen, wanted)))
        builder.emit(ir.If(ir.Op(ir.BOOL, "eq", (found, seen)), (ir.Break(),)))
        builder.emit(ir.Assign(seen, found))
    builder.emit(ir.While(ir.TRUE, tuple(attempt)))
