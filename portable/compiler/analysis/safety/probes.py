"""Checks and accesses of which the host can tell, for any one item, just what happens.

Nothing here is left to the data. So an item that the host finds to fail is sure to, and so are two
that it finds to race.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.analysis.affine import Affine, Atom, Cause, Derived, Unknown
from portable.compiler.analysis.places import Access, Accesses, Action, Checking, Place
from portable.compiler.sites import Check
from portable.errors import SourceLocation

from .formulas import Formulas, counter_variable

# With any of these, a store may leave its element as it was, so other items may read it meanwhile.
_RELAXING: tuple[str, ...] = (
    "select",
    "cast",
    "min",
    "max",
    "minimum_float",
    "maximum_float",
    "and",
    "or",
)
_RELAXING += ("logical_and", "logical_or")


class Counter(NamedTuple):
    """It runs from 0 up to `(stop - start) / step`."""

    variable: ir.Var
    start: ir.Expr
    stop: ir.Expr
    step: int
    may_leave: bool  # so that only its first value is certain


class Visit(NamedTuple):
    """The items, and the iterations of their loops, that get to some place."""

    counters: tuple[Counter, ...]  # the launch's axes first
    conditions: tuple[ir.Expr, ...]
    locations: tuple[SourceLocation, ...]


class CheckProbe(NamedTuple):
    visit: Visit
    check: Check
    holds: ir.Expr
    numbers: tuple[ir.Expr, ...]


class AccessProbe(NamedTuple):
    visit: Visit
    array: str  # its name, for a message
    address: ir.Expr
    size: int
    action: Action
    relaxes: bool  # whether it is a write that others may read, such as a new minimum
    accumulates: bool  # whether it stores something made from the element's old value
    inputs: tuple[ir.Expr, ...]  # if two stores have the same, they store one value


class Probes:
    def __init__(self, formulas: Formulas, found: Accesses) -> None:
        self._formulas, self._axes = formulas, found.axes
        self._scratch = {scratch.start.base for scratch in found.scratch}

    def _visit(self, place: Place) -> Visit | None:
        counters, conditions = [], []
        loops = [(loop.iteration, loop.may_leave) for loop in place.loops]
        for counter, may_leave in [(axis, False) for axis in self._axes] + loops:
            if not (place.is_certain and counter and counter.span):
                return None
            start, stop = map(self._formulas.of, counter.span[:2])
            if not (start and stop):
                return None
            counters.append(
                Counter(counter_variable(counter), start, stop, counter.span.step, may_leave)
            )
        for condition, holds in place.premises:
            if not (test := self._formulas.of(condition, ir.BOOL)):
                return None
            conditions.append(test if holds else ir.negated(test))
        return Visit(tuple(counters), tuple(conditions), place.locations)

    def of_check(self, checking: Checking) -> CheckProbe | None:
        holds, visit = self._formulas.of(checking.holds, ir.BOOL), self._visit(checking.place)
        numbers = list(map(self._formulas.of, checking.numbers))
        if not (holds and visit and all(numbers)):
            return None
        return CheckProbe(visit, checking.check, holds, tuple(filter(None, numbers)))

    def of_access(self, access: Access) -> AccessProbe | None:
        address, name = (
            access.address,
            " or ".join(f"'{x}'" for x in sorted(access.pointer.origins)),
        )
        if access.pointer.origins == {ir.SCRATCH}:
            if address.base not in self._scratch:
                return None
            address, name = address.past_base, "scratch"
        formula, visit = self._formulas.of(address, access.pointer), self._visit(access.place)
        if not (formula and visit):
            return None
        stored = access.stored or Affine()
        relaxes = access.update.is_monotonic if access.update else _may_keep(stored, access.address)
        accumulates = any(_is_read_from(unknown, access.address) for unknown in stored.unknowns)
        inputs = tuple(self._inputs(stored, set())) if access.stored else ()
        return AccessProbe(
            visit, name, formula, access.size, access.action, relaxes, accumulates, inputs
        )

    def _inputs(self, value: Affine, seen: set[Atom]) -> Iterator[ir.Expr]:
        """The largest parts of it that the host can work out."""
        if formula := self._formulas.of(value):
            yield formula
            return
        for atom, _ in value.ordered:
            if formula := self._formulas.of_atom(atom):
                yield formula
            elif isinstance(atom, Derived) and isinstance(atom.node, ir.Const):
                yield ir.index(hash(atom.node.value) if atom.node.value == atom.node.value else 0)
            elif atom not in seen:
                seen.add(atom)
                for operand in atom.operands:
                    yield from self._inputs(operand, seen)


def _is_read_from(atom: Atom | None, address: Affine) -> bool:
    return isinstance(atom, Unknown) and atom.cause is Cause.MEMORY and atom.operands == (address,)


def _may_keep(value: Affine, address: Affine) -> bool:
    pending, seen = [value.atom], set()
    while pending:
        if _is_read_from(atom := pending.pop(), address):
            return True
        if isinstance(atom, Derived) and atom.name in _RELAXING and atom not in seen:
            seen.add(atom)
            pending += (operand.atom for operand in atom.operands)
    return False
