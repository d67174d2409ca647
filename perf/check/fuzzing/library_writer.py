"""Random uses of the built-ins, of `math` and NumPy, and of arrays of every element type."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .composite_writer import CELLS, CompositeWriter
from .elementary import FUNCTIONS
from .writer import INTEGERS, TYPES, WIDTH, Lines, Scope, indented

_FLOATS = ("float32", "float64")
# Each has an array with a row for every item. A row has whole vectors of any width, and a rest.
GRIDS, GRID_WIDTH = ("float32", "float64", "int32", "int16", "uint8"), 37
# As `TALLIES`. They only get small whole numbers, whose float sum is exact in any order.
WIDE_TALLIES = {
    "add_float32": "float32", "add_float64": "float64", "min_float32": "float32",
    "max_float64": "float64", "min_int64": "int64", "max_uint64": "uint64",
}  # fmt: skip


class LibraryWriter(CompositeWriter):
    def expression(self, scope: Scope, kind: str, depth: int) -> str:
        if not self.often(0.2):
            return super().expression(scope, kind, depth)
        forms = [self.elementary, self.random_number, self.of_floats, self.of_integers]
        forms += [self.of_numpy, self.mixed, self.mixed, self.filtered, self.unrolled]
        forms += [self.table] * 3 * scope.has_item
        return f"pt.{kind}({self.pick(forms)(scope, depth - 1)})"

    def elementary(self, scope: Scope, depth: int) -> str:
        """Its last bits are kept, since a cast of the value would often lose them."""
        kind = self.pick(_FLOATS)
        x, y = self.value(scope, kind, depth), f"pt.{kind}({self.value(scope, 'int8', 0)}) / 3"
        power = self.pick([2, 3, 7, -1, -2, -5, 1.5, 2.5, -0.5, -1.5])
        found = self.pick([
            f"pt.exp({x})", f"pt.exp({y})", f"pt.log({x})", f"pt.pow({x}, {y})",
            f"pt.pow({x}, {power})", f"pt.pow({y}, {power})",
            *(f"math.{self.pick(list(FUNCTIONS))}({argument})" for argument in (x, y)),
        ])  # fmt: skip
        return f"folded({found})"

    def random_number(self, scope: Scope, depth: int) -> str:
        place = f"{self.value(scope, 'int64', depth)}, {self.several(scope, 'int64', 0, 2)}"
        kind = self.pick(_FLOATS)
        return self.pick(
            [f"pt.random_bits({place})", f"folded(pt.random_uniform({place}, dtype=pt.{kind}))"]
        )

    def of_floats(self, scope: Scope, depth: int) -> str:
        kind = self.pick(_FLOATS)
        x, small = f"{self.value(scope, kind, depth)} / 4", self.value(scope, "int8", 0)
        return self.pick([
            f"{self.pick(['math.floor', 'math.ceil', 'math.trunc', 'round'])}({x})",
            f"math.{self.pick(['isnan', 'isinf', 'isfinite'])}({x})",
            f"math.copysign({x}, pt.{kind}({small}))", f"math.fmod({x}, pt.{kind}({small}))",
            f"folded(math.ldexp({x}, {small}))", f"math.frexp({x})[1]",
            f"folded(math.modf({x})[0])", f"np.{self.pick(['ceil', 'trunc', 'sign'])}({x})",
        ])  # fmt: skip

    def of_integers(self, scope: Scope, depth: int) -> str:
        kind = self.pick(INTEGERS)
        x, y = self.value(scope, kind, depth), self.value(scope, kind, 0)
        return self.pick([
            f"divmod({x}, {y} or 1)[{self.pick([0, 1])}]", f"{x} ** {self.pick([2, 3, 5])}",
            f"{x} ** ({y} & 7)", f"{x} / {y}", f"{x} {self.pick(['in', 'not in'])} (0, 1, {y})",
            f"math.gcd(pt.uint16({x}), pt.uint16({y}))", f"math.isqrt(pt.uint64({x}))",
            f"pt.bitcast(pt.int32({x}), pt.float32)", f"pt.bitcast(pt.uint64({x}), pt.float64)",
        ])  # fmt: skip

    def of_numpy(self, scope: Scope, depth: int) -> str:
        kind = self.pick(INTEGERS)
        x, y, z = (self.value(scope, kind, level) for level in (depth, 0, 0))
        return self.pick([
            f"np.{self.pick(['minimum', 'maximum', 'logical_xor'])}({x}, {y})",
            f"np.floor_divide({x}, {y} or 1)",
            f"np.clip({x}, {y}, {z})", f"np.where({self.condition(scope, 0)}, {x}, {y})",
            f"np.{self.pick(['sign', 'square', 'negative', 'logical_not'])}({x})",
        ])  # fmt: skip

    def mixed(self, scope: Scope, depth: int) -> str:
        """Operands of two types, which promote."""
        kinds = self.pick(TYPES), self.pick(TYPES)
        symbols = ["<", "==", ">="]
        if not {np.dtype(kind).kind for kind in kinds} >= {"i", "u"} or "uint64" not in kinds:
            symbols += ["+", "-", "*", "/", "//", "%"]
        x, y = (self.value(scope, kind, depth) for kind in kinds)
        if (symbol := self.pick(symbols)) in ("//", "%") and set(kinds) <= set(INTEGERS):
            y = f"({y} or 1)"
        return f"{x} {symbol} {y}"

    def filtered(self, scope: Scope, depth: int) -> str:
        counter = self.name("g")
        inner = replace(
            scope, readable=scope.readable | {counter: "counter"}, targets=(), has_lanes=False
        )
        loop = f"for {counter} in range({self.value(scope, 'int64', 0)} & 3)"
        test, term = self.condition(inner, 0), self.value(inner, "int64", depth)
        return self.pick([
            f"any({test} {loop})", f"all({test} {loop})", f"sum({term} {loop} if {test})",
            f"math.prod({term} {loop})", f"min({term} for {counter} in range(3))",
        ])  # fmt: skip

    def unrolled(self, scope: Scope, depth: int) -> str:
        name, kinds = self.name("t"), (self.pick(TYPES) for _ in range(3))
        items = ", ".join(self.value(scope, kind, 0) for kind in kinds)
        doubled = f"tuple(pt.int32({name} + {name}) for {name} in ({items}))"
        return self.pick([f"{doubled}[{self.pick([0, 2])}]", f"max({doubled})"])

    def table(self, scope: Scope, depth: int) -> str:
        """A read at any index, which is a gather in vector lanes."""
        at, one, other = self.index(scope, depth), self.pick(CELLS), self.pick(CELLS)
        return self.pick([
            f"table_{one}[{at}]", f"table_{one}[{at}]", f"pt.load_word(table_uint8, {at} & 7)",
            f"pt.gather((table_{one}, table_{other}), {at})[1]",
        ])  # fmt: skip

    def condition(self, scope: Scope, depth: int = 1) -> str:
        text = super().condition(scope, depth)
        return f"pt.unlikely({text})" if self.often(0.05) else text

    def atomic(self, scope: Scope, depth: int) -> Lines:
        if not self.often(0.25):
            return super().atomic(scope, depth)
        name, kind = self.pick([*WIDE_TALLIES.items()])
        value = f"pt.{kind}({self.value(scope, 'int8')})"
        return [f"pt.atomic_{name[:3]}(tally_{name}, {self.index(scope)}, {value})"]

    def statements(self, scope: Scope, depth: int) -> list[Callable[[Scope, int], Lines]]:
        is_own = scope.has_item and bool(scope.targets) and depth > 0
        forms = ([self.row_walk] if is_own else []) + (
            [self.typed_array] if is_own and not scope.has_team else []
        )
        return super().statements(scope, depth) + forms

    def row_walk(self, scope: Scope, _: int) -> Lines:
        """The loop for which vector lanes transpose squares."""
        counter, grid = self.name("k"), self.pick(GRIDS)
        (name, kind), cell = self.pick([*scope.writable.items()]), f"grid_{grid}[i, {counter}]"
        bounds = self.pick([f"grid_{grid}.shape[1]", f"n, {GRID_WIDTH}", f"{GRID_WIDTH} - n"])
        body = [f"{name} = {name} {self.pick('+-*')} pt.{kind}({cell})"]
        body += [f"{cell} = pt.{grid}({name})"] * self.often(0.3)
        body += [f"pt.prefetch(line, {counter} + 40)"] * self.often(0.1)
        over = "pt.scalar_range" if self.often(0.1) else "range"
        return [f"for {counter} in {over}({bounds}):", *indented(body)]

    def typed_array(self, scope: Scope, _: int) -> Lines:
        array, element = self.name("own"), self.pick(TYPES)
        name, kind = self.pick([*scope.writable.items()])
        at, value = self.index(scope), self.value(scope, element, 1)
        read = self.pick([f"max({array})", f"{array}[{self.index(scope)}]"])
        return [
            f"{array} = pt.local({WIDTH}, pt.{element})",
            self.pick([f"{array}[{at}] += {value}", f"pt.scatter(({array},), {at}, ({value},))"]),
            f"{name} += pt.{kind}({read})",
        ]
