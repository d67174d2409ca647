"""Random uses of records, vectors, complex numbers, float16, rows, captures and lanes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from .writer import TALLIES, TYPES, WIDTH, Lines, Scope, Writer, indented

ATOM = {"charge": "int16", "mass": "float64", "kind": "uint8", "x": "float32"}
# A program starts with these. `captured` and `settings` are given to it as globals.
PRELUDE = """\
class Pair(NamedTuple):
    first: object
    second: object

    @pt.func
    def swapped(self):
        return Pair(self.second, self.first)
"""
CELLS = (*dict.fromkeys(TYPES), "bool_", "float16")  # each has an array, with an element an item
_WIDE = ("int64", "float32", "float64")


class CompositeWriter(Writer):
    def expression(self, scope: Scope, kind: str, depth: int) -> str:
        if not self.often(0.2):
            return super().expression(scope, kind, depth)
        forms = [self.field, self.vector, self.complex, self.half, self.capture, self.row]
        forms += [self.lanes] * 3 * scope.has_lanes + [self.atom, self.cell] * 2 * scope.has_item
        return f"pt.{kind}({self.pick(forms)(scope, depth - 1)})"

    def several(self, scope: Scope, kind: str, depth: int, count: int) -> str:
        return ", ".join(self.value(scope, kind, depth) for _ in range(count))

    def field(self, scope: Scope, depth: int) -> str:
        one, other, third = (self.value(scope, self.pick(TYPES), depth) for _ in range(3))
        change = self.pick(["", ".swapped()", f"._replace(second={third})"])
        return f"Pair({one}, second={other}){change}{self.pick(['.first', '.second', '[1]'])}"

    def vector(self, scope: Scope, depth: int) -> str:
        kind = self.pick(_WIDE)
        u, v = (f"pt.vector({self.several(scope, kind, level, 3)})" for level in (depth, 0))
        place = f"[({self.index(scope, 0)}) % 3]"
        return self.pick([
            f"pt.dot({u}, {v})", f"pt.cross({u}, {v}){place}", f"({u} * 3 - {v}){place}",
            f"pt.matrix({u}, {v}).T[2, 1]", f"(-{u} * {v})[1]",
            f"pt.norm({u})", f"max(abs({u}))",
        ])  # fmt: skip

    def complex(self, scope: Scope, depth: int) -> str:
        kind = self.pick(["complex64", "complex128"])
        z, w = (
            f"pt.{kind}(complex({self.several(scope, 'int16', level, 2)}))" for level in (depth, 0)
        )
        if self.often(0.5):  # NumPy may fuse a product of floats, so these have none
            z, w = (f"pt.{kind}(complex({self.several(scope, 'float32', 0, 2)}))" for _ in "zw")
            return f"({z} {self.pick('+-')} {w}.conjugate()).{self.pick(['real', 'imag'])}"
        z = z.replace(kind, "complex128", 1)
        return f"({z} {self.pick('+-*')} {w}.conjugate()).{self.pick(['real', 'imag'])}"

    def half(self, scope: Scope, depth: int) -> str:
        x, y = (f"pt.float16({self.value(scope, self.pick(TYPES), depth)})" for _ in "xy")
        return f"({x} {self.pick('+-*/')} {y})"

    def capture(self, scope: Scope, depth: int) -> str:
        return self.pick([f"captured[{self.index(scope, depth)}]", "settings.offset"])

    def row(self, scope: Scope, depth: int) -> str:
        start = f"({self.index(scope, depth)})"
        return f"{self.pick(['sum', 'min', 'max'])}({self.pick(scope.sources)}[{start}:])"

    def lanes(self, scope: Scope, depth: int) -> str:
        return f"{self.pick(['sum', 'max'])}({self.generator(scope, 'team.lanes', depth)})"

    def atom(self, scope: Scope, depth: int) -> str:
        return f"atoms[i, {self.index(scope, depth)}].{self.pick([*ATOM])}"

    def cell(self, scope: Scope, depth: int) -> str:
        return f"cells_{self.pick(CELLS)}[i]"

    def store_cell(self, scope: Scope, _: int) -> Lines:
        kind = self.pick(CELLS)
        return [f"cells_{kind}[i] = pt.{kind}({self.value(scope, self.pick(TYPES))})"]

    def exchange(self, scope: Scope, _: int) -> Lines:
        """An atomic whose old value is used, on an element that no other item touches."""
        (name, kind), cell = self.pick([*scope.writable.items()]), self.pick(["int32", "uint32"])
        operation = self.pick([*TALLIES, "exchange", "compare_exchange"])
        values = self.several(scope, cell, 1, 1 + (operation == "compare_exchange"))
        return [f"{name} = pt.{kind}(pt.atomic_{operation}(cells_{cell}, i, {values}))"]

    def statements(self, scope: Scope, depth: int) -> list[Callable[[Scope, int], Lines]]:
        forms = super().statements(scope, depth)
        if depth > 0:
            forms += [self.record, self.named_condition, self.row_loop]
        forms += ([self.store_atom, self.store_cell] + [self.exchange] * scope.uses_old_values) * (
            scope.has_item and bool(scope.targets)
        )
        return forms + [self.shared_box] * 2 * scope.has_team

    def record(self, scope: Scope, depth: int) -> Lines:
        """One that a branch may change, and whose fields are then read."""
        name, kind, other = self.name("r"), self.pick(TYPES), self.pick(TYPES)
        fields = {f"{name}.first": kind, f"{name}.second": other}
        inner = replace(scope, readable=scope.readable | fields)
        return [
            f"{name} = Pair({self.value(scope, kind, 1)}, {self.value(scope, other, 1)})",
            f"if {self.condition(inner)}:",
            f"    {name} = {name}._replace(first={self.value(inner, kind)})",
            *self.block(inner, depth),
        ]

    def named_condition(self, scope: Scope, depth: int) -> Lines:
        name = self.name("w")
        inner = replace(scope, readable=scope.readable | {name: "int64"})
        opening = f"if ({name} := {self.value(scope, 'int64')}) & 2:"
        return [opening, *indented(self.block(inner, depth))]

    def row_loop(self, scope: Scope, depth: int) -> Lines:
        a, b = self.name("a"), self.name("b")
        one, other = (
            (f"{self.pick(scope.sources)}[{self.pick([':3', '13:', '1::6'])}]") for _ in "ab"
        )
        pairs = self.pick([f"enumerate({one}, 5)", f"zip(reversed({one}), {other})"])
        inner = replace(scope, readable=scope.readable | {a: "counter", b: "int64"}, in_loop=True)
        return [f"for {a}, {b} in {pairs}:", *indented(self.block(inner, depth))]

    def store_atom(self, scope: Scope, _: int) -> Lines:
        target, (name, kind) = f"atoms[i, {self.index(scope)}]", self.pick([*ATOM.items()])
        if self.often(0.3):
            return [f"{target} = atoms[i, {self.index(scope)}]"]
        return [f"{target}.{name} {self.pick(['=', '+='])} {self.value(scope, kind)}"]

    def shared_box(self, scope: Scope, _: int) -> Lines:
        """Each element of one array is written once, by an iteration or by one of its lanes."""
        j, k, target = self.name("j"), self.name("k"), self.pick(scope.targets)
        sources = tuple(source for source in scope.sources if source != target)
        readable = scope.readable | {j: "counter", k: "counter"}
        inner = Scope(readable, {}, sources, (), tally="", helpers=scope.helpers)
        store = f"{target}[{WIDTH // 2} * {j} + {k}] += {self.value(inner, 'int64')}"
        if self.often(0.5):
            return [f"for {j}, {k} in team.range((2, {WIDTH // 2})):", f"    {store}"]
        lanes = [f"for {k} in team.lanes({WIDTH // 2}):", f"    {store}"]
        return [f"for {j} in team.range(2):", *indented(lanes)]
