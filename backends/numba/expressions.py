"""The expressions of generated Python as LLVM IR, by Numba's types, operators and casts."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numba import types

from .context import CONTEXT, Intrinsic, operator_for, value_type

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
    ast.BitXor: operator.xor, ast.LShift: operator.lshift, ast.RShift: operator.rshift,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.USub: operator.neg, ast.Not: operator.not_,
}  # fmt: skip


class Typed(NamedTuple):
    type: Any  # Numba's
    value: Any  # LLVM's


def constant(number: float) -> Typed:
    if type(number) is int:
        return Typed(types.IntegerLiteral(number), value_type(types.int64)(number))
    kind = types.boolean if type(number) is bool else types.float64
    return Typed(kind, value_type(kind)(number))


def outside(node: ast.expr, scope: Mapping[str, Any]) -> Any:
    """What an expression means in its module, such as a type or a constant."""
    match node:
        case ast.Name():
            return scope[node.id]
        case ast.Attribute():
            return getattr(outside(node.value, scope), node.attr)
        case ast.Call():
            return outside(node.func, scope)(*(outside(argument, scope) for argument in node.args))
        case ast.Tuple():
            return tuple(outside(item, scope) for item in node.elts)
    return ast.literal_eval(node)


class Expressions:
    """`variable` gives a name's value, or None if the name is its module's."""

    def __init__(
        self, builder: Any, scope: Mapping[str, Any], variable: Callable[[str], Typed | None]
    ) -> None:
        self._builder, self._scope, self._variable = builder, scope, variable
        self.is_conditional = 0  # whether what is being emitted may be skipped

    def as_type(self, given: Typed, wanted: Any) -> Any:
        kind = given.type
        if kind is wanted:
            return given.value
        if isinstance(kind, types.IntegerLiteral):
            if isinstance(wanted, types.Integer):
                return value_type(wanted)(kind.literal_value % (1 << wanted.bitwidth))
            kind = kind.literal_type
        return CONTEXT.cast(self._builder, given.value, kind, wanted)

    def truth(self, node: ast.expr) -> Any:
        return self.as_type(self.value(node), types.boolean)

    def cell(self, node: ast.Subscript) -> Typed:
        """An element's type and its address. The promise that it is inside its array helps LLVM."""
        base, index = self.value(node.value), self.as_type(self.value(node.slice), types.int64)
        return Typed(base.type.dtype, self._builder.gep(base.value, [index], inbounds=True))

    def value(self, node: ast.expr) -> Typed:
        match node:
            case ast.Name():
                return self._variable(node.id) or constant(self._scope[node.id])
            case ast.Call():
                return self._call(outside(node.func, self._scope), [*map(self.value, node.args)])
            case ast.Constant() | ast.Attribute():
                return constant(outside(node, self._scope))
            case ast.Subscript():
                cell = self.cell(node)
                return Typed(cell.type, self._builder.load(cell.value))
            case ast.BinOp():
                return self.applied(node.op, self.value(node.left), self.value(node.right))
            case ast.Compare(left, [comparison], [right]):
                return self.applied(comparison, self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return constant(-number)
            case ast.UnaryOp():
                return self.applied(node.op, self.value(node.operand))
            case ast.IfExp():
                return self._choice(self.truth(node.test), node.body, node.orelse)
            case ast.BoolOp(kind, [first, *rest]):
                later = ast.BoolOp(kind, rest) if len(rest) > 1 else rest[0]
                ways = later, ast.Constant(is_or := isinstance(kind, ast.Or))
                return self._choice(self.truth(first), *ways[:: -1 if is_or else 1])
        raise SyntaxError(f"generated code cannot have {ast.unparse(node)}")

    def applied(self, symbol: ast.AST, *given: Typed) -> Typed:
        kinds = (types.unliteral(operand.type) for operand in given)
        signature, emit = operator_for(OPERATORS[type(symbol)], *kinds)
        values = [*map(self.as_type, given, signature.args)]
        return Typed(signature.return_type, emit(self._builder, values))

    def _call(self, called: Intrinsic, given: list[Typed]) -> Typed:
        signature = called.signature(*(operand.type for operand in given))
        values = [*map(self.as_type, given, signature.args)]
        return Typed(signature.return_type, called.lower(CONTEXT, self._builder, signature, values))

    def _choice(self, test: Any, *ways: ast.expr) -> Typed:
        builder, ends = self._builder, []
        *blocks, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(test, *blocks)
        self.is_conditional += 1
        for block, way in zip(blocks, ways, strict=True):
            builder.position_at_end(block)
            ends.append((self.value(way), builder.block))
        self.is_conditional -= 1
        kind, other = (types.unliteral(outcome.type) for outcome, _ in ends)
        kind = kind if kind is other else CONTEXT.typing_context.unify_pairs(kind, other)
        builder.position_at_end(after)
        chosen = builder.phi(value_type(kind))
        for found, block in ends:
            builder.position_at_end(block)
            chosen.add_incoming(self.as_type(found, kind), builder.block)
            builder.branch(after)
        builder.position_at_end(after)
        return Typed(kind, chosen)
