"""A function's variables during one attempt to type it."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Mapping

from portable.compiler import ir
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import typed
from portable.compiler.types.composites import Record, Vector
from portable.compiler.types.promotion import join, widen
from portable.compiler.types.values import Value, ValueType, known, number, type_of
from portable.errors import KernelError
from portable.support.nesting import rebuilt

from .source import Source

RESULT = "return"  # a keyword, so no variable can have this name


class Variables:
    """Uses the types that the last attempt found, and gathers those for the next.

    When the two agree, the code that this attempt produced is right.
    """

    def __init__(self, builder: Builder, source: Source, assumed: Mapping[str, ValueType]) -> None:
        self.builder = builder
        self.assumed = dict(assumed)
        self.defined: set[str] = set()
        names = [
            n for statement in source.body for n in ast.walk(statement) if isinstance(n, ast.Name)
        ]
        self.assignments = Counter(n.id for n in names if isinstance(n.ctx, ast.Store))
        stored = (
            n
            for statement in source.body
            for n in ast.walk(statement)
            if isinstance(n, ast.Attribute | ast.Subscript) and isinstance(n.ctx, ast.Store)
        )
        self._assigned_in_parts = {getattr(root_of(name), "id", None) for name in stored}
        # `_` may take values of any types, as long as nothing reads it.
        self._discarded = {"_"} - {n.id for n in names if isinstance(n.ctx, ast.Load)}
        self.private: set[str] = set()  # assigned in a `team.range`
        self.frozen: set[str] = set()  # defined outside the `team.range` that is open
        self._first: dict[str, ValueType] = {}
        self._joined: dict[str, ValueType] = {}
        self._values: dict[str, Value] = {}
        self._leaves: dict[str, list[ir.Var]] = {}

    def found(self) -> dict[str, ValueType]:
        return {
            name: joined if name == RESULT else widen(joined, self._first[name])
            for name, joined in self._joined.items()
        }

    def read(self, name: str) -> Value | None:
        """The variable's value, or None if the name belongs to the program outside."""
        if name in self.defined:
            return self._values[name]
        if name in self.private:
            raise KernelError(
                f"'{name}' belongs to one iteration of a team.range, and is gone after it: "
                "keep it in scratch, or use team.reduce"
            )
        if name in self._values:
            raise KernelError(f"'{name}' may have no value here: give it one on every path before")
        if name in self.assignments:
            raise KernelError(f"'{name}' is used before it is given a value")
        return None

    def leaves(self, name: str) -> list[ir.Var]:
        return self._leaves.get(name, [])

    def bind(self, name: str, value: Value) -> None:
        """Let the name stand for a value that needs no variable of its own."""
        self._values[name] = value
        self.defined.add(name)

    def observe(self, name: str, value: Value) -> ValueType:
        """Note that `name` takes this value, and give the type to convert it to."""
        seen = type_of(value)
        subject = "a function's result" if name == RESULT else f"'{name}'"
        self._first.setdefault(name, seen)
        self._joined[name] = join(self._joined.get(name, seen), seen, subject)
        wanted = self.assumed.setdefault(name, seen)
        if name not in self._leaves and name != RESULT:
            self._values[name], self._leaves[name] = self.builder.declare(wanted, name)
        self.defined.add(name)
        if join(wanted, seen, subject) != wanted:
            # Only an attempt that is not the last gets here, and its errors are dropped.
            raise KernelError(f"the type of {subject} never settles: cast what is assigned to it")
        return wanted

    def prepare(self, name: str, value: Value) -> list[tuple[ir.Var, ir.Expr]]:
        """The assignments of leaves that give the variable this value."""
        if name in self._discarded:
            return []
        if name in self.frozen:
            raise KernelError(
                f"a team.{'lanes' if self.builder.in_lanes else 'range'} cannot assign to "
                f"'{name}' from "
                "outside it, since its iterations run at the same time: use "
                "team.reduce, scratch or a new name"
            )
        is_once = self.assignments[name] == 1 and not (
            name in self._assigned_in_parts and isinstance(value, Vector | Record)
        )
        if is_once and _is_known(value):
            self.bind(name, self._typed(value))
            return []
        wanted = self.observe(name, value)
        pairs = list(zip(self._leaves[name], self.builder.leaves(value, wanted), strict=True))
        if is_once:
            self.builder.definitions.update(pairs)
        return pairs

    def _typed(self, value: Value) -> Value:
        if isinstance(value, tuple):
            return rebuilt(value, map(self._typed, value))
        return typed(self.builder, number(value))

    def assign(self, *pairs: tuple[str, Value]) -> None:
        """Assign to several variables at once."""
        errors: list[KernelError] = []
        leaves: list[tuple[ir.Var, ir.Expr]] = []
        for name, value in pairs:
            try:
                leaves += self.prepare(name, value)
            except KernelError as error:  # the other variables' types are still wanted
                errors.append(error)
        if errors:
            raise errors[0]
        self.builder.assign([leaf for leaf, _ in leaves], [value for _, value in leaves])


def root_of(node: ast.expr) -> ast.expr:
    """What a chain of attributes and subscripts starts from."""
    return root_of(node.value) if isinstance(node, ast.Attribute | ast.Subscript) else node


def _is_known(value: Value) -> bool:
    return all(map(_is_known, value)) if isinstance(value, tuple) else known(value) is not None
