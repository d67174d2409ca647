"""Arrays of any element: choosing one, and loading and storing it number by number."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from portable.compiler import ir
from portable.compiler.library import half
from portable.compiler.lowering import arrays, sharing
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import coerce, parts_as
from portable.compiler.types.composites import (
    Half,
    Record,
    Table,
    Vector,
    is_tuple,
    record,
    shape_of,
    table,
)
from portable.compiler.types.values import (
    Array,
    Static,
    Value,
    ValueType,
    constant,
    describe,
    stored_as,
    type_of,
)
from portable.errors import ArgumentError, KernelError
from portable.language.elements import Element, element_of
from portable.language.records import is_record_class
from portable.support.nesting import rebuilt

from . import algebra

AnyArray: TypeAlias = Array | Table


def type_of_element(element: Element) -> ValueType:
    dtype, items = element.dtype, [type_of_element(part) for part, _ in element.parts]
    if dtype.shape:
        return Vector(items)
    return record(element.cls, dtype.names, items) if dtype.names else algebra.number_type_of(dtype)


def as_element(value: Value) -> Element:
    """What a kernel names as the type of a new array."""
    content = value.content if isinstance(value, Static) else None
    if isinstance(content, type | np.dtype):
        try:
            return element_of(content).aligned()
        except ArgumentError as error:
            if is_record_class(content):
                raise KernelError(str(error)) from None
    raise KernelError(f"expected a type such as pt.float32, not {describe(type_of(value))}")


def new_array(element: Element, allocate: Callable[[ir.Scalar], Array]) -> AnyArray:
    """Each number gets an array of its own, so that loops over them vectorise."""
    columns = [allocate(ir.scalar(dtype)) for dtype, _ in element.leaves]
    return columns[0] if element.is_plain else table(element, columns, is_packed=False)


def first_array(array: AnyArray) -> Array:
    """The first of a table's arrays, which has the shape of the whole."""
    return array[0] if isinstance(array, Table) else array


@dataclass(frozen=True)
class Cell:
    """One element of an array, or a part of one, that has been found but not yet read."""

    element: Element
    slots: tuple[tuple[Array, ir.Expr], ...]  # the array and the offset of each number

    def part(self, position: int) -> Cell:
        sizes = [len(part.leaves) for part, _ in self.element.parts]
        first = sum(sizes[:position])
        return Cell(self.element.parts[position][0], self.slots[first : first + sizes[position]])

    def load(self, builder: Builder) -> Value:
        if self.element.parts:
            items = [
                self.part(position).load(builder) for position in range(len(self.element.parts))
            ]
            return rebuilt(type_of_element(self.element), items)  # type: ignore[arg-type]
        loaded = arrays.load(builder, *self.slots[0])
        return loaded if self.element.is_plain else Half([builder.compute(half.from_bits, loaded)])

    def converted(self, builder: Builder, value: Value) -> Value:
        """As in NumPy, a number stands for each element of a vector, and a vector for each row."""
        wanted = type_of_element(self.element)
        if not isinstance(wanted, Vector | Record):
            return coerce(builder, value, wanted, "what is stored")
        is_whole = is_tuple(value) or len(shape_of(value)) >= len(shape_of(wanted))
        items = parts_as(builder, value, wanted) if is_whole else [builder.pin(value)] * len(wanted)
        return rebuilt(
            wanted,
            [self.part(position).converted(builder, item) for position, item in enumerate(items)],
        )

    def store(self, builder: Builder, value: Value) -> None:
        if self.element.is_plain:
            arrays.store(builder, *self.slots[0], value)
            return
        # The value may be read from this very element, so all of it is computed first.
        numbers = builder.pin(self.converted(builder, value))

        def store_all() -> None:
            for slot, item in zip(self.slots, _stored(builder, numbers), strict=True):
                arrays.store(builder, *slot, item)

        sharing.write(builder, self.slots[0][0].pointer, store_all)

    def held(self, builder: Builder) -> Cell:
        """Pin an element's place, so that later stores cannot change which it is."""
        return Cell(
            self.element,
            tuple((array, builder.hold(offset, "offset")) for array, offset in self.slots),
        )


def _stored(builder: Builder, value: Value) -> list[Value]:
    if isinstance(value, Half):
        return [builder.compute(half.to_bits, value[0])]
    return (
        [number for item in value for number in _stored(builder, item)]
        if isinstance(value, tuple)
        else [value]
    )


def _in_words(words: Array, element: Element, offset: ir.Expr) -> list[tuple[Array, ir.Expr]]:
    """Each number of a packed element. They share a pointer, so compilers see neighbours."""
    slots = []
    for dtype, start in element.leaves:
        own, pointer = ir.scalar(dtype), words.pointer
        if stored_as(own) is not ir.pointer_type(pointer).element:
            retyped = replace(ir.pointer_type(pointer), element=stored_as(own))
            pointer = ir.Op(retyped, "cast", (pointer,))
        ratio = ir.index(words.element.bits // own.bits)
        strides = tuple(arrays.scaled(stride, ratio) for stride in words.strides)
        position = arrays.added(arrays.scaled(offset, ratio), ir.index(start // dtype.itemsize))
        slots.append((Array(own, pointer, words.shape, strides), position))
    return slots


def locate(builder: Builder, array: AnyArray, subscript: arrays.Subscript) -> Cell | AnyArray:
    """One element, or a row or slice that aliases the array."""
    first = first_array(array)
    rank = len(first.shape)
    if isinstance(array, Table) and len(subscript) > rank:
        raise KernelError(
            f"{len(subscript)} indices are too many for {describe(type_of(array))}: index its "
            "element apart, as in a[i][j]"
        )
    part, offset = arrays.select(builder, first, subscript)
    if isinstance(array, Array):
        return (
            arrays.moved(part, offset)
            if part.shape
            else Cell(Element(array.element.dtype), ((part, offset),))
        )
    offset = builder.hold(offset, "offset")
    parts = [replace(column, shape=part.shape, strides=part.strides) for column in array]
    if part.shape:
        return type(array)([arrays.moved(part, offset) for part in parts])
    slots = (
        _in_words(part, array.element, offset)
        if array.is_packed
        else [(part, offset) for part in parts]
    )
    return Cell(array.element, tuple(slots))


def cell_at(builder: Builder, array: AnyArray, subscript: arrays.Subscript) -> Cell:
    found = locate(builder, array, subscript)
    if not isinstance(found, Cell):
        raise KernelError(
            f"this is {describe(type_of(found))}, not one element: give an index for each axis, "
            "in a loop if need be"
        )
    return found


def read(builder: Builder, array: AnyArray, subscript: arrays.Subscript) -> Value:
    found = locate(builder, array, subscript)
    return found.load(builder) if isinstance(found, Cell) else found


def column(array: Table, position: int) -> AnyArray:
    """One field or component of every element, as an array of the same memory."""
    slots = (
        _in_words(array[0], array.element, ir.index(0))
        if array.is_packed
        else [(column, ir.index(0)) for column in array]
    )
    part = Cell(array.element, tuple(slots)).part(position)
    columns = iter([arrays.moved(*slot) for slot in part.slots])
    return new_array(part.element, lambda _: next(columns))


def attribute(array: AnyArray, name: str) -> Value:
    if isinstance(array, Array):
        return arrays.attribute(array, name)
    dtype = array.element.dtype
    names = dtype.names or (("real", "imag") if dtype.kind == "c" else ())
    if name in names:
        return column(array, names.index(name))
    if name == "dtype":
        return Static((array.element.cls or dtype) if dtype.names else dtype.base.type)
    if name == "item_shape":
        return constant(dtype.shape)
    if name == "T":
        return type(array)([arrays.attribute(column, name) for column in array])
    return arrays.attribute(array[0], name)
