"""Assignments: to variables, to elements of arrays, and to parts of either."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from portable.compiler import ir
from portable.compiler.lowering import arrays, bounds, operators
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import records, tables, vectors
from portable.compiler.lowering.composites.tables import Cell
from portable.compiler.lowering.conversion import as_index, coerce
from portable.compiler.types.composites import Record, Vector, is_sequence, is_tuple, shape_of
from portable.compiler.types.promotion import has_literal
from portable.compiler.types.values import (
    NONE,
    ArrayType,
    Static,
    Value,
    ValueType,
    describe,
    known,
    type_of,
)
from portable.errors import KernelError
from portable.language.annotations import evaluated, number_type_in
from portable.language.functions import Builtin
from portable.support.nesting import flatten, rebuilt

from . import iteration
from .accesses import Choice, Place
from .evaluator import unpacked
from .expressions import Expressions
from .free_variables import FreeVariables
from .source import Source
from .variables import Variables, root_of


@dataclass
class Loop:
    """One that is being translated."""

    defined_before: set[str]
    arrays_before: int
    exits: list[set[str]] = field(default_factory=list)
    repeats: list[set[str]] = field(default_factory=list)
    on_break: ir.Block = ()
    over: Builtin | None = None  # `team.range` or `team.lanes`


def points_into(value_type: ValueType, storage: Sequence[ir.Storage]) -> bool:
    own = {origin for array in storage for origin in ir.pointer_type(array.pointer).origins}
    return any(
        isinstance(leaf, ArrayType) and leaf.pointer.origins & own for leaf in flatten(value_type)
    )


class Assignments:
    def __init__(
        self,
        builder: Builder,
        source: Source,
        free_variables: FreeVariables,
        assumed: Mapping[str, ValueType],
    ) -> None:
        self.builder = builder
        self.source = source
        self.variables = Variables(builder, source, assumed)
        self.expressions = Expressions(builder, source, free_variables, self.variables.read)
        self.expressions.rebind = self._rebind
        self._loops: list[Loop] = []
        self._declared: dict[str, Any] = {}
        self._perhaps_unset: dict[ir.Var, None] = {}  # these start as 0

    def _rebind(self, name: str, value: Value) -> None:
        """The `:=` may be in a part of an expression that is skipped."""
        self.variables.assignments[name] += 1
        self._assign_to(ast.Name(name, ast.Store()), value)
        numbers = (leaf for leaf in self.variables.leaves(name) if isinstance(leaf.type, ir.Scalar))
        if name not in self.source.function.parameters:
            self._perhaps_unset.update(dict.fromkeys(numbers))

    def _assign(self, node: ast.Assign) -> None:
        value = self.expressions.value(node.value)
        if len(node.targets) > 1:
            value = self.builder.pin(value, variables_too=True)
        fresh = isinstance(node.value, ast.Call)
        for target in node.targets:
            self._assign_to(target, value, fresh=fresh)

    def _annassign(self, node: ast.AnnAssign) -> None:
        number_type = self._annotation(node.annotation)
        if isinstance(node.target, ast.Name) and number_type:
            self._declared[node.target.id] = number_type
        if node.value is not None:
            value = records.annotated(
                self.builder, self.expressions.value(node.value), number_type, "what is assigned"
            )
            self._assign_to(node.target, value, fresh=True)

    def _annotation(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return number_type_in(
                evaluated(node.value, self.source.function.function.__globals__, {})
            )
        if isinstance(node, ast.Subscript):
            return number_type_in(
                evaluated(ast.unparse(node), self.source.function.function.__globals__, {})
            )
        found = self.expressions.value(node)
        return number_type_in(found.content) if isinstance(found, Static) else None

    def _augassign(self, node: ast.AugAssign) -> None:
        expressions = self.expressions
        place = None if isinstance(node.target, ast.Name) else expressions.place(node.target)
        if isinstance(place, Cell | Choice):
            held = place.held(self.builder)
            operands = expressions.in_order(
                [lambda: expressions.load(held), lambda: expressions.value(node.value)]
            )
            expressions.store(held, expressions.operate(node.op, *operands))
        elif isinstance(place, tables.AnyArray):
            row = self.builder.pin(place)
            items = self._row_items(
                node.target, row, self.builder.pin(expressions.value(node.value))
            )
            results = [
                (
                    place,
                    self.builder.pin(expressions.operate(node.op, place.load(self.builder), item)),
                )
                for place, item in items
            ]
            for cell, result in results:
                cell.store(self.builder, result)
        else:
            operands = expressions.values([node.target, node.value])
            self._assign_to(node.target, expressions.operate(node.op, *operands))

    def _row_items(self, target: ast.expr, row: Any, value: Value) -> list[tuple[Cell, Value]]:
        """Each element of a row or a matrix in memory, with its part of a tuple or a vector."""
        if isinstance(row, Cell):
            return [(row.held(self.builder), value)]
        if not is_sequence(value):
            with self.expressions.at(target):
                raise KernelError(
                    f"this is {describe(type_of(row))}, not one element: give an index for each "
                    "axis, or assign a tuple or a vector"
                )
        length = tables.first_array(row).shape[0]
        bounds.require_equal(
            self.builder,
            ir.index(len(value)),
            length,
            "{0} values cannot be stored in a row of {1}",
        )
        parts = (
            tables.locate(self.builder, row, [ir.index(position)]) for position in range(len(value))
        )
        return [
            pair
            for part, item in zip(parts, value, strict=True)
            for pair in self._row_items(target, part, item)
        ]

    def _assign_to(self, target: ast.expr, value: Value, *, fresh: bool = False) -> None:
        pairs = list(iteration.unpacked_into(self.expressions, target, value))
        names = [(place.id, item) for place, item in pairs if isinstance(place, ast.Name)]
        if len(names) == len(pairs):
            self.variables.assign(*((n, self._for_variable(n, item, fresh)) for n, item in names))
        elif len(pairs) > 1:
            items = self.builder.pin(tuple(item for _, item in pairs), variables_too=True)
            for (place, _), item in zip(pairs, unpacked(items), strict=True):
                self._assign_to(place, item)
        else:
            self._store(*pairs[0])

    def _store(self, target: ast.expr, value: Value) -> None:
        found: list[Place] = []

        def locate() -> Value:
            found.append(self.expressions.place(target))
            return NONE

        owner: Any = getattr(target, "value", None)
        with self.builder.capture():  # only to learn what it is
            whole = self.expressions.place(owner) if isinstance(target, ast.Attribute) else None
        if whole is not None and not isinstance(whole, Cell | Choice | Record):
            advice = ": keep what changes in a View" if isinstance(whole, Static) else ""
            raise KernelError(f"only variables and elements can be assigned to in a kernel{advice}")
        value, _ = self.expressions.in_order([lambda: value, locate])
        place = found[0]
        if isinstance(place, Cell | Choice):
            self.expressions.store(place, value)
        elif (
            isinstance(place, tables.AnyArray)
            and isinstance(target, ast.Subscript)
            and self._is_array(owner)
        ):
            for cell, item in self._row_items(
                target, self.builder.pin(place), self.builder.pin(value)
            ):
                cell.store(self.builder, item)
        elif isinstance(value, tables.AnyArray) and isinstance(place, tables.AnyArray):
            raise KernelError("a record's or a tuple's arrays cannot be swapped for others")
        else:
            self._assign_part(target, value)

    def _is_array(self, node: ast.expr) -> bool:
        with self.builder.capture():
            return isinstance(self.expressions.place(node), tables.AnyArray)

    def _assign_part(self, target: ast.expr, value: Value) -> None:
        """A vector or a copy of an element is a value, so its variable gets a changed one."""
        assert isinstance(target, ast.Attribute | ast.Subscript)
        expressions, root = self.expressions, root_of(target)
        whole = expressions.value(target.value)
        if not isinstance(whole, Vector) and not (isinstance(whole, Record) and whole.cls is None):
            advice = ": make a new one with _replace" if isinstance(whole, Record) else ""
            with expressions.at(target):
                raise KernelError(
                    f"{describe(type_of(whole))} has no elements to assign to{advice}"
                )
        if (
            not isinstance(root, ast.Name)
            or not self.variables.leaves(root.id)
            or root.id in self.source.function.parameters
        ):
            raise KernelError(
                f"{describe(type_of(whole))} from outside this function cannot be changed in it: "
                "assign it to a variable first"
            )
        value = self.builder.pin(value)
        if isinstance(target, ast.Attribute) or isinstance(
            getattr(target.slice, "value", None), str
        ):
            name = target.attr if isinstance(target, ast.Attribute) else target.slice.value  # type: ignore[attr-defined]
            changed = records.replaced(self.builder, whole, **{name: value})
        else:
            changed = self._with_item(whole, expressions.subscript(NONE, target.slice)[1], value)
        self._assign_to(target.value, changed)

    def _with_item(self, whole: Any, subscript: Sequence[Any], value: Value) -> Value:
        if not subscript:
            if shape_of(whole) != shape_of(value) and not is_tuple(value):
                raise KernelError(
                    f"this needs {describe(type_of(whole))}, not {describe(type_of(value))}"
                )
            return (
                coerce(self.builder, value, type_of(whole))
                if not has_literal(type_of(whole))
                else value
            )
        if isinstance(subscript[0], arrays.Slice):
            raise KernelError("a slice of a vector cannot be assigned to")
        expressions, position = self.expressions, as_index(self.builder, subscript[0], "an index")
        fixed = known(position)
        position = (
            expressions.checked_position(position, len(whole))
            if fixed is None
            else ir.index(int(fixed) % len(whole))
        )
        tests = (
            operators.compare(self.builder, "==", position, ir.index(number))
            for number in range(len(whole))
        )
        items = [
            expressions.choose(
                test,
                partial(self._with_item, old, subscript[1:], value),
                partial(lambda kept: kept, old),
            )
            for test, old in zip(tests, whole, strict=True)
        ]
        if isinstance(whole, Vector):
            return (vectors.make_matrix if len(whole.shape) == 2 else vectors.make_vector)(
                self.builder, *items
            )
        return rebuilt(whole, items)

    def _for_variable(self, name: str, value: Value, fresh: bool) -> Value:
        if name in self._declared:
            return records.annotated(self.builder, value, self._declared[name], f"'{name}'")
        # Every iteration reuses one pt.local's memory, so it cannot be kept for the next.
        for loop in () if fresh and isinstance(value, tables.AnyArray) else self._loops:
            made = self.builder.storage[loop.arrays_before :]
            if made and name in loop.defined_before and points_into(type_of(value), made):
                raise KernelError(
                    f"'{name}' outlives this iteration, and a pt.local made in the loop does "
                    "not: make the arrays before the loop and swap them"
                )
        return value
