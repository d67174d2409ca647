"""Integers and addresses as a constant plus multiples of *atoms*, which are values taken whole."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from portable.compiler import ir

from .intervals import Interval


class Cause(Enum):
    """Why a value is not known."""

    INDEX = auto()  # it counts along an axis of the launch
    COUNTER = auto()  # it counts a loop's iterations, from 0
    MEMBER = auto()  # it is a thread's place in its group
    MEMORY = auto()  # it is read from memory that may change
    CONTROL = auto()  # a branch, a loop or a side effect has decided it
    RISING = auto()  # a loop has added small numbers to its operand
    FALLING = auto()  # or has taken them away


@dataclass(frozen=True, eq=False)
class Unknown:
    """An atom that is equal only to itself."""

    cause: Cause
    number: int = 0  # later ones have higher numbers
    count: int | None = None  # if it is known to run from 0 up to this
    varies: bool = False  # between the threads of a group
    operands: tuple[Affine, ...] = ()  # the address that was read, or what it probably resembles
    type: ir.Type = ir.INT64
    span: Span | None = None  # if it counts the items of that range

    @property
    def unknowns(self) -> frozenset[Unknown]:
        return frozenset({self})


@dataclass(frozen=True, eq=False)
class Derived:
    """An atom that its operands decide: a parameter, a float, a product of two atoms, and so on."""

    name: str  # of the primitive or the function, or "load" or "parameter"
    operands: tuple[Affine, ...]
    unknowns: frozenset[Unknown]  # all that it is made from
    node: ir.Expr  # the first expression that gave it
    number: int

    @property
    def type(self) -> ir.Type:
        return self.node.type


class Span(NamedTuple):
    start: Affine
    stop: Affine
    step: int


Atom: TypeAlias = Unknown | Derived


class Affine(NamedTuple):
    """Two that are equal have one value, unless a loop has made their unknowns anew in between.

    An address counts bytes. A value that is no int64 is one atom or, if it is whole, a constant.
    """

    constant: int = 0
    terms: frozenset[tuple[Atom, int]] = frozenset()  # each atom with its factor

    @classmethod
    def of(cls, atom: Atom) -> Affine:
        return cls(0, frozenset({(atom, 1)}))

    def plus(self, other: Affine, times: int = 1) -> Affine:
        factors = dict(self.terms)
        for atom, factor in other.terms:
            factors[atom] = factors.get(atom, 0) + times * factor
        terms = frozenset((atom, factor) for atom, factor in factors.items() if factor)
        return Affine(self.constant + times * other.constant, terms)

    def times(self, factor: int) -> Affine:
        return Affine().plus(self, factor)

    @property
    def is_constant(self) -> bool:
        return not self.terms

    @property
    def atom(self) -> Atom | None:
        """The one that it is, if it is nothing more."""
        if self.constant or len(self.terms) != 1:
            return None
        [(atom, factor)] = self.terms
        return atom if factor == 1 else None

    @property
    def unknowns(self) -> frozenset[Unknown]:
        return frozenset(unknown for atom, _ in self.terms for unknown in atom.unknowns)

    @property
    def interval(self) -> Interval | None:
        """Its least and its greatest value, if every atom counts up to a known number."""
        low = high = self.constant
        for atom, factor in self.terms:
            if not isinstance(atom, Unknown) or atom.count is None:
                return None
            reach = factor * (atom.count - 1)
            low, high = low + min(reach, 0), high + max(reach, 0)
        return Interval(low, high)

    @property
    def ordered(self) -> list[tuple[Atom, int]]:
        """Its terms, in an order that is the same in every process."""
        return sorted(self.terms, key=lambda term: (isinstance(term[0], Unknown), term[0].number))

    @property
    def base(self) -> Atom | None:
        """Of an address, the pointer from which it counts."""
        return next((atom for atom, _ in self.terms if isinstance(atom.type, ir.Pointer)), None)

    @property
    def past_base(self) -> Affine:
        return self.plus(Affine.of(base), -1) if (base := self.base) else self
