"""The value of each kind of Python expression."""

from __future__ import annotations

import ast
from functools import partial, reduce

from portable.compiler import ir
from portable.compiler.lowering import arrays, operators, teams
from portable.compiler.lowering.builtins import call_builtin
from portable.compiler.lowering.conversion import as_constant_int, as_index
from portable.compiler.target import TEAM
from portable.compiler.types.values import (
    Array,
    Literal,
    Static,
    Value,
    constant,
    describe,
    known,
    number,
    type_of,
)
from portable.errors import KernelError

from . import debugging, generators
from .evaluator import NO_STRINGS, SYMBOLS, Evaluator, Thunk, unpacked


class Expressions(Evaluator):
    def _constant(self, node: ast.Constant) -> Value:
        if isinstance(node.value, str | bytes):
            raise KernelError(NO_STRINGS)
        if isinstance(node.value, complex) or node.value is Ellipsis:
            raise KernelError(f"{node.value!r} cannot be used in a kernel")
        return constant(node.value)

    def _name(self, node: ast.Name) -> Value:
        value = self.variable(node.id)
        if value is None:
            return constant(self.free_variables.name(self.source.function, node.id))
        return value

    def _tuple(self, node: ast.Tuple) -> Value:
        return tuple(self.values(node.elts))

    def _attribute(self, node: ast.Attribute) -> Value:
        owner = self.value(node.value)
        if owner == TEAM:
            return teams.attribute(self.builder, node.attr)
        if isinstance(owner, Static):
            return constant(
                self.free_variables.attribute(self.source.function, owner.content, node.attr)
            )
        if isinstance(owner, Array):
            return arrays.attribute(owner, node.attr)
        if node.attr == "dtype" and isinstance(owner, ir.Expr):
            return Static(ir.scalar_type(owner).dtype.type)
        raise KernelError(f"{describe(type_of(owner))} has no attribute '{node.attr}' in a kernel")

    def _subscript(self, node: ast.Subscript) -> Value:
        target, subscript = self.subscripted(node)
        if isinstance(target, Array):
            self.builder.subscript = self.source.location(node)
            return arrays.read(self.builder, target, subscript)
        if not isinstance(target, tuple):
            raise KernelError(f"{describe(type_of(target))} cannot be indexed")
        if len(subscript) != 1:
            raise KernelError("a tuple takes one index")
        item = subscript[0]
        if isinstance(item, arrays.Slice):
            bounds = (
                None if bound is None else as_constant_int(bound, "a tuple's slice")
                for bound in (item.start, item.stop, item.step)
            )
            return target[slice(*bounds)]
        return self._item(target, as_index(self.builder, item, "a tuple's index"))

    def _item(self, items: tuple[Value, ...], position: ir.Expr) -> Value:
        fixed = int(known(position) or 0)
        if not -len(items) <= fixed < len(items):
            raise KernelError(f"index {fixed} is out of range for a tuple of {len(items)}")
        if isinstance(position, ir.Const):
            return items[fixed]
        position = self.builder.hold(position)

        def search(low: int, high: int) -> Value:
            if high - low == 1:
                return items[low]
            middle = (low + high) // 2
            below = ir.Op(ir.BOOL, "lt", (position, ir.index(middle)))
            return self.choose(below, partial(search, low, middle), partial(search, middle, high))

        return search(0, len(items))

    def _binop(self, node: ast.BinOp) -> Value:
        return self.operate(node.op, *self.values([node.left, node.right]))

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return operators.negate(self.condition(node.operand))
        symbol = SYMBOLS[type(node.op)]
        operand = number(self.value(node.operand), f"the operand of {symbol}")
        return operators.unary(self.builder, symbol, operand)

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

        return self.condition(node) if all(map(_is_test, node.values)) else from_operand(0)

    def _ifexp(self, node: ast.IfExp) -> Value:
        branches = partial(self.value, node.body), partial(self.value, node.orelse)
        return self.choose(self.condition(node.test), *branches)

    def _compare(self, node: ast.Compare) -> Value:
        operands = self.values([node.left, node.comparators[0]])

        def link(position: int) -> ir.Expr:
            if position:
                operands.append(self.value(node.comparators[position]))
            if position + 1 < len(node.ops):
                operands[-1] = self.builder.pin(operands[-1])
            return self._relate(node.ops[position], *operands[-2:])

        links = [partial(link, position) for position in range(len(node.ops))]
        return self._short_circuit(links, stop_on=False)

    def _relate(self, relation: ast.cmpop, left: Value, right: Value) -> ir.Expr:
        if isinstance(relation, ast.NotIn | ast.IsNot):
            plain = ast.In() if isinstance(relation, ast.NotIn) else ast.Is()
            return operators.negate(self._relate(plain, left, right))
        if isinstance(relation, ast.In):
            if not isinstance(right, tuple):
                raise KernelError(f"'in' searches a tuple, not {describe(type_of(right))}")
            left = self.builder.pin(left)
            matches = [partial(self._relate, ast.Eq(), left, item) for item in right]
            return self._short_circuit(matches, stop_on=True) if matches else ir.FALSE
        if isinstance(relation, ast.Is):
            if not (isinstance(left, Static) or isinstance(right, Static)):
                raise KernelError("'is' compares with None, a type or a helper: use == for numbers")
            return ir.Const(ir.BOOL, left == right)
        if isinstance(left, tuple) and isinstance(right, tuple):
            return self._relate_tuples(relation, left, right)
        symbol = SYMBOLS[type(relation)]
        if symbol in ("==", "!=") and isinstance(left, Static) and isinstance(right, Static):
            return ir.Const(ir.BOOL, bool(left.content == right.content) == (symbol == "=="))
        role = f"an operand of {symbol}"
        return operators.compare(self.builder, symbol, number(left, role), number(right, role))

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
        callee = self.value(node.func)
        if not isinstance(callee, Static):
            raise KernelError(f"{describe(type_of(callee))} cannot be called")
        if callee.content is ord:
            return self._letter_code(node)
        if callee.content is print or callee.content is breakpoint:
            return debugging.call(self, node, callee.content)
        if node.args and isinstance(node.args[0], ast.GeneratorExp):
            if callee.content is tuple and len(node.args) == 1 and not node.keywords:
                return generators.unroll(self, node.args[0])
            return generators.reduce(self, node, callee.content)
        names = [keyword.arg for keyword in node.keywords if keyword.arg]
        if len(names) < len(node.keywords):
            raise KernelError("** cannot be used in a kernel's calls")
        values = self.values([*node.args, *(keyword.value for keyword in node.keywords)])
        split = len(values) - len(names)
        keywords = dict(zip(names, values[split:], strict=True))
        self.builder.subscript = self.source.location(node)
        return call_builtin(self.builder, callee.content, values[:split], keywords)

    def _letter_code(self, node: ast.Call) -> Value:
        match node.args:
            case [ast.Constant(str() | bytes() as letter)] if len(letter) == 1:
                return Literal(int, ord(letter))
        raise KernelError("ord takes one letter in quotes")


def _is_test(node: ast.expr) -> bool:
    """Whether the syntax alone shows that this is a bool."""
    if isinstance(node, ast.BoolOp):
        return all(map(_is_test, node.values))
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negation or isinstance(node, ast.Compare)
