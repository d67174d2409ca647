"""What every printer does alike: dispatch on nodes, indent, and bracket by precedence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.program import Program

# How tightly an expression binds. Python and C disagree below SUM, so those are always bracketed.
LOOSE, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(6)
INFIX = {
    "add": ("+", SUM), "sub": ("-", SUM), "mul": ("*", PRODUCT), "div": ("/", PRODUCT),
    "index_add": ("+", SUM), "index_sub": ("-", SUM), "index_mul": ("*", PRODUCT),
    "and": ("&", LOOSE), "or": ("|", LOOSE), "xor": ("^", LOOSE),
    "lt": ("<", COMPARISON), "le": ("<=", COMPARISON), "gt": (">", COMPARISON),
    "ge": (">=", COMPARISON), "eq": ("==", COMPARISON), "ne": ("!=", COMPARISON),
}  # fmt: skip


class Code(NamedTuple):
    text: str
    binding: int = ATOM

    def at_least(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def infix(left: Code, symbol: str, binding: int, right: Code) -> Code:
    if binding < SUM:
        logical = symbol in ("&&", "||", "and", "or")
        tight = COMPARISON if logical else SUM if binding == COMPARISON else UNARY
        return Code(f"{left.at_least(tight)} {symbol} {right.at_least(tight)}", binding)
    return Code(f"{left.at_least(binding)} {symbol} {right.at_least(binding + 1)}", binding)


def call(name: str, *operands: Code) -> Code:
    return Code(f"{name}({', '.join(operand.text for operand in operands)})")


def name_of(variable: ir.Var) -> str:
    """No language has a keyword, built-in or macro that ends in a single underscore."""
    return f"{variable.name}_"


class Printer:
    """Subclasses have a method for each kind of node, named `_` and its class in lower case."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.lines: list[str] = []
        self._depth = 0

    def line(self, text: str = "") -> None:
        self.lines.append("    " * self._depth + text if text else "")

    def listing(self, opening: str, items: Sequence[str], closing: str) -> None:
        """Items between brackets: on one line if they fit, or else a line each."""
        if len(opening + ", ".join(items) + closing) <= 100:
            self.line(opening + ", ".join(items) + closing)
            return
        self.line(opening)
        with self.indented():
            for place, item in enumerate(items, 1):
                self.line(item + ("," if place < len(items) else closing))

    @contextmanager
    def indented(self) -> Iterator[None]:
        self._depth += 1
        yield
        self._depth -= 1

    def block(self, statements: Iterable[ir.Statement]) -> None:
        for statement in statements:
            getattr(self, f"_{type(statement).__name__.lower()}")(statement)

    def code(self, expr: ir.Expr) -> Code:
        printed: Code = getattr(self, f"_{type(expr).__name__.lower()}")(expr)
        return printed

    def text(self, expr: ir.Expr) -> str:
        return self.code(expr).text

    def branches(self, node: ir.If) -> Iterator[tuple[ir.Expr | None, ir.Block]]:
        """An if, its elifs, and its else, which has no condition."""
        yield node.condition, node.then
        if len(node.otherwise) == 1 and isinstance(node.otherwise[0], ir.If):
            yield from self.branches(node.otherwise[0])
        elif node.otherwise:
            yield None, node.otherwise

    def name(self, variable: ir.Var) -> str:
        return name_of(variable)

    def _var(self, node: ir.Var) -> Code:
        return Code(self.name(node))

    def _load(self, node: ir.Load | ir.Store) -> Code:
        return Code(f"{self.code(node.pointer).at_least(ATOM)}[{self.text(node.index)}]")

    def _call(self, node: ir.Call | ir.Invoke) -> Code:
        return call(self.program.functions[node.function], *map(self.code, node.operands))
