"""Random programs whose indices, divisors and assertions are right for some inputs only.

They use the forms that the analysis reasons about, and are written to fall just inside or just
outside. Every update of one array is of one kind, so the order of the items changes no result.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from .writer import Lines, indented

T = TypeVar("T")
# `a` and `b` are read, `places` holds indices, `out` has a row for each item, all items update
# `tally`, and `shared` is where they may race. `k` and `n` are small numbers, and `big` is not.
PARAMETERS = "a, b, places, bytes_, out, tally, shared, k, n, big"
PRELUDE = """\
@pt.func
def at(array, place):
    return array[place]

@pt.func
def clamped(place, length):
    if place < 0:
        return 0
    if place >= length:
        return length - 1
    return place

@pt.func
def inside(place, length):
    return 0 <= place < length
"""
# What else a program may get wrong, besides an index.
FLAWS: dict[str, type[Exception]] = {
    "index": IndexError, "assertion": AssertionError, "division": ZeroDivisionError,
    "shift": ValueError, "nothing": ValueError, "unbound": UnboundLocalError,
}  # fmt: skip
_LENGTHS = "len(a)", "b.shape[0]", "b.shape[1]", "n"


class Scope(NamedTuple):
    numbers: tuple[str, ...]  # small ones
    in_loop: bool = False
    may_return: bool = True
    total: str = "h"  # takes what is read


class FaultyWriter:
    def __init__(self, seed: int, *, teams: bool) -> None:
        self._chance, self._teams, self._names = random.Random(f"faulty {seed}"), teams, 0
        self.flaw = self._pick(["index"] * 6 + [*FLAWS])
        self._update = self._pick([
            "{0} += {1}", "{0} += {1}", "{0} = {0} + {1}", "{0} = max({0}, {1})", "{0} ^= {1}",
            "{0} *= {1} | 1",
        ])  # fmt: skip
        self._may_race = self._often(0.15)

    def _pick(self, options: Sequence[T]) -> T:
        return self._chance.choice(options)

    def _often(self, chance: float) -> bool:
        return self._chance.random() < chance

    def _name(self, stem: str) -> str:
        self._names += 1
        return f"{stem}{self._names}"

    def number(self, scope: Scope, depth: int = 1) -> str:
        """A small one. It is never a constant, which would count from the end if negative."""
        if depth <= 0 or self._often(0.3):
            return self._pick([*scope.numbers, scope.numbers[-1]])
        x, y = self.number(scope, depth - 1), self.number(scope, 0)
        c, length = self._pick(["1", "1", "2", "3", "k"]), self._pick(_LENGTHS)
        return self._pick([
            f"({x} + {c})", f"({x} - {c})", f"({x} + {y})", f"({x} - {y})", f"(2 * {x})",
            f"({x} * k + {y})", f"({x} // {self._pick(['2', '3', '(k + 2)'])})", f"({x} >> 1)",
            f"({length} - {self._pick('012')} - {x})", f"({x} ^ 1)", f"abs({x} - {c})",
            f"min({x}, {y})", f"max({x} - {c}, 0)", f"({x} if {self.test(scope, 0)} else {y})",
            f"pt.int64(places[{x} % len(places)])", f"pt.int64(bytes_[{x} & 3] >> 5)",
            f"pt.int64(pt.int8({x} * 50) // 32)", f"({x} & {self._pick('347')})",
        ])  # fmt: skip

    def _wild(self, scope: Scope) -> str:
        """A number that may be huge, or may have wrapped round."""
        x = self.number(scope, self._pick([0, 1, 1, 2]))
        return (
            self._pick([f"({x} + big)", f"({x} * big)", f"(big - {x})"]) if self._often(0.1) else x
        )

    def index(self, scope: Scope, length: str) -> str:
        x, last = self._wild(scope), f"{length} - {self._pick('1110')}"
        return self._pick([
            x, x, self.number(scope, 0), f"{x} % {length}",
            f"{x} % ({length} + {self._pick('0k')})",
            f"min(max({x}, 0), {last})", f"max(min({x}, {last}), {self._pick(['0', '0', 'k'])})",
            f"clamped({x}, {length})", f"min({x}, {last})",
            f"({x} if inside({x}, {length}) else 0)",
            f"{last} - {x} % {length}", f"abs({x}) % {length} // 2 * 2 + 1",
        ])  # fmt: skip

    def test(self, scope: Scope, depth: int = 1) -> str:
        x, length = self.number(scope, depth), self._pick(_LENGTHS)
        simple = self._pick([
            f"{x} {self._pick(['<', '<=', '!=', '>='])} {length} - {self._pick('012')}",
            f"{x} {self._pick(['>', '>=', '!=', '=='])} {self._pick('001k')}", f"{x} % 2 == 0",
        ])  # fmt: skip
        if depth and self._often(0.3):
            return f"({simple} {self._pick(['and', 'or', 'and not'])} {self.test(scope, 0)})"
        return simple

    def read(self, scope: Scope) -> str:
        def in_slice() -> str:
            stop, step = self._pick(["", self.number(scope)]), self._pick(["", "", ":2", ":-1"])
            cut = f"a[{self._wild(scope)}:{stop}{step}]"
            return self._pick([f"sum({cut})", f"{cut}[{self.number(scope, 0)}]", f"len({cut})"])

        def in_generator() -> str:
            counter = self._name("g")
            inner = scope._replace(numbers=(*scope.numbers, counter))
            return f"sum(a[{self.index(inner, 'len(a)')}] for {counter} in {self._range(scope)})"

        forms: list[Callable[[], str]] = [lambda: f"a[{self.index(scope, 'len(a)')}]"] * 5
        forms += [
            lambda: f"b[{self.index(scope, 'len(b)')}, {self.index(scope, 'b.shape[1]')}]",
            lambda: f"at(b[{self.index(scope, 'len(b)')}], {self.index(scope, 'b.shape[1]')})",
            lambda: f"at(a, {scope.numbers[-1]} + places[{self.number(Scope(('i',)))} % 6])",
            lambda: f"at(a, {self.index(scope, 'len(a)')})",
            lambda: f"(k, n, 5)[{self.number(scope)} % 4]",
            lambda: self._pick(["a[LAST]", "a[k:][LAST]"]),
            in_slice,
            in_generator,
        ]
        return self._pick(forms)()

    def _range(self, scope: Scope, over: str = "range") -> str:
        x, length = self.number(scope, 0), self._pick(_LENGTHS)
        bounds = self._pick([
            length, length, f"{x}", f"1, {length} - 1", f"{x}, {length}", f"{x} + 1, {length} + k",
            f"0, {length}, 2", f"{length} - 1, -1, -1", f"{length}, 0, -3", f"{x}, {length}, k + 2",
            f"max({x} - 1, 0), min({x} + 2, {length})", f"places[0], places[{x} % len(places)] + 2",
        ])  # fmt: skip
        return f"{over}({bounds})"

    def _add(self, scope: Scope, value: str) -> Lines:
        return [f"{scope.total} += {value}"]

    def _guarded(self, scope: Scope, _: int) -> Lines:
        """An access behind a test of its own index, which may be a little too lax."""
        place, last = (
            self._name("p"),
            self._pick(["len(a)", "len(a)", "len(a) - 1", "len(a) + 1", "n"]),
        )
        lowest, moved = self._pick(["0", "0", "1", "-1"]), self._pick(["", "", " + 1", " - 1"])
        test = self._pick([f"{lowest} <= {place} < {last}", f"{place} != 0 and {place} < {last}"])
        opening, access = f"{place} = {self._wild(scope)}", self._add(scope, f"a[{place}{moved}]")
        jumps = ["continue"] * scope.in_loop + ["return h"] * scope.may_return
        if jumps and self._often(0.4):
            return [opening, f"if not ({test}):", f"    {self._pick(jumps)}", *access]
        return [opening, f"if {test}:", *indented(access)]

    def _branch(self, scope: Scope, depth: int) -> Lines:
        otherwise = ["else:", *indented(self.block(scope, depth - 1))] if self._often(0.3) else []
        return [f"if {self.test(scope)}:", *indented(self.block(scope, depth - 1)), *otherwise]

    def _loop(self, scope: Scope, depth: int) -> Lines:
        counter = self._name("j")
        inner = scope._replace(numbers=(*scope.numbers, counter), in_loop=True)
        body = self.block(inner, depth - 1)
        if self._often(0.25):
            leaving = [f"if {self.test(inner)}:", f"    {self._pick(['break', 'continue'])}"]
            body = self._pick([leaving + body, body + leaving])
        return [f"for {counter} in {self._range(scope)}:", *indented(body)]

    def _while(self, scope: Scope, depth: int) -> Lines:
        counter, start = self._name("w"), self.number(scope, 0)
        inner = scope._replace(numbers=(*scope.numbers, counter), in_loop=False)
        test, step = self._pick(
            [("< len(a)", "+= 1"), ("<= n", "+= 2"), (">= 0", "-= 1"), ("> 0", "-= 1")]
        )
        body, moving = self.block(inner, depth - 1), [f"{counter} {step}"]
        body = self._pick([moving + body, body + moving, body + moving])
        return [f"{counter} = {start}", f"while {counter} {test}:", *indented(body)]

    def _local(self, scope: Scope, _: int) -> Lines:
        name = self._name("own")
        store = f"{name}[{self.index(scope, f'len({name})')}] = 3"
        return [
            f"{name} = pt.local(5, pt.int64)",
            store,
            *self._add(scope, f"{name}[{self.number(scope)}]"),
        ]

    def _tallied(self, scope: Scope, _: int) -> Lines:
        if self._often(0.3):  # each item has a run of its own, or nearly
            counter, width = self._name("u"), self._pick("123k")
            update = self._update.format(f"tally[{width} * i + {counter}]", "i")
            return [f"for {counter} in range({width} + {self._pick('001')}):", f"    {update}"]
        place = self.index(scope, "len(tally)")
        return [self._update.format(f"tally[{place}]", self.number(scope, 0))]

    def _stored(self, scope: Scope, _: int) -> Lines:
        return [f"out[i, {self.index(scope, 'out.shape[1]')}] += {self.read(scope)}"]

    def _racing(self, scope: Scope, _: int) -> Lines:
        cell, other = (f"shared[{self.index(scope, 'len(shared)')}]" for _ in "12")
        return [
            self._pick(
                [f"{cell} = {self.number(scope)}", f"{cell} = 7", f"shared[i] = {other} + 1"]
            )
        ]

    def _flawed(self, scope: Scope, _: int) -> Lines:
        x, name = self.number(scope), self._name("v")
        return {
            "assertion": [f"assert {self.test(scope)} or {self.test(scope)}"],
            "division": self._add(
                scope, f"99 {self._pick(['//', '%'])} int({x} + {self._pick('012k')})"
            ),
            "shift": self._add(scope, f"99 >> int({x})"),
            "nothing": self._add(scope, f"min(a[{x}:])"),
            "unbound": [f"for _ in range({x} + 1):", f"    {name} = 4", *self._add(scope, name)],
        }[self.flaw]

    def _shared_loop(self, scope: Scope, depth: int) -> Lines:
        """The team fills some scratch, or only updates it, and then reads it."""
        name, counter, size = self._name("s"), self._name("t"), self._pick(["6", "len(a)", "n"])
        inner = Scope((*scope.numbers, counter), may_return=False, total=self._name("part"))
        over = self._pick([f"team.range({size})", self._range(scope, "team.range")])
        cell = (
            f"{name}[{self.index(inner, f'len({name})')}] +="
            if self._often(0.5)
            else f"{name}[{counter}] ="
        )
        body = [f"{inner.total} = 1", *self.block(inner, depth - 1), f"{cell} {inner.total}"]
        read = self._pick([
            f"{name}[{self.index(scope, f'len({name})')}]",
            f"sum({name}[{counter}] for {counter} in {self._range(scope, 'team.range')})",
        ])  # fmt: skip
        opening = f"{name} = team.scratch({size}, pt.int64)"
        return [opening, f"for {counter} in {over}:", *indented(body), *self._add(scope, read)]

    def block(self, scope: Scope, depth: int) -> Lines:
        forms: list[Callable[[Scope, int], Lines]] = [
            self._guarded,
            self._guarded,
            self._tallied,
            self._tallied,
        ]
        forms += [lambda scope, _: self._add(scope, self.read(scope))] * 3
        forms += [self._stored, self._local] if scope.total == "h" else [self._stored]
        forms += (
            [self._branch, self._loop, self._loop, self._loop, self._while] if depth > 0 else []
        )
        forms += [self._flawed] * 5 if self.flaw != "index" else []
        forms += [self._racing] * 8 if self._may_race else []
        forms += [self._shared_loop] * 8 if self._teams and scope.total == "h" and depth > 0 else []
        return [
            line for _ in range(self._pick([1, 1, 2])) for line in self._pick(forms)(scope, depth)
        ]

    def program(self, name: str) -> str:
        body = ["h = 0", *self.block(Scope(("i",)), 2), "return h"]
        first = "team, i" if self._teams else "i"
        return "\n".join(["@pt.func", f"def {name}({first}, {PARAMETERS}):", *indented(body), ""])
