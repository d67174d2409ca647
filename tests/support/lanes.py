"""Random kernels for the vectoriser: regular indices, edges, guarded accesses and uniform loops."""

from dataclasses import replace

import numpy as np

import portable as pt
from portable.perf.check.interpreter import interpret
from portable.perf.check.trials import _compiled
from portable.perf.check.writer import WIDTH, Scope, Writer, indented

ITEMS = 203


class LaneWriter(Writer):
    """`line` is only read. An item owns `own[i]`, a column of `columns` and a row of `rows`."""

    def regular(self, scope, depth=2):
        counters = [name for name, kind in scope.readable.items() if kind == "counter"]
        if depth == 0 or self.often(0.2):
            return f"pt.int64({self.pick(counters)})"
        inner, fixed = (
            self.regular(scope, depth - 1),
            self.pick(["m", "m", "n", "1", "3", "64", "70"]),
        )
        return self.pick([
            f"({inner} + {fixed})", f"({inner} - {fixed})", f"({fixed} - {inner})",
            f"(2 * {inner})",
            f"({inner} // {fixed})", f"({inner} % {fixed})", f"min({inner}, pt.int64({fixed}))",
            f"max(pt.int64({fixed}), {inner})", f"pt.int64(pt.int8({inner}))", f"({inner} * m)",
            f"({inner} + {self.regular(scope, 0)})", f"({inner} if {inner} < {fixed} else n)",
        ])  # fmt: skip

    def value(self, scope, kind, depth=2):
        if "i" not in scope.readable or self.often(0.6):
            return super().value(scope, kind, depth)
        at = self.regular(scope)
        wild = self.pick([at, at, super().value(scope, "int64", 0)])
        chosen = self.pick([
            at, "m", "line[n]", "own[i]", f"line[{at} % len(line)]",
            f"line[min(max({at}, 0), len(line) - 1)]",
            f"(line[{wild}] if 0 <= {wild} < len(line) else m)",
            f"(line[1 << 40] if {at} == -12345 else n)",
        ])  # fmt: skip
        return f"pt.{kind}({chosen})"

    def condition(self, scope, depth=1):
        if "i" not in scope.readable or self.often(0.5):
            return super().condition(scope, depth)
        left = self.pick([self.regular(scope), self.regular(scope), "m"])
        return f"({left} {self.pick(['<', '<=', '==', '!=', '>'])} {self.pick(['n', 'm', '100'])})"

    def store(self, scope, depth):
        if "i" not in scope.readable or self.often(0.3):
            return super().store(scope, depth)
        place = self.pick(["own[i]", "columns[n & 15, i]", f"columns[{self.index(scope)}, i]"])
        return [f"{place} {self.pick(['=', '+='])} {self.value(scope, 'int64')}"]

    def assignment(self, scope, depth):
        if "i" not in scope.readable or self.often(0.7):
            return super().assignment(scope, depth)
        (name, kind), counter = self.pick([*scope.writable.items()]), self.name("g")
        inner = replace(scope, readable=scope.readable | {counter: "counter"}, targets=())
        term = f"pt.float32({self.value(inner, 'int16', 1)}) / 7"
        items = f"{term} for {counter} in range(abs(m)) if {self.condition(inner, 0)}"
        return [f"{name} = pt.{kind}(1000 * sum({items}))"]

    def counted_loop(self, scope, depth):
        if "i" not in scope.readable or self.often(0.4):
            return super().counted_loop(scope, depth)
        counter, bounds = self.name("k"), self.pick(["n", "i, i + n", "i & 3, n", "n, 0, -2"])
        inner = replace(scope, readable=scope.readable | {counter: "counter"}, in_loop=True)
        return [f"for {counter} in range({bounds}):", *indented(self.block(inner, depth))]


def lane_program(seed):
    writer = LaneWriter(seed)
    lines, helper = writer.helper([])
    scope = Scope(
        {"i": "counter", "m": "int64", "n": "int64"}, {}, ("row",), ("row",),
        lambda _: "return pt.int64(1)", tally="totals" * (seed % 3 == 0),
        helpers=[helper] * (seed % 2),
    )  # fmt: skip
    declarations, scope = writer.declared(scope, 3)
    body = ["row = rows[i]", *declarations, *writer.block(scope, seed % 4, 3)]
    body.append(f"return {' ^ '.join(f'pt.int64({name})' for name in scope.writable)}")
    opening = "def generated(i, own, columns, rows, totals, line, m, n):"
    return "\n".join([*lines, "@pt.kernel", opening, *indented(body), ""])


def check_lane_program(seed):
    """On the backend in use, against Python. One build serves several values of `m` and `n`."""
    source, random = lane_program(seed), np.random.default_rng(seed)
    kernel = _compiled(source, f"<lanes {seed}>")
    recording = source.replace("def generated(", "def inner(") + (
        "def generated(*given):\n    results.append(int(inner(*given)))\n"
    )
    for m, n in ((37, 3), (0, 1), (-5, 4), (150, 0)):
        shapes = ITEMS, (WIDTH, ITEMS), (ITEMS, WIDTH), WIDTH, 150
        arrays = [random.integers(-99, 99, shape) for shape in shapes]
        arrays[-1][::7] <<= 40
        views, results = [pt.View(each) for each in arrays], []
        numbers = np.int64(m), np.int64(n)
        interpret(recording, ITEMS, *arrays, *numbers, teams=False, results=results)
        policy = pt.RangePolicy(0, ITEMS) if seed % 5 else pt.RangePolicy(0, ITEMS, chunk=45)
        total = pt.parallel_reduce(policy, kernel, *views, *numbers)
        assert total == np.array(results).sum(), source
        for view, expected in zip(views, arrays, strict=True):
            assert np.array_equal(view.numpy(), expected), source
