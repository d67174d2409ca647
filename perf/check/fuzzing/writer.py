"""Random expressions and statements on numbers, for `programs.py`."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

T = TypeVar("T")
WIDTH = 16  # of every array that a program sees
INTEGERS = ("int64", "int64", "int32", "int16", "int8", "uint64", "uint32", "uint16", "uint8")
TYPES = (*INTEGERS, "float32", "float64")
Lines = list[str]
# Each kind of atomic has an array of its own, so that their order does not matter.
TALLIES = {
    "add": "int32",
    "min": "int32",
    "max": "uint32",
    "and": "uint32",
    "or": "int32",
    "xor": "uint32",
}


class Helper(NamedTuple):
    name: str
    parameters: list[str]  # types, after the array that it takes
    results: list[str]
    writes: bool


@dataclass(frozen=True)
class Scope:
    readable: dict[str, str]  # each variable's type
    writable: dict[str, str]
    sources: tuple[str, ...]  # arrays of int64
    targets: tuple[str, ...]
    leave: Callable[[Scope], str] | None = None  # makes a `return`
    in_loop: bool = False
    has_team: bool = False
    has_lanes: bool = False  # in an iteration of a `team.range`
    has_item: bool = False  # whether it may use the arrays of which item `i` has its own part
    uses_old_values: bool = False  # of atomics, which keeps a whole kernel out of vector lanes
    tally: str = "totals"  # takes atomics
    helpers: list[Helper] = field(default_factory=list)


def indented(lines: Lines) -> Lines:
    return [f"    {line}" for line in lines]


class Writer:
    """It numbers its statements and values, and leaves out those that are `pruned`.

    Any such program is still valid, so a failing one can be shrunk. An expression has operators up
    to `deepest` levels deep.
    """

    def __init__(self, seed: int | str, deepest: int = 2, pruned: Set[int] = frozenset()) -> None:
        self._random, self._names, self._deepest, self._pruned = (
            random.Random(seed),
            0,
            deepest,
            pruned,
        )
        self.parts: list[range] = []  # for each one, its number and those of the parts inside it

    def _part(self, write: Callable[[], T], simplest: T) -> T:
        """It is written in any case, so that every later choice stays the same."""
        number = len(self.parts)
        self.parts.append(range(0))
        text = write()
        self.parts[number] = range(number, len(self.parts))
        return simplest if number in self._pruned else text

    def pick(self, options: Sequence[T]) -> T:
        return self._random.choice(options)

    def often(self, chance: float) -> bool:
        return self._random.random() < chance

    def name(self, stem: str) -> str:
        self._names += 1
        return f"{stem}{self._names}"

    def index(self, scope: Scope, depth: int = 1) -> str:
        return f"{self.value(scope, 'int64', depth)} & {WIDTH - 1}"

    def value(self, scope: Scope, kind: str, depth: int = 2) -> str:
        name = self.pick([*scope.readable])
        variable = name if scope.readable[name] == kind else f"pt.{kind}({name})"
        if min(depth, self._deepest) <= 0 or self.often(0.15):
            return variable
        return self._part(
            partial(self.expression, scope, kind, min(depth, self._deepest)), variable
        )

    def built_in(self, kind: str, operand: Callable[[], str]) -> str:
        forms = [lambda: f"(-{operand()})", lambda: f"abs({operand()})"]
        forms += [lambda: f"{self.pick(['min', 'max'])}({operand()}, {operand()})"] * 2
        if kind in INTEGERS:
            forms += [
                lambda: f"(~{operand()})",
                lambda: f"({operand()} {self.pick(['<<', '>>'])} ({operand()} & 127))",
            ]
            forms += [lambda: f"pt.{kind}(pt.{self.pick(['popcount', 'clz', 'ctz'])}({operand()}))"]
        else:
            forms += [lambda: f"np.{self.pick(['sqrt', 'floor', 'rint'])}({operand()})"] * 2
        return self.pick(forms)()

    def expression(self, scope: Scope, kind: str, depth: int) -> str:
        def operand(of: str = kind) -> str:
            return self.value(scope, of, depth - 1)

        form = self.pick(
            ["operator"] * 4
            + ["load"] * 2
            + ["call"] * 2
            + ["cast", "choice", "sum", "truth"]
            + ["built-in"] * 2
        )
        if form == "built-in":
            return self.built_in(kind, operand)
        if form == "truth":
            return f"pt.{kind}({self.condition(scope, depth - 1)})"
        callable_ = [helper for helper in scope.helpers if scope.targets or not helper.writes]
        if form == "call" and callable_:
            helper = self.pick(callable_)
            call = self.call(scope, helper, depth - 1)
            return f"pt.{kind}({call}{'[1]' if len(helper.results) > 1 else ''})"
        if form == "load":
            return f"pt.{kind}({self.pick(scope.sources)}[{self.index(scope, depth - 1)}])"
        if form == "cast":
            return f"pt.{kind}({operand(self.pick(TYPES))})"
        if form == "choice":
            return f"({operand()} if {self.condition(scope, depth - 1)} else {operand()})"
        if form == "sum":
            return f"pt.{kind}(sum({self.generator(scope, 'range', depth - 1)}))"
        symbol = self.pick(
            ["+", "-", "*", "//", "%", *(["&", "|", "^", ">>"] if kind in INTEGERS else "+*//")]
        )
        second = str(self.pick([1, 2, 3, 7, 100])) if self.often(0.3) else operand()
        if symbol == ">>":
            second = f"({second} & 7)"
        elif symbol in ("//", "%") and kind in INTEGERS:
            second = f"({second} or 1)"
        return f"({operand()} {symbol} {second})"

    def generator(self, scope: Scope, over: str, depth: int) -> str:
        counter = self.name("g")
        inner = replace(
            scope, readable=scope.readable | {counter: "counter"}, targets=(), has_lanes=False
        )
        count = self.pick([3, 37, 37, 300] if over == "team.range" else [2, 5])
        return f"{self.value(inner, 'int64', depth)} for {counter} in {over}({count})"

    def call(self, scope: Scope, helper: Helper, depth: int) -> str:
        array = self.pick(scope.targets if helper.writes else scope.sources)
        arguments = (self.value(scope, parameter, depth) for parameter in helper.parameters)
        return f"{helper.name}({', '.join([array, *arguments])})"

    def condition(self, scope: Scope, depth: int = 1) -> str:
        if depth and self.often(0.35):
            first, second = (self.condition(scope, self.pick([0, depth])) for _ in range(2))
            return f"({'not ' * self.often(0.3)}{first} {self.pick(['and', 'or'])} {second})"
        if self.often(0.4):
            return f"({self.value(scope, 'int64', depth)} & {self.pick([1, 2, 3])} != 0)"
        kind, text = self.pick(TYPES), ""
        for _ in range(self.pick([1, 1, 2])):
            text += f"{self.value(scope, kind, depth)} {self.pick(['<', '<=', '>', '!='])} "
        return f"({text}{self.value(scope, kind, depth)})"

    def declared(self, scope: Scope, count: int) -> tuple[Lines, Scope]:
        fresh = {self.name("v"): self.pick(TYPES) for _ in range(count)}
        lines = [f"{name} = {self.value(scope, kind, 1)}" for name, kind in fresh.items()]
        readable, writable = scope.readable | fresh, scope.writable | fresh
        return lines, replace(scope, readable=readable, writable=writable)

    def statements(self, scope: Scope, depth: int) -> list[Callable[[Scope, int], Lines]]:
        simple: list[Callable[[Scope, int], Lines]] = [self.assignment] * 3
        simple += [self.store] * 3 * bool(scope.targets)
        if scope.tally:
            simple.append(self.atomic)
        if scope.in_loop or scope.leave:
            simple.append(self.jump)
        nested = [self.branch, self.branch, self.counted_loop, self.while_loop, self.local_array]
        shared = [self.shared_loop] * 4 + [self.collective] * 2
        return simple + nested * (depth > 0) + shared * scope.has_team

    def block(self, scope: Scope, depth: int, length: int = 0) -> Lines:
        forms, count = (
            self.statements(scope, depth),
            length or self.pick([1, 2, 3][: self._deepest + 1]),
        )
        return [
            line
            for _ in range(count)
            for line in self._part(partial(self.pick(forms), scope, depth - 1), ["pass"])
        ]

    def assignment(self, scope: Scope, _: int) -> Lines:
        (name, kind), (other, other_kind) = (self.pick([*scope.writable.items()]) for _ in "ab")
        if self.often(0.3):
            return [f"{name}, {other} = {self.value(scope, kind)}, pt.{other_kind}({name})"]
        return [f"{name} {self.pick(['=', '+=', '-='])} {self.value(scope, kind)}"]

    def store(self, scope: Scope, _: int) -> Lines:
        target = f"{self.pick(scope.targets)}[{self.index(scope)}]"
        return [f"{target} {self.pick(['=', '+=', '^='])} {self.value(scope, 'int64')}"]

    def atomic(self, scope: Scope, _: int) -> Lines:
        if self.often(0.6):
            name, kind = self.pick([*TALLIES.items()])
            return [
                f"pt.atomic_{name}(tally_{name}, {self.index(scope)}, {self.value(scope, kind)})"
            ]
        return [f"pt.atomic_add({scope.tally}, {self.index(scope)}, {self.value(scope, 'int64')})"]

    def jump(self, scope: Scope, _: int) -> Lines:
        ways = ["break", "continue"] * scope.in_loop + ([scope.leave(scope)] if scope.leave else [])
        rarely = f"{self.value(scope, 'int64', 1)} % {self.pick([3, 5, 11])} == 1"
        return [f"if {rarely}:", f"    {self.pick(ways)}"]

    def branch(self, scope: Scope, depth: int) -> Lines:
        openings = [f"{word} {self.condition(scope)}:" for word in ("if", "elif")] + ["else:"]
        kept = [openings[0], *(opening for opening in openings[1:] if self.often(0.5))]
        return [line for heading in kept for line in (heading, *indented(self.block(scope, depth)))]

    def counted_loop(self, scope: Scope, depth: int) -> Lines:
        counter, some = self.name("k"), f"{self.value(scope, 'int64', 1)} & 7"
        bounds = self.pick(["3", some, f"2, {some}", f"{some}, -1, -2", f"1, 6, ({some}) + 1"])
        inner = replace(scope, readable=scope.readable | {counter: "counter"}, in_loop=True)
        lines = [f"for {counter} in range({bounds}):", *indented(self.block(inner, depth))]
        return lines + (["else:", *indented(self.block(scope, 0))] if self.often(0.2) else [])

    def while_loop(self, scope: Scope, depth: int) -> Lines:
        fuel, body = self.name("fuel"), self.block(replace(scope, in_loop=True), depth)
        opening = f"while {fuel} < 4 and {self.condition(scope)}:"
        return [f"{fuel} = 0", opening, *indented([f"{fuel} += 1", *body])]

    def local_array(self, scope: Scope, depth: int) -> Lines:
        if scope.has_team:  # a team.range could not write to it
            return self.assignment(scope, depth)
        name = self.name("table")
        inner = replace(scope, sources=(*scope.sources, name), targets=(*scope.targets, name))
        variable, kind = self.pick([*scope.writable.items()])
        read = f"{variable} += pt.{kind}({name}[{self.index(scope)}])"
        return [f"{name} = pt.local({WIDTH}, pt.int64)", *self.block(inner, depth, 3), read]

    def shared_loop(self, scope: Scope, depth: int) -> Lines:
        """An iteration writes its own element of one array, and may add anywhere in another."""
        counter, target = self.name("j"), self.pick(scope.targets)
        tally = self.pick([scope.tally, *(other for other in scope.targets if other != target)])
        sources = tuple(source for source in scope.sources if source not in (target, tally))
        readable = scope.readable | {counter: "counter"}
        iteration = Scope(
            readable, {}, sources, (), tally=tally, helpers=scope.helpers, has_lanes=True
        )
        declarations, iteration = self.declared(iteration, 2)
        body = [*declarations, *self.block(iteration, max(depth, 0))]
        body += [f"if {self.condition(iteration)}:", "    continue"] * self.often(0.3)
        body.append(f"{target}[{counter}] += {self.value(iteration, 'int64')}")
        some = self.index(scope)
        bounds = self.pick([f"{WIDTH}", some, f"{some}, {WIDTH}, 2", f"{WIDTH}, simd=True"])
        return [f"for {counter} in team.range({bounds}):", *indented(body)]

    def collective(self, scope: Scope, _: int) -> Lines:
        name, kind = self.pick([*scope.writable.items()])
        items = self.generator(scope, "team.range", 2)
        result = self.pick([
            f"sum({items})", f"max({items})", f"team.reduce(({items}), reducer=pt.MinLoc)[1]",
            "team.scan(shared)",
        ])  # fmt: skip
        return [f"{name} = pt.{kind}({result})"]

    def helper(self, earlier: list[Helper], stem: str) -> tuple[Lines, Helper]:
        parameters = {self.name("p"): self.pick(TYPES) for _ in range(self.pick([1, 2]))}
        results = [self.pick(TYPES) for _ in range(self.pick([1, 1, 2]))]
        made = Helper(self.name(stem), [*parameters.values()], results, self.often(0.5))

        def leave(scope: Scope) -> str:
            return f"return {', '.join(self.value(scope, result, 1) for result in results)}"

        arrays = ("array",), ("array",) * made.writes
        scope = Scope(parameters, parameters, *arrays, leave, tally="", helpers=earlier[-1:])
        body = [*self.block(scope, 1, self._deepest), leave(scope)]
        opening = f"def {made.name}(array, {', '.join(parameters)}):"
        return ["@pt.func", opening, *indented(body), ""], made
