"""What all expressions share: Python's order of evaluation, branches, ranges and errors."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Self

from portable.compiler import ir
from portable.compiler.lowering import arrays, checks, operators
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import algebra, vectors
from portable.compiler.lowering.conversion import as_constant_int, as_index, convert
from portable.compiler.types.composites import Record, Table, is_sequence, is_tuple, shape_of
from portable.compiler.types.promotion import join
from portable.compiler.types.values import (
    Array,
    Literal,
    LiteralType,
    Number,
    Static,
    Value,
    describe,
    known,
    type_of,
)
from portable.errors import BoundsError, KernelError
from portable.language.elements import MOST_NUMBERS
from portable.language.functions import Func

from .free_variables import FreeVariables
from .source import Source

SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Pow: "**", ast.LShift: "<<", ast.RShift: ">>", ast.BitAnd: "&", ast.BitOr: "|",
    ast.BitXor: "^", ast.UAdd: "+", ast.USub: "-", ast.Invert: "~", ast.MatMult: "@",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_NO_LISTS = "a list cannot be used in a kernel: use a tuple, a View or pt.local"
NO_STRINGS = "a string cannot be used in a kernel: pass its bytes as a View, or write ord('A')"
_NO_DICTS = "a dict cannot be used in a kernel: use a record or pt.std.HashMap"
_UNSUPPORTED: dict[type, str] = {
    ast.List: _NO_LISTS,
    ast.ListComp: _NO_LISTS,
    ast.JoinedStr: NO_STRINGS,
    ast.Dict: _NO_DICTS,
    ast.DictComp: _NO_DICTS,
    ast.Set: "a set cannot be used in a kernel: use a tuple",
    ast.SetComp: "a set cannot be used in a kernel",
    ast.GeneratorExp: "a generator is only for tuple, sum, min, max, any, all or team.reduce",
    ast.Lambda: "a lambda cannot be made in a kernel: write a @pt.func outside it",
    ast.Yield: "a kernel cannot yield: write its results to a View",
    ast.YieldFrom: "a kernel cannot yield: write its results to a View",
}
_METHODS = {
    "+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod", "**": "pow",
    "<<": "lshift", ">>": "rshift", "&": "and", "|": "or", "^": "xor", "@": "matmul",
}  # fmt: skip
_LONGEST_CHAIN = 16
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
        self.rebind: Callable[[str, Value], None] | None = None  # for `:=`

    def with_variables(self, builder: Builder, variable: Callable[[str], Value | None]) -> Self:
        return type(self)(builder, self.source, self.free_variables, variable)

    @contextmanager
    def at(self, node: ast.expr | ast.stmt | ast.arg) -> Iterator[None]:
        """Point errors at this node, unless a node inside it already has."""
        builder, outer = self.builder, self.builder.locate
        builder.locate = (
            None if self.source.function.internal else partial(self.source.location, node)
        )
        try:
            yield
        except KernelError as error:
            if self.source.function.internal or getattr(error, "located_in", None) is self.source:
                raise
            located = KernelError(error.cause, *error.locations, self.source.location(node))
            located.located_in = self.source  # type: ignore[attr-defined]
            raise located from None
        finally:
            builder.locate = outer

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
            parts = [partial(self.condition, operand) for operand in node.values]
            return self.short_circuit(parts, stop_on=isinstance(node.op, ast.Or))
        with self.at(node):
            return self._truth(self.value(node))

    def in_order(self, thunks: Sequence[Thunk]) -> list[Value]:
        """Evaluate from left to right, so that no store changes a value from before it."""
        builder = self.builder
        evaluated = [
            (thunk(), len(builder.block), builder.effects, builder.rebindings) for thunk in thunks
        ]
        values: list[Value] = []
        for value, position, effects, rebindings in reversed(evaluated):
            with builder.capture() as pinning:
                is_rebound = rebindings != builder.rebindings
                is_safe = effects == builder.effects and not is_rebound
                values.append(value if is_safe else builder.pin(value, variables_too=is_rebound))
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

    def subscript(self, owner: Value, node: ast.expr) -> tuple[Value, list[Value | arrays.Slice]]:
        """The owner as it was before the subscript was evaluated, and the indices and slices."""
        items = node.elts if isinstance(node, ast.Tuple) else [node]
        owner, *parts = self.in_order(
            [lambda: owner, *(partial(self._part, item) for item in items)]
        )
        subscript: list[Value | arrays.Slice] = []
        for item, part in zip(items, parts, strict=True):
            if isinstance(item, ast.Slice):
                bounds = (None if bound == Static(None) else bound for bound in unpacked(part))
                subscript.append(arrays.Slice(*bounds))
            else:
                subscript += part if is_sequence(part) else [part]
        return owner, subscript

    def item(self, items: tuple[Value, ...], index: Value) -> Value:
        """An item of a tuple or a vector. An index that varies chooses by halving."""
        position = as_index(self.builder, index, "a tuple's index")
        fixed = int(known(position) or 0)
        if not -len(items) <= fixed < len(items):
            raise KernelError(f"index {fixed} is out of range for {describe(type_of(items))}")
        if isinstance(position, ir.Const):
            return items[fixed]
        position = self.checked_position(position, len(items))

        def search(low: int, high: int) -> Value:
            if high - low == 1:
                return items[low]
            middle = (low + high) // 2
            below = ir.Op(ir.BOOL, "lt", (position, ir.index(middle)))
            return self.choose(below, partial(search, low, middle), partial(search, middle, high))

        return search(0, len(items))

    def checked_position(self, position: ir.Expr, length: int) -> ir.Expr:
        """A negative one counts from the end, as in Python."""
        builder, size = self.builder, ir.index(length)
        given = builder.hold(position)
        sign = ir.on_indices("shr", given, ir.index(63))  # all ones if it is negative, and else 0
        position = builder.hold(ir.on_indices("add", given, ir.on_indices("and", sign, size)))
        if site := builder.site("item"):
            cause = f"index {{0}} is out of range for {length} items"
            builder.check(site, checks.is_inside(position, size), BoundsError, cause, given)
        return position

    def special_method(self, owner: Value, name: str) -> Func | None:
        """One that the user wrote for a class of records, such as `__add__`."""
        cls = owner.cls if isinstance(owner, Record) else None
        found = getattr(cls, f"__{name}__", None) if cls else None
        if isinstance(found, Func):
            self.free_variables.attribute(self.builder, self.source.function, cls, f"__{name}__")
            return found
        if inspect.isfunction(found) and not found.__code__.co_filename.startswith("<string"):
            raise KernelError(
                f"{found.__qualname__} is a plain Python function: mark it with @pt.func"
            )
        return None

    def operate(self, operator: ast.operator, left: Value, right: Value) -> Value:
        symbol = SYMBOLS[type(operator)]
        for prefix, owner, other in (("", left, right), ("r", right, left)):
            if method := self.special_method(owner, prefix + _METHODS[symbol]):
                return self.builder.call(method, owner, other)
        if symbol == "@":
            return vectors.product(self.builder, left, right)
        if symbol == "+" and is_tuple(left) and is_tuple(right):
            return (*left, *right)
        if (
            symbol == "*"
            and is_tuple(left) != is_tuple(right)
            and not (shape_of(left) or shape_of(right))
        ):
            items, times = (left, right) if is_tuple(left) else (right, left)
            return tuple(unpacked(self.builder.pin(items))) * _repeats(times)
        if shape_of(left) or shape_of(right):
            left, right = (
                vectors.as_vector(self.builder, side, symbol) if is_tuple(side) else side
                for side in (left, right)
            )
        return algebra.binary(self.builder, symbol, left, right)

    def _part(self, node: ast.expr) -> Value:
        if isinstance(node, ast.Slice):
            bounds = (node.lower, node.upper, node.step)
            return tuple(self.values([bound or ast.Constant(None) for bound in bounds]))
        return self.value(node.value if isinstance(node, ast.Starred) else node)

    def _truth(self, value: Value) -> ir.Expr:
        if method := self.special_method(value, "bool"):
            value = self.builder.call(method, value)
        return algebra.truth(self.builder, value)

    def short_circuit(self, parts: Sequence[Callable[[], ir.Expr]], *, stop_on: bool) -> ir.Expr:
        """`or` if it stops on True, else `and`."""
        if len(parts) > _LONGEST_CHAIN:  # in halves, so that the code is not nested as deeply
            halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
            parts = [partial(self.short_circuit, half, stop_on=stop_on) for half in halves]
        first = parts[0]()
        if len(parts) == 1 or known(first) == stop_on:
            return first
        if isinstance(first, ir.Const):
            return self.short_circuit(parts[1:], stop_on=stop_on)
        with self.builder.capture() as block:
            rest = self.short_circuit(parts[1:], stop_on=stop_on)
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


def _repeats(times: Value) -> int:
    count = as_constant_int(times, "how often a tuple is repeated")
    if count > MOST_NUMBERS:
        raise KernelError(f"a tuple has at most {MOST_NUMBERS} items: use pt.local")
    return count


def unpacked(value: Value) -> tuple[Value, ...]:
    if is_sequence(value):
        return value
    advice = " here, since its length is not known: name its items, as in x, y, z = row"
    raise KernelError(
        f"{describe(type_of(value))} cannot be unpacked"
        + (advice if isinstance(value, Array | Table) else "")
    )
