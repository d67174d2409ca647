"""What all expressions share: Python's order of evaluation, branches, ranges and errors."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Self

from portable.compiler import ir
from portable.compiler.lowering import arrays, operators, teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import as_constant_int, as_index, convert
from portable.compiler.types.promotion import join
from portable.compiler.types.values import (
    Literal,
    LiteralType,
    Number,
    Static,
    Value,
    describe,
    known,
    number,
    type_of,
)
from portable.errors import KernelError
from portable.language.builtins import scalar_range

from .free_variables import FreeVariables
from .source import Source

SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Pow: "**", ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|",
    ast.BitXor: "^", ast.UAdd: "+", ast.USub: "-", ast.Invert: "~",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_NO_LISTS = "a list cannot be used in a kernel: use a tuple, a View or pt.local"
NO_STRINGS = "a string cannot be used in a kernel: pass its bytes as a View, or write ord('A')"
_UNSUPPORTED: dict[type, str] = {
    ast.List: _NO_LISTS,
    ast.ListComp: _NO_LISTS,
    ast.JoinedStr: NO_STRINGS,
    ast.Dict: "a dict cannot be used in a kernel",
    ast.DictComp: "a dict cannot be used in a kernel",
    ast.Set: "a set cannot be used in a kernel: use a tuple",
    ast.SetComp: "a set cannot be used in a kernel",
    ast.GeneratorExp: "a generator is only for tuple, sum, min, max, any, all or team.reduce",
    ast.Lambda: "a lambda cannot be made in a kernel: write a @pt.func outside it",
    ast.NamedExpr: ":= cannot be used in a kernel: assign on a line of its own",
}
Thunk = Callable[[], Value]


class Evaluator:
    """Evaluates the expressions of one function. `variable` gives None for an outer name.

    A subclass has a method for each kind of node, named `_` and its class in lower case.
    """

    def __init__(
        self,
        builder: Builder,
        source: Source,
        free_variables: FreeVariables,
        variable: Callable[[str], Value | None],
    ) -> None:
        self.builder = builder
        self.source = source
        self.free_variables = free_variables
        self.variable = variable

    def with_variables(self, builder: Builder, variable: Callable[[str], Value | None]) -> Self:
        return type(self)(builder, self.source, self.free_variables, variable)

    @contextmanager
    def at(self, node: ast.expr | ast.stmt | ast.arg) -> Iterator[None]:
        """Point errors at this node, unless a node inside it already has."""
        try:
            yield
        except KernelError as error:
            if self.source.function.internal or getattr(error, "located_in", None) is self.source:
                raise
            located = KernelError(error.cause, *error.locations, self.source.location(node))
            located.located_in = self.source  # type: ignore[attr-defined]
            raise located from None

    def value(self, node: ast.expr) -> Value:
        with self.at(node):
            method = getattr(self, f"_{type(node).__name__.lower()}", None)
            if method is None:
                raise KernelError(
                    _UNSUPPORTED.get(type(node), "this expression cannot be used in a kernel")
                )
            result: Value = method(node)
            return result

    def condition(self, node: ast.expr) -> ir.Expr:
        if isinstance(node, ast.BoolOp):
            parts = [partial(self.condition, each) for each in node.values]
            return self._short_circuit(parts, stop_on=isinstance(node.op, ast.Or))
        with self.at(node):
            return self._truth(self.value(node))

    def in_order(self, thunks: Sequence[Thunk]) -> list[Value]:
        """Evaluate from left to right, so that no store changes a value from before it."""
        builder = self.builder
        evaluated = [(thunk(), len(builder.block), builder.effects) for thunk in thunks]
        values: list[Value] = []
        for value, position, effects in reversed(evaluated):
            with builder.capture() as pinning:
                values.append(value if effects == builder.effects else builder.pin(value))
            builder.block[position:position] = pinning
        return values[::-1]

    def values(self, nodes: Sequence[ast.expr]) -> list[Value]:
        """The items of a tuple or of an argument list, with `*` expanded."""
        inner = [node.value if isinstance(node, ast.Starred) else node for node in nodes]
        evaluated = self.in_order([partial(self.value, node) for node in inner])
        items: list[Value] = []
        for node, value in zip(nodes, evaluated, strict=True):
            with self.at(node):
                items += unpacked(value) if isinstance(node, ast.Starred) else [value]
        return items

    def subscripted(self, node: ast.Subscript) -> tuple[Value, list[Value | arrays.Slice]]:
        """What is indexed, and its indices and slices."""
        items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        target, *parts = self.in_order([partial(self._part, each) for each in (node.value, *items)])
        subscript: list[Value | arrays.Slice] = []
        for item, part in zip(items, parts, strict=True):
            if isinstance(item, ast.Slice):
                bounds = (None if bound == Static(None) else bound for bound in unpacked(part))
                subscript.append(arrays.Slice(*bounds))
            else:
                subscript += part if isinstance(part, tuple) else [part]
        return target, subscript

    def is_range(self, node: ast.expr) -> bool:
        callee = self.value(node.func) if isinstance(node, ast.Call) else None
        return callee in (Static(range), Static(scalar_range), Static(teams.RANGE))

    def range(self, node: ast.expr) -> tuple[ir.Expr, ir.Expr, ir.Expr, bool]:
        """The start, stop and step of what a loop runs over, and whether a team shares it."""
        with self.at(node):
            if not (isinstance(node, ast.Call) and self.is_range(node)):
                raise KernelError("this generator runs over range(...) or team.range(...)")
            shared = self.value(node.func) == Static(teams.RANGE)
            if shared:
                teams.require_whole_team(self.builder, "a team.range")
            given = self.values(node.args)
            if not 1 <= len(given) <= 3 or any(
                each.arg != "simd" or not shared for each in node.keywords
            ):
                raise KernelError("range takes one to three integers")
            bounds = [as_index(self.builder, each, "an argument of range") for each in given]
            start, stop = (ir.index(0), bounds[0]) if len(bounds) == 1 else bounds[:2]
            step = bounds[2] if len(bounds) == 3 else ir.index(1)
            if known(step) == 0:
                raise KernelError("a range's step cannot be zero")
            return start, stop, step, shared

    def asks_for_simd(self, node: ast.expr) -> bool | None:
        """Whether a range asks for vectors, or for none. None if it does not say."""
        if isinstance(node, ast.Call) and self.value(node.func) == Static(scalar_range):
            return False
        for option in getattr(node, "keywords", ()):
            return bool(as_constant_int(self.value(option.value), "simd"))
        return None

    def operate(self, operator: ast.operator, left: Value, right: Value) -> Value:
        symbol = SYMBOLS.get(type(operator))
        if symbol is None:
            raise KernelError("@ cannot be used in a kernel: write the loops")
        if symbol == "+" and isinstance(left, tuple) and isinstance(right, tuple):
            return left + right
        role = f"an operand of {symbol}"
        return operators.binary(self.builder, symbol, number(left, role), number(right, role))

    def _part(self, node: ast.expr) -> Value:
        if isinstance(node, ast.Slice):
            bounds = (node.lower, node.upper, node.step)
            return tuple(self.values([bound or ast.Constant(None) for bound in bounds]))
        return self.value(node.value if isinstance(node, ast.Starred) else node)

    def _truth(self, value: Value) -> ir.Expr:
        return convert(self.builder, number(value, "a condition"), ir.BOOL)

    def _short_circuit(self, parts: Sequence[Callable[[], ir.Expr]], *, stop_on: bool) -> ir.Expr:
        """`or` if it stops on True, else `and`."""
        first = parts[0]()
        if len(parts) == 1 or known(first) == stop_on:
            return first
        if isinstance(first, ir.Const):
            return self._short_circuit(parts[1:], stop_on=stop_on)
        with self.builder.capture() as block:
            rest = self._short_circuit(parts[1:], stop_on=stop_on)
        if not block:
            if isinstance(rest, ir.Const):
                return rest if rest.value == stop_on else first
            return ir.Op(ir.BOOL, "logical_or" if stop_on else "logical_and", (first, rest))
        outcome = self.builder.variable(ir.BOOL)
        self.builder.emit(ir.Assign(outcome, first))
        undecided = operators.negate(outcome) if stop_on else outcome
        self.builder.emit(ir.If(undecided, (*block, ir.Assign(outcome, rest))))
        return outcome

    def choose(self, condition: ir.Expr, then: Thunk, otherwise: Thunk) -> Value:
        """Evaluate one of two expressions."""
        if isinstance(condition, ir.Const):
            return then() if condition.value else otherwise()
        builder = self.builder
        with builder.capture() as first_block:
            first = then()
        with builder.capture() as second_block:
            second = otherwise()
        common = join(type_of(first), type_of(second), "a conditional expression")
        if isinstance(first, Number) and isinstance(second, Number):
            options = first, second

            def build(wanted: ir.Scalar) -> ir.Expr:
                chosen = (convert(builder, option, wanted) for option in options)
                return ir.Op(wanted, "select", (condition, *chosen))

            if not first_block and not second_block:
                if isinstance(common, LiteralType):
                    return Literal(common.kind, build=build)
                assert isinstance(common, ir.Scalar)
                return build(common)
        result, variables = builder.declare(common, "t")
        for value, block in ((first, first_block), (second, second_block)):
            with builder.capture(block):
                builder.assign(variables, builder.leaves(value, common))
        builder.emit(ir.If(condition, tuple(first_block), tuple(second_block)))
        return result


def unpacked(value: Value) -> tuple[Value, ...]:
    if not isinstance(value, tuple):
        raise KernelError(f"{describe(type_of(value))} cannot be unpacked")
    return value
