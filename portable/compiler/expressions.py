"""Python expressions to values."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce

from ..errors import KernelError
from ..language import scalar_range
from . import arrays, debugging, generators, ir, operators, teams
from .builder import Builder
from .builtins import call_builtin
from .conversion import as_constant_int, as_index, convert
from .promotion import join
from .source import Source
from .target import TEAM
from .values import (
    Array,
    Literal,
    LiteralType,
    Number,
    Static,
    Value,
    constant,
    describe,
    known,
    number,
    type_of,
)

SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Pow: "**", ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|",
    ast.BitXor: "^", ast.UAdd: "+", ast.USub: "-", ast.Invert: "~",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_NO_LISTS = "a list cannot be used in a kernel: use a tuple, a View or pt.local"
_NO_STRINGS = "a string cannot be used in a kernel: pass its bytes as a View, or write ord('A')"
_UNSUPPORTED: dict[type, str] = {
    ast.List: _NO_LISTS,
    ast.ListComp: _NO_LISTS,
    ast.JoinedStr: _NO_STRINGS,
    ast.Dict: "a dict cannot be used in a kernel",
    ast.DictComp: "a dict cannot be used in a kernel",
    ast.Set: "a set cannot be used in a kernel: use a tuple",
    ast.SetComp: "a set cannot be used in a kernel",
    ast.GeneratorExp: "a generator is only for tuple, sum, min, max, any, all or team.reduce",
    ast.Lambda: "a lambda cannot be made in a kernel: write a @pt.func outside it",
    ast.NamedExpr: ":= cannot be used in a kernel: assign on a line of its own",
}
Thunk = Callable[[], Value]


class Expressions:
    """Evaluates the expressions of one function. `variable` gives None for an outer name."""

    def __init__(
        self, builder: Builder, source: Source, variable: Callable[[str], Value | None]
    ) -> None:
        self.builder = builder
        self.source = source
        self.variable = variable

    def with_variables(
        self, builder: Builder, variable: Callable[[str], Value | None]
    ) -> Expressions:
        return Expressions(builder, self.source, variable)

    @contextmanager
    def at(self, node: ast.expr | ast.stmt | ast.arg) -> Iterator[None]:
        """Point errors at this node, unless a node inside it already has."""
        try:
            yield
        except KernelError as error:
            if self.source.function.internal or getattr(error, "located_in", None) is self.source:
                raise
            located = KernelError(error.cause, *error.places, self.source.place(node))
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
            return ir.Op(ir.BOOL, "either" if stop_on else "both", (first, rest))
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

    def _constant(self, node: ast.Constant) -> Value:
        if isinstance(node.value, str | bytes):
            raise KernelError(_NO_STRINGS)
        if isinstance(node.value, complex) or node.value is Ellipsis:
            raise KernelError(f"{node.value!r} cannot be used in a kernel")
        return constant(node.value)

    def _name(self, node: ast.Name) -> Value:
        value = self.variable(node.id)
        if value is None:
            return constant(self.builder.session.outside.name(self.source.function, node.id))
        return value

    def _tuple(self, node: ast.Tuple) -> Value:
        return tuple(self.values(node.elts))

    def _attribute(self, node: ast.Attribute) -> Value:
        owner = self.value(node.value)
        if owner == TEAM:
            return teams.attribute(self.builder, node.attr)
        if isinstance(owner, Static):
            outside = self.builder.session.outside
            return constant(outside.attribute(self.source.function, owner.content, node.attr))
        if isinstance(owner, Array):
            return arrays.attribute(owner, node.attr)
        if node.attr == "dtype" and isinstance(owner, ir.Expr):
            return Static(ir.scalar_type(owner).dtype.type)
        raise KernelError(f"{describe(type_of(owner))} has no attribute '{node.attr}' in a kernel")

    def _subscript(self, node: ast.Subscript) -> Value:
        target, subscript = self.subscripted(node)
        if isinstance(target, Array):
            self.builder.subscript = self.source.place(node)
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
        self.builder.subscript = self.source.place(node)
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


def unpacked(value: Value) -> tuple[Value, ...]:
    if not isinstance(value, tuple):
        raise KernelError(f"{describe(type_of(value))} cannot be unpacked")
    return value
