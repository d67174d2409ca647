"""Assignments: to variables, to elements of arrays, and to parts of either."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from portable.compiler import ir
from portable.compiler.lowering import arrays, checks, operators, updates
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import records, tables, vectors
from portable.compiler.lowering.composites.tables import Cell
from portable.compiler.lowering.conversion import as_index, coerce
from portable.compiler.sites import UPDATE
from portable.compiler.types.composites import (
    Record,
    Vector,
    is_mutable,
    is_sequence,
    is_tuple,
    shape_of,
)
from portable.compiler.types.promotion import has_literal
from portable.compiler.types.values import (
    NONE,
    Array,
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
from .aliases import Aliases, pairs_of
from .evaluator import SYMBOLS, Thunk, unpacked
from .expressions import Expressions
from .free_variables import FreeVariables
from .source import Source
from .variables import State, Variables, Version, root_of

Operator: TypeAlias = ast.operator | str  # a string is "min" or "max"
_EXTREMES: dict[Value, str] = {
    Static(min): "min", Static(np.minimum): "min", Static(max): "max", Static(np.maximum): "max",
}  # fmt: skip


def _changes_memory(block: Sequence[ir.Statement]) -> bool:
    """A team's own scratch is left out, since its threads share what they read through that."""
    return bool(ir.Function("", (), (), (), tuple(block)).writes - {ir.SCRATCH})


@dataclass
class Loop:
    """One that is being translated."""

    defined_before: State
    arrays_before: int
    exits: list[State] = field(default_factory=list)
    repeats: list[State] = field(default_factory=list)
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
        assumed: Mapping[Version, ValueType],
    ) -> None:
        self.builder = builder
        self.source = source
        self.variables = Variables(builder, source, assumed)
        self.expressions = Expressions(builder, source, free_variables, self.variables.read)
        self.expressions.rebind = self._rebind
        self._loops: list[Loop] = []
        self._declared: dict[str, Any] = {}
        self.aliases = Aliases(self.variables, source)

    def _rebind(self, name: str, value: Value) -> None:
        """The `:=` may be in a part of an expression that is skipped."""
        before = dict(self.variables.defined)
        self.variables.assignments[name] += 1
        self._assign_to(ast.Name(name, ast.Store()), value)
        self.variables.may_keep(name, before)

    def _assign(self, node: ast.Assign) -> None:
        if self._update_spelt_out(node):
            return
        value = self.expressions.value(node.value)
        if len(node.targets) > 1:
            value = self.builder.pin(value, variables_too=True)
        fresh = isinstance(node.value, ast.Call)
        for target in node.targets:
            self._assign_from(target, value, node.value, fresh=fresh)

    def _assign_from(
        self, target: ast.expr, value: Value, node: ast.expr, *, fresh: bool = False
    ) -> None:
        """`node` is the expression that gave the value, which a name may now share in Python."""
        pairs = pairs_of(target, node) if isinstance(value, tuple | Array) else []
        shared = {x.id: self.aliases.of(part) for x, part in pairs if isinstance(x, ast.Name)}
        self._assign_to(target, value, fresh=fresh)
        for name, objects in shared.items():
            self.aliases.note(name, objects)

    def _change_in_place(self, target: ast.expr, value: Value) -> None:
        """Give a name, or a part of one, a changed copy of its vector or its record."""
        root = root_of(target)
        assert isinstance(root, ast.Name)
        self.aliases.require_own(root.id, target)
        objects = self.aliases.of_name(root.id)
        self._assign_to(target, value)
        self.aliases.note(root.id, objects)

    def _annassign(self, node: ast.AnnAssign) -> None:
        number_type = self._annotation(node.annotation)
        if isinstance(node.target, ast.Name) and number_type:
            self._declared[node.target.id] = number_type
        if node.value is not None:
            value = records.annotated(
                self.builder, self.expressions.value(node.value), number_type, "what is assigned"
            )
            self._assign_from(node.target, value, node.value, fresh=True)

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
        builder, expressions = self.builder, self.expressions
        place = None if isinstance(node.target, ast.Name) else expressions.place(node.target)
        if isinstance(place, Cell | Choice):
            held = place.held(builder)
            if not self._update(held, [(node.op, partial(expressions.value, node.value))]):
                thunks = [lambda: expressions.load(held), lambda: expressions.value(node.value)]
                expressions.store(held, expressions.operate(node.op, *expressions.in_order(thunks)))
        elif isinstance(place, tables.AnyArray):
            row, value = builder.pin(place), builder.pin(expressions.value(node.value))
            results = [
                (cell, builder.pin(expressions.operate(node.op, cell.load(builder), item)))
                for cell, item in self._row_items(node.target, row, value)
                if not self._update(cell, [(node.op, partial(builder.pin, item))])
            ]
            for cell, result in results:
                cell.store(builder, result)
        else:
            old, operand = expressions.values([node.target, node.value])
            assign = self._change_in_place if is_mutable(old) else self._assign_to
            assign(node.target, expressions.operate(node.op, old, operand))

    def _update(self, place: Cell | Choice, steps: Sequence[tuple[Operator, Thunk]]) -> bool:
        """Make an update atomic if its site is kept. Says whether it has been seen to."""
        builder, expressions, first = self.builder, self.expressions, place
        symbols = [SYMBOLS.get(type(operator)) or str(operator) for operator, _ in steps]
        while isinstance(first, Choice):
            first = first.cells[0]
        if not (site := updates.site_of(builder, first, symbols)):
            return False
        operands = list(map(builder.pin, expressions.in_order([operand for _, operand in steps])))
        if all(map(updates.takes, operands)):
            pairs = list(zip(symbols, operands, strict=True))
            expressions.at_cell(place, lambda cell: updates.update(builder, site, cell, pairs))
            return True
        value = expressions.load(place)
        for (operator, _), operand in zip(steps, operands, strict=True):
            assert isinstance(operator, ast.operator)
            value = expressions.operate(operator, value, operand)
        expressions.store(place, value)
        return True

    def _update_spelt_out(self, node: ast.Assign) -> bool:
        """As `_update`, for `a[j] = a[j] + v` and `a[j] = max(a[j], v)`."""
        builder, expressions, [target, *others] = self.builder, self.expressions, node.targets
        if others or not isinstance(target, ast.Subscript | ast.Attribute):
            return False
        if not (builder.site(UPDATE) and (steps := self._steps_from(target, node.value))):
            return False
        with builder.capture() as locating:
            place = expressions.place(target)
        # Python finds the place twice, which only a change on the way could show.
        if not isinstance(place, Cell | Choice) or _changes_memory(locating):
            return False
        with builder.capture(locating):
            thunks = [(operator, partial(expressions.value, part)) for operator, part in steps]
            is_done = self._update(place.held(builder), thunks)
        if is_done:
            builder.block += locating
        return is_done

    def _steps_from(self, target: ast.expr, value: ast.expr) -> list[tuple[Operator, ast.expr]]:
        """The operators and operands that lead from the target's old value to its new one."""
        text, steps = ast.unparse(target), list[tuple[Operator, ast.expr]]()

        def is_target(node: ast.expr) -> bool:
            return type(node) is type(target) and ast.unparse(node) == text

        match value:
            case ast.Call(callee, [first, second], []) if is_target(first) or is_target(second):
                with self.builder.capture():
                    extreme = _EXTREMES.get(self.expressions.value(callee))
                return [(extreme, second if is_target(first) else first)] if extreme else []
            case ast.BinOp(
                left, ast.Add() | ast.Mult() | ast.BitAnd() | ast.BitOr() | ast.BitXor(), right
            ) if is_target(right):
                return [(value.op, left)]
        while isinstance(value, ast.BinOp) and isinstance(value.op, ast.Add | ast.Sub):
            steps.insert(0, (value.op, value.right))
            value = value.left
        if not steps and isinstance(value, ast.BinOp):
            steps, value = [(value.op, value.right)], value.left
        return steps if is_target(value) else []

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
        checks.require_equal(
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
        if not isinstance(root, ast.Name) or not self.variables.leaves(root.id):
            raise KernelError(
                f"{describe(type_of(whole))} from outside this function cannot be changed in it: "
                "assign a .copy() of it to a variable first"
            )
        value = self.builder.pin(value)
        if isinstance(target, ast.Attribute) or isinstance(
            getattr(target.slice, "value", None), str
        ):
            name = target.attr if isinstance(target, ast.Attribute) else target.slice.value  # type: ignore[attr-defined]
            changed = records.replaced(self.builder, whole, **{name: value})
        else:
            changed = self._with_item(whole, expressions.subscript(NONE, target.slice)[1], value)
        self._change_in_place(target.value, changed)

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
