"""Integers and addresses as sums of multiples of *atoms*, which are values that are taken whole.

Two expressions with one form are equal, wherever they stand, unless a loop has come round between
them and one of the atoms was born in it.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from portable.compiler import ir

from .uniformity import Uniformity


class Atom(NamedTuple):
    number: int
    born: int  # the number of the latest unknown that it is made from
    varies: bool  # between threads
    counts: bool = False  # whether it is the number of a loop's iteration


Form = frozenset[tuple[Atom, int]]  # each atom with its factor
ONE, MEMBER = Atom(0, 0, varies=False), Atom(1, 0, varies=True)


def sum_of(*parts: tuple[Form, int]) -> Form:
    """Of forms, each times a factor."""
    total: dict[Atom, int] = {}
    for form, factor in parts:
        for atom, own in form:
            total[atom] = total.get(atom, 0) + own * factor
    return frozenset(each for each in total.items() if each[1])


def constant_of(form: Form) -> int | None:
    return sum(factor for _, factor in form) if all(atom == ONE for atom, _ in form) else None


class Forms:
    """Follows code from its start. Tell it of each statement in turn."""

    def __init__(self, uniformity: Uniformity) -> None:
        self._uniformity, self._atoms = uniformity, dict[Hashable, Atom]()
        self.values: dict[ir.Var, Form] = {}
        self.count = 2  # of the atoms so far

    def unknown(self, *, varies: bool, counts: bool = False) -> Form:
        self.count += 1
        return frozenset({(Atom(self.count, self.count, varies, counts), 1)})

    def forget(self, variables: Iterable[ir.Var]) -> None:
        for each in variables:
            self.values[each] = self.unknown(varies=each in self._uniformity.varying)

    def of(self, expr: ir.Expr) -> Form:
        if isinstance(expr, ir.Var):
            if expr not in self.values:  # a parameter, or an array
                self.values[expr] = self._whole(expr, [])
            return self.values[expr]
        if isinstance(expr, ir.Const) and expr.type is ir.INT64:
            return sum_of((frozenset({(ONE, 1)}), int(expr.value)))
        parts, name = [*map(self.of, ir.operands(expr))], getattr(expr, "name", "")
        if name == "member_index":
            return frozenset({(MEMBER, 1)})
        if ir.pointer_read(expr):
            return self.unknown(varies=self._uniformity.varies(expr))
        if expr.type is ir.INT64 or name == "offset":
            if name in ("add", "index_add", "offset", "sub"):
                return sum_of((parts[0], 1), (parts[1], -1 if name == "sub" else 1))
            for one, other in (parts, parts[::-1]) if name in ("mul", "index_mul") else ():
                if (factor := constant_of(one)) is not None:
                    return sum_of((other, factor))
        return self._whole((name or getattr(expr, "function", repr(expr)), expr.type), parts)

    def _whole(self, kind: Hashable, parts: list[Form]) -> Form:
        key, atoms = (kind, *parts), [atom for part in parts for atom, _ in part]
        if key not in self._atoms:
            self.count += 1
            born = max((each.born for each in atoms), default=0)
            varies = any(each.varies for each in atoms) or kind in self._uniformity.varying
            self._atoms[key] = Atom(self.count, born, varies)
        return frozenset({(self._atoms[key], 1)})

    def enter_loop(self, loop: ir.For | ir.While) -> None:
        start = self.of(loop.start) if isinstance(loop, ir.For) else None
        self.forget(ir.assigned(loop.body))
        if isinstance(loop, ir.For) and start is not None:
            number = self.unknown(varies=loop.counter in self._uniformity.varying, counts=True)
            self.values[loop.counter] = sum_of((start, 1), (number, loop.step))

    def follow(self, statement: ir.Statement) -> None:
        """After a statement, and after any blocks inside it."""
        if isinstance(statement, ir.Assign):
            self.values[statement.target] = self.of(statement.value)
        else:
            self.forget(ir.assigned((statement,)))
