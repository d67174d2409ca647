"""Attributes and subscripts. A chain of them, such as `atoms[i].x`, reads only what it ends at."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any, TypeAlias

from portable.compiler import ir
from portable.compiler.lowering import arrays, teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.builtins import CONJUGATE, COPY
from portable.compiler.lowering.composites import algebra, records, tables, vectors
from portable.compiler.lowering.composites.tables import Cell
from portable.compiler.lowering.conversion import as_constant_int, as_index
from portable.compiler.target import TEAM
from portable.compiler.types.composites import (
    Complex,
    Half,
    Method,
    Record,
    Table,
    Vector,
    is_mutable,
    is_sequence,
    shape_of,
)
from portable.compiler.types.values import (
    NONE,
    Literal,
    Number,
    Static,
    Value,
    constant,
    describe,
    is_float,
    known,
    on_host,
    type_of,
)
from portable.errors import KernelError
from portable.language.functions import Func

from .evaluator import Evaluator


@dataclass(frozen=True)
class Choice:
    """One of a vector's elements in memory, by an index that varies."""

    cells: tuple[Cell | Choice, ...]
    position: ir.Expr

    def held(self, builder: Builder) -> Choice:
        return self


Place: TypeAlias = "Cell | Choice | Value"


class Accesses(Evaluator):
    def place(self, node: ast.expr) -> Place:
        """The element of an array that the node names, or else its value."""
        with self.at(node):
            if isinstance(node, ast.Attribute):
                return self._field(self.place(node.value), node)
            if isinstance(node, ast.Subscript):
                return self._indexed(self.place(node.value), node)
            return self.value(node)

    def load(self, place: Place) -> Value:
        if isinstance(place, Choice):
            return self.item(tuple(map(self.load, place.cells)), place.position)
        return place.load(self.builder) if isinstance(place, Cell) else place

    def store(self, place: Cell | Choice, value: Value) -> None:
        if isinstance(place, Choice):
            value = self.builder.pin(value)
        self.at_cell(place, lambda cell: cell.store(self.builder, value))

    def at_cell(self, place: Cell | Choice, action: Callable[[Cell], None]) -> None:
        """Do it to the element that the place turns out to be."""
        if isinstance(place, Cell):
            action(place)
            return
        for position, cell in enumerate(place.cells):
            with self.builder.capture() as acting:
                self.at_cell(cell, action)
            is_chosen = ir.Op(ir.BOOL, "eq", (place.position, ir.index(position)))
            self.builder.emit(ir.If(is_chosen, tuple(acting)))

    def _attribute(self, node: ast.Attribute) -> Value:
        return self.load(self.place(node))

    def _subscript(self, node: ast.Subscript) -> Value:
        return self.load(self.place(node))

    def _field(self, owner: Place, node: ast.Attribute) -> Place:
        if isinstance(owner, Cell):
            dtype = owner.element.dtype
            names = dtype.names or (("real", "imag") if dtype.kind == "c" else ())
            if node.attr in names:
                return owner.part(names.index(node.attr))
        return self._member(self.load(owner), node)

    def _member(self, owner: Value, node: ast.Attribute) -> Value:
        builder, name = self.builder, node.attr
        if owner == TEAM:
            return teams.attribute(builder, name)
        if isinstance(owner, Static):
            return self.free_variables.attribute(
                builder, self.source.function, owner.content, name, ast.unparse(node)
            )
        if isinstance(owner, tables.AnyArray):
            return tables.attribute(owner, name)
        if name == "copy" and is_mutable(owner) and name not in getattr(owner, "names", ()):
            return Method([Static(COPY), owner])
        if isinstance(owner, Record):
            return self._of_record(owner, name)
        if isinstance(owner, Vector) and name in ("T", "shape", "ndim", "size"):
            facts = {"shape": owner.shape, "ndim": len(owner.shape), "size": math.prod(owner.shape)}
            return vectors.transposed(owner) if name == "T" else constant(facts[name])
        if isinstance(owner, Vector | Complex | Half | Number):
            if name == "dtype" and not isinstance(owner, Literal):
                return Static(algebra.dtype_of(owner).type)
            if name in ("real", "imag"):
                return algebra.component(builder, int(name == "imag"), owner)
            if name in ("conjugate", "conj"):
                return Method([Static(CONJUGATE), owner])
            if name == "value" and isinstance(owner, Number) and not is_float(owner):
                return owner  # a member of an IntEnum is its number here
        advice = ": unpack it, or index it" if isinstance(owner, Vector) and name in "xyzw" else ""
        raise KernelError(
            f"{describe(type_of(owner))} has no attribute '{name}' in a kernel{advice}"
        )

    def _of_record(self, owner: Record, name: str) -> Value:
        if name in owner.names:
            return owner[owner.names.index(name)]  # type: ignore[no-any-return]
        if name == "_replace":
            return Method([Static(dataclasses.replace), owner])
        if not hasattr(owner.cls, name) or owner.cls is None:
            raise KernelError(records.no_field(owner, name))
        declared = inspect.getattr_static(owner.cls, name)
        if isinstance(declared, property):
            with contextlib.suppress(LookupError):
                return constant(getattr(on_host(owner), name))
            getter: Any = declared.fget
            self.free_variables.attribute(self.builder, self.source.function, owner.cls, name)
            if not isinstance(getter, Func):
                raise KernelError(
                    f"the property '{name}' is plain Python: put @pt.func under its @property"
                )
            return self.builder.call(getter, owner)
        found = self.free_variables.attribute(self.builder, self.source.function, owner.cls, name)
        return Method([found, owner]) if isinstance(declared, Func | FunctionType) else found

    def _indexed(self, owner: Place, node: ast.Subscript) -> Place:
        builder = self.builder
        if (
            isinstance(owner, Cell | Choice)
            and _is_in_parts(owner)
            and not isinstance(node.slice, ast.Slice)
        ):
            owner = owner.held(builder)
            for index in self.subscript(NONE, node.slice)[1]:
                owner = self._part_of(owner, index)
            return owner
        name = node.slice.value if isinstance(node.slice, ast.Constant) else None
        if isinstance(name, str) and isinstance(self.load(owner), Record | Table):
            return self._field(owner, ast.Attribute(node.value, name))
        target, subscript = self.subscript(self.load(owner), node.slice)
        if isinstance(target, tables.AnyArray):
            return tables.locate(builder, target, subscript)
        if method := self.special_method(target, "getitem"):
            if any(isinstance(part, arrays.Slice) for part in subscript):
                raise KernelError("a record's __getitem__ cannot take a slice in a kernel")
            given: Any = subscript
            return builder.call(method, target, tuple(given) if len(given) > 1 else given[0])
        if not is_sequence(target):
            raise KernelError(f"{describe(type_of(target))} cannot be indexed")
        if len(subscript) > max(len(shape_of(target)), 1) or not subscript:
            raise KernelError(
                f"{describe(type_of(target))} takes "
                f"{'two indices' if len(shape_of(target)) == 2 else 'one index'}"
            )
        return self._items_of(target, subscript)

    def _items_of(self, items: Any, subscript: Sequence[Value | arrays.Slice]) -> Value:
        if not subscript:
            return items  # type: ignore[no-any-return]
        first, *rest = subscript
        if not isinstance(first, arrays.Slice):
            return self._items_of(self.item(items, first), rest)
        limits = (
            None if bound is None else as_constant_int(bound, "a tuple's slice")
            for bound in (first.start, first.stop, first.step)
        )
        if known(first.step or NONE) == 0:
            raise KernelError("a slice's step cannot be zero")
        chosen = [self._items_of(item, rest) for item in items[slice(*limits)]]
        if isinstance(items, Vector) and not chosen:
            raise KernelError("a vector cannot be empty")
        return Vector(chosen) if isinstance(items, Vector) else tuple(chosen)

    def _part_of(self, owner: Cell | Choice, index: Value | arrays.Slice) -> Cell | Choice:
        if isinstance(index, arrays.Slice) or not _is_in_parts(owner):
            raise KernelError(
                "an element in memory takes one integer for each of its axes: read it into a "
                "variable to slice it"
            )
        if isinstance(owner, Choice):
            return Choice(tuple(self._part_of(cell, index) for cell in owner.cells), owner.position)
        position, count = as_index(self.builder, index, "an index"), len(owner.element.parts)
        if isinstance(position, ir.Const):
            if not -count <= position.value < count:
                raise KernelError(f"index {position.value} is out of range for {count} elements")
            return owner.part(int(position.value) % count)
        return Choice(tuple(map(owner.part, range(count))), self.checked_position(position, count))


def _is_in_parts(place: Cell | Choice) -> bool:
    return (
        _is_in_parts(place.cells[0])
        if isinstance(place, Choice)
        else bool(place.element.dtype.shape)
    )
