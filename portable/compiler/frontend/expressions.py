"""The value of each kind of Python expression."""

from __future__ import annotations

import ast
import dataclasses
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.lowering import operators
from portable.compiler.lowering.builtins import call_builtin
from portable.compiler.lowering.composites import algebra, tables, vectors
from portable.compiler.types.composites import Method, Record, is_sequence, is_tuple, shape_of
from portable.compiler.types.values import (
    NONE,
    Literal,
    Reference,
    Static,
    Value,
    constant,
    describe,
    type_of,
)
from portable.errors import KernelError

from . import generators, printing
from .accesses import Accesses
from .evaluator import NO_STRINGS, SYMBOLS, Thunk, unpacked

_DEEPEST = 32  # operators in one expression of the IR
_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class Expressions(Accesses):
    def _constant(self, node: ast.Constant) -> Value:
        if isinstance(node.value, str | bytes):
            raise KernelError(NO_STRINGS)
        if node.value is Ellipsis:
            raise KernelError(f"{node.value!r} cannot be used in a kernel")
        return constant(node.value)

    def _name(self, node: ast.Name) -> Value:
        value = self.variable(node.id)
        if value is None:
            return self.free_variables.name(self.builder, self.source.function, node.id)
        return value

    def _tuple(self, node: ast.Tuple) -> Value:
        return tuple(self.values(node.elts))

    def _namedexpr(self, node: ast.NamedExpr) -> Value:
        if self.rebind is None:
            raise KernelError(":= cannot be used in a generator: write a loop")
        self.rebind(node.target.id, self.value(node.value))
        self.builder.rebindings += 1
        return self._name(node.target)

    def _binop(self, node: ast.BinOp) -> Value:
        """A long sum is a chain down the left. It is taken in a loop, and held now and then."""
        chain = [node]
        while isinstance(chain[-1].left, ast.BinOp):
            chain.append(chain[-1].left)
        value = self.value(chain[-1].left)
        for depth, link in enumerate(reversed(chain), 1):
            with self.at(link):
                thunks = [partial(lambda left: left, value), partial(self.value, link.right)]
                value = self.operate(link.op, *self.in_order(thunks))
            if depth % _DEEPEST == 0:
                value = self.builder.pin(value)
        return value

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return operators.negate(self.condition(node.operand))
        symbol = SYMBOLS[type(node.op)]
        operand = self.value(node.operand)
        if method := self.special_method(operand, {"+": "pos", "-": "neg", "~": "invert"}[symbol]):
            return self.builder.call(method, operand)
        return algebra.unary(self.builder, symbol, operand)

    def _boolop(self, node: ast.BoolOp) -> Value:
        def from_operand(position: int) -> Value:
            value = self.value(node.values[position])
            if position == len(node.values) - 1:
                return value
            value = self.builder.pin(value)
            outcomes: list[Thunk] = [partial(from_operand, position + 1), lambda: value]
            if isinstance(node.op, ast.Or):
                outcomes.reverse()
            return self.choose(self._truth(value), *outcomes)

        return (
            self.condition(node)
            if all(map(_is_test, node.values))
            else self._noted(node, from_operand(0))
        )

    def _ifexp(self, node: ast.IfExp) -> Value:
        branches = partial(self.value, node.body), partial(self.value, node.orelse)
        return self._noted(node, self.choose(self.condition(node.test), *branches))

    def _noted(self, node: ast.expr, value: Value) -> Value:
        """A choice that a constant makes may have another type than one made at run time."""
        if not self.source.function.internal:
            self.builder.choices[node] = type_of(value)
        return value

    def _compare(self, node: ast.Compare) -> Value:
        operands = self.values([node.left, node.comparators[0]])
        if len(node.ops) == 1 and type(node.ops[0]) in SYMBOLS and any(map(shape_of, operands)):
            symbol = SYMBOLS[type(node.ops[0])]
            pair = (
                vectors.as_vector(self.builder, operand, symbol) if is_tuple(operand) else operand
                for operand in operands
            )
            return algebra.compare(self.builder, symbol, *pair)

        def link(position: int) -> ir.Expr:
            if position:
                operands.append(self.value(node.comparators[position]))
            if position + 1 < len(node.ops):
                operands[-1] = self.builder.pin(operands[-1])
            return self._relate(node.ops[position], *operands[-2:])

        links = [partial(link, position) for position in range(len(node.ops))]
        return self.short_circuit(links, stop_on=False)

    def _relate(self, relation: ast.cmpop, left: Value, right: Value) -> ir.Expr:
        if isinstance(relation, ast.NotIn | ast.IsNot):
            plain = ast.In() if isinstance(relation, ast.NotIn) else ast.Is()
            return operators.negate(self._relate(plain, left, right))
        if isinstance(relation, ast.In):
            return self._contains(right, self.builder.pin(left))
        if isinstance(left, Static) and isinstance(right, Static) and NONE not in (left, right):
            left, right = map(self.free_variables.identified, (left, right))
        if isinstance(relation, ast.Is):
            if not (isinstance(left, Static) or isinstance(right, Static)):
                raise KernelError("'is' compares with None, a type or a helper: use == for numbers")
            return ir.Const(ir.BOOL, left == right)
        symbol = SYMBOLS[type(relation)]
        if method := self.special_method(left, _RELATIONS[symbol]):
            return self._truth(self.builder.call(method, left, right))
        if symbol == "!=" and self.special_method(left, "eq"):
            return operators.negate(self._relate(ast.Eq(), left, right))
        if (is_tuple(left) and is_tuple(right)) or _are_comparable(symbol, left, right):
            return self._relate_tuples(relation, tuple(left), tuple(right))  # type: ignore[arg-type]
        if symbol in ("==", "!=") and isinstance(left, Static) and isinstance(right, Static):
            return ir.Const(ir.BOOL, bool(left.content == right.content) == (symbol == "=="))
        return self._truth(algebra.compare(self.builder, symbol, left, right))

    def _contains(self, container: Value, wanted: Value) -> ir.Expr:
        if method := self.special_method(container, "contains"):
            return self._truth(self.builder.call(method, container, wanted))
        if isinstance(container, tables.AnyArray) and len(tables.first_array(container).shape) == 1:
            return self.builder.compute(arithmetic.contains, container, wanted)
        if not is_sequence(container):
            raise KernelError(
                f"'in' searches a tuple or a 1-D array, not {describe(type_of(container))}"
            )
        matches = [partial(self._relate, ast.Eq(), wanted, item) for item in container]
        return self.short_circuit(matches, stop_on=True) if matches else ir.FALSE

    def _relate_tuples(
        self, relation: ast.cmpop, left: tuple[Value, ...], right: tuple[Value, ...]
    ) -> ir.Expr:
        """The first pair that differs decides, or else the lengths do."""

        def decide(rest: ir.Expr, pair: Value) -> ir.Expr:
            a, b = unpacked(pair)
            tied = self._relate(ast.Eq(), a, b)
            return self._truth(
                self.choose(tied, lambda: rest, lambda: self._relate(relation, a, b))
            )

        pairs = unpacked(self.builder.pin(tuple(zip(left, right, strict=False))))
        lengths = self._relate(relation, Literal(int, len(left)), Literal(int, len(right)))
        return reduce(decide, reversed(pairs), lengths)

    def _call(self, node: ast.Call) -> Value:
        callee, bound = self.value(node.func), list[Value]()
        if method := self.special_method(callee, "call"):
            callee = Method([Static(method), callee])
        if isinstance(callee, Method):
            callee, *bound = callee
        if not isinstance(callee, Static):
            raise KernelError(f"{describe(type_of(callee))} cannot be called")
        content = callee.content
        if isinstance(content, Reference):
            callee = self.free_variables.attribute(
                self.builder, self.source.function, content, "__call__"
            )
            if not isinstance(callee, Method):
                raise KernelError(f"{content.cls.__name__}.__call__ is not marked with @pt.func")
            content, bound = callee[0].content, [callee[1]]
        if content is ord:
            return self._letter_code(node)
        if content is print or content is breakpoint:
            return printing.call(self, node, content)
        if (parsed := _parsed_number(node, content)) is not None:
            return parsed
        if node.args and (
            isinstance(node.args[0], ast.GeneratorExp) or _runs_over_one(node, content)
        ):
            return generators.consume(self, node, content)
        names = [keyword.arg for keyword in node.keywords if keyword.arg]
        if len(names) < len(node.keywords):
            raise KernelError("** cannot be used in a kernel's calls")
        receivers, values = self.in_order(
            [
                lambda: tuple(bound),
                lambda: tuple(
                    self.values([*node.args, *(keyword.value for keyword in node.keywords)])
                ),
            ]
        )
        given = [*unpacked(receivers), *unpacked(values)]
        split = len(given) - len(names)
        if (content is len or content is abs) and len(given) == 1:
            content = self.special_method(given[0], content.__name__) or content
        return call_builtin(
            self.builder, content, given[:split], dict(zip(names, given[split:], strict=True))
        )

    def _letter_code(self, node: ast.Call) -> Value:
        match node.args:
            case [ast.Constant(str() | bytes() as letter)] if len(letter) == 1:
                return Literal(int, ord(letter))
        raise KernelError("ord takes one letter in quotes")


def _runs_over_one(node: ast.Call, callee: Any) -> bool:
    """`max(row)` does, and `max(a, b)` does not."""
    is_of_several = (callee is min or callee is max) and (
        len(node.args) > 1 or isinstance(node.args[0], ast.Starred)
    )
    return any(callee is consumer for consumer in generators.CONSUMERS) and not is_of_several


def _parsed_number(node: ast.Call, callee: Any) -> Value | None:
    """The number that a call such as `float("inf")` spells."""
    match node.args:
        case [ast.Constant(str() as text)] if (
            isinstance(callee, type)
            and issubclass(callee, int | float | complex | np.number)
            and callee is not bool
            and not node.keywords
        ):
            try:
                return constant(callee(text))
            except (ValueError, OverflowError):
                raise KernelError(f"{text!r} is no {callee.__name__}") from None
    return None


def _are_comparable(symbol: str, left: Any, right: Any) -> bool:
    """Two records of one dataclass, which compares them field by field."""
    if not (
        isinstance(left, Record)
        and type(left) is type(right)
        and dataclasses.is_dataclass(left.cls)
    ):
        return False
    cls: Any = left.cls
    options = cls.__dataclass_params__
    has_all = all(field.compare for field in dataclasses.fields(cls))
    return has_all and bool(options.eq if symbol in ("==", "!=") else options.order)


def _is_test(node: ast.expr) -> bool:
    """Whether the syntax alone shows that this is a bool."""
    if isinstance(node, ast.BoolOp):
        return all(map(_is_test, node.values))
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negation or isinstance(node, ast.Compare)
