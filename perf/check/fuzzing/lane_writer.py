"""What vector lanes treat specially: regular indices, edges, guarded accesses and uniform loops."""

from __future__ import annotations

from dataclasses import replace

from .library_writer import LibraryWriter
from .writer import Lines, Scope, indented


class LaneWriter(LibraryWriter):
    """`line` is only read, and `m` and `n` are the same for all.

    An item owns a column of `columns`.
    """

    def _is_due(self, scope: Scope, chance: float) -> bool:
        return scope.has_item and self.often(chance)

    def regular(self, scope: Scope, depth: int = 2) -> str:
        counters = [name for name, kind in scope.readable.items() if kind == "counter"]
        if depth == 0 or self.often(0.2):
            return f"pt.int64({self.pick(counters)})"
        inner, fixed = (
            self.regular(scope, depth - 1),
            self.pick(["m", "m", "n", "1", "3", "32", "40"]),
        )
        return self.pick([
            f"({inner} + {fixed})", f"({inner} - {fixed})", f"({fixed} - {inner})",
            f"(2 * {inner})", f"({inner} // ({fixed} or 1))", f"({inner} % ({fixed} or 1))",
            f"min({inner}, pt.int64({fixed}))", f"max(pt.int64({fixed}), {inner})",
            f"pt.int64(pt.int8({inner}))", f"({inner} * m)",
            f"({inner} // 2)", f"({inner} + (3, -1, 0, 7, 2)[{self.regular(scope, 0)} % 5])",
            f"({inner} + {self.regular(scope, 0)})", f"({inner} if {inner} < {fixed} else n)",
        ])  # fmt: skip

    def expression(self, scope: Scope, kind: str, depth: int) -> str:
        if not self._is_due(scope, 0.4):
            return super().expression(scope, kind, depth)
        at = self.regular(scope)
        wild = self.pick([at, at, self.value(scope, "int64", 0)])
        chosen = self.pick([
            at, "line[n]", f"line[{at} % len(line)]", f"line[min(max({at}, 0), len(line) - 1)]",
            f"(line[{wild}] if 0 <= {wild} < len(line) else m)",
            f"(line[1 << 40] if {at} == -12345 else n)",
        ])  # fmt: skip
        return f"pt.{kind}({chosen})"

    def condition(self, scope: Scope, depth: int = 1) -> str:
        if not self._is_due(scope, 0.5):
            return super().condition(scope, depth)
        left = self.pick([self.regular(scope), self.regular(scope), "m"])
        return f"({left} {self.pick(['<', '<=', '==', '!=', '>'])} {self.pick(['n', 'm', '50'])})"

    def store(self, scope: Scope, _: int) -> Lines:
        if not self._is_due(scope, 0.7):
            return super().store(scope, 0)
        place = self.pick(
            ["cells_int64[i]", "columns[n & 15, i]", f"columns[{self.index(scope)}, i]"]
        )
        first, other = (
            f"{place} {self.pick(['=', '+='])} {self.value(scope, 'int64')}" for _ in "ab"
        )
        if self.often(0.3):  # so that one store may stand for both
            return [f"if {self.condition(scope, 0)}:", f"    {first}", "else:", f"    {other}"]
        return [first]

    def assignment(self, scope: Scope, _: int) -> Lines:
        if not self._is_due(scope, 0.2):
            return super().assignment(scope, 0)
        (name, kind), counter = self.pick([*scope.writable.items()]), self.name("g")
        inner = replace(scope, readable=scope.readable | {counter: "counter"}, targets=())
        term = f"pt.float32({self.value(inner, 'int16', 1)}) / 7"
        items = f"{term} for {counter} in range(abs(m)) if {self.condition(inner, 0)}"
        if self.often(0.3):  # a length that compilers know, and unroll with a remainder
            items = f"{term} for {counter} in range(19)"
        return [f"{name} = pt.{kind}(1000 * sum({items}))"]

    def counted_loop(self, scope: Scope, depth: int) -> Lines:
        if not self._is_due(scope, 0.6):
            return super().counted_loop(scope, depth)
        counter, bounds = self.name("k"), self.pick(["n", "i, i + n", "i & 3, n", "n, 0, -2", "5"])
        inner = replace(scope, readable=scope.readable | {counter: "counter"}, in_loop=True)
        return [f"for {counter} in range({bounds}):", *indented(self.block(inner, depth))]
