"""Polynomials over the integers, which do not wrap, and conditions on those that the host knows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple, TypeAlias

from portable.compiler import ir
from portable.compiler.analysis.affine import Unknown
from portable.compiler.analysis.intervals import Interval
from portable.support.forks import cached_property

LARGEST = 48  # polynomials, in the condition of one proof


@dataclass(frozen=True, eq=False)
class Fact:
    """`value` is not negative, provided that none of the `needs` is."""

    value: Polynomial
    needs: tuple[Polynomial, ...] = ()


class Case(NamedTuple):
    """What a term may be, and what is known when it is that."""

    value: Polynomial
    facts: tuple[Fact, ...] = ()


class Division(NamedTuple):
    dividend: Polynomial
    divisor: Polynomial
    quotient: Polynomial


@dataclass(eq=False)
class Term:
    """An integer that is taken whole. What defines it has only terms with lower numbers."""

    number: int
    interval: Interval
    unknowns: frozenset[Unknown]  # all that it is made from
    formula: ir.Expr | None = None  # if the host can work it out
    facts: list[Fact] = field(default_factory=list)
    lower_cases: tuple[Case, ...] = ()  # it is at least one of these
    upper_cases: tuple[Case, ...] = ()  # and at most one of these
    unwrapped: Fact | None = None  # if its needs are met, the term is just that value
    if_positive: Fact | None = None  # the same, where the term is known to be above 0
    remainder_of: Division | None = None
    no_larger_than: tuple[Polynomial, ...] = ()  # in magnitude, than all of these together


Monomial: TypeAlias = tuple[Term, ...]  # in the order of their numbers


class Polynomial:
    def __init__(self, factors: Mapping[Monomial, int]) -> None:
        if 0 in factors.values():
            factors = {monomial: factor for monomial, factor in factors.items() if factor}
        self.factors = factors

    @classmethod
    def of(cls, value: Polynomial | Term | int) -> Polynomial:
        if isinstance(value, Polynomial):
            return value
        return cls({(value,): 1} if isinstance(value, Term) else {(): value})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.factors == other.factors

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.factors.items()))

    def __add__(self, other: Polynomial | int) -> Polynomial:
        factors = dict(self.factors)
        for monomial, factor in Polynomial.of(other).factors.items():
            factors[monomial] = factors.get(monomial, 0) + factor
        return Polynomial(factors)

    def __sub__(self, other: Polynomial | int) -> Polynomial:
        return self + other * -1

    def __mul__(self, other: Polynomial | int) -> Polynomial:
        if isinstance(other, Polynomial) and other.constant is not None:
            other = other.constant
        if isinstance(other, int):
            if other == 1:
                return self
            return Polynomial({key: factor * other for key, factor in self.factors.items()})
        factors: dict[Monomial, int] = {}
        for left, left_factor in self.factors.items():
            for right, right_factor in other.factors.items():
                monomial = tuple(sorted(left + right, key=lambda term: term.number))
                factors[monomial] = factors.get(monomial, 0) + left_factor * right_factor
        return Polynomial(factors)

    def over(self, common: int) -> Polynomial:
        """Divided by a factor of all of its factors."""
        return Polynomial({key: factor // common for key, factor in self.factors.items()})

    @property
    def constant(self) -> int | None:
        """Its value, if it has no terms."""
        return None if any(self.factors) else self.factors.get((), 0)

    @cached_property
    def varying(self) -> frozenset[tuple[Monomial, int]]:
        """All but its constant part."""
        return frozenset(item for item in self.factors.items() if item[0])

    @property
    def degree(self) -> int:
        return max(map(len, self.factors), default=0)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        found = {term for monomial in self.factors for term in monomial}
        return tuple(sorted(found, key=lambda term: term.number))

    @property
    def unknowns(self) -> frozenset[Unknown]:
        return frozenset[Unknown]().union(*(term.unknowns for term in self.terms))

    @property
    def is_on_host(self) -> bool:
        return all(term.formula for term in self.terms)

    @cached_property
    def interval(self) -> Interval:
        low = high = 0
        for monomial, factor in self.factors.items():
            ends = [factor]
            for term in monomial:
                products = [end * limit for end in ends for limit in term.interval]
                ends = [min(products), max(products)]
            low, high = low + ends[0], high + ends[-1]
        return Interval(low, high)

    def split(self, term: Term) -> tuple[Polynomial, Polynomial]:
        """It is the first times the term, plus the second, which does not have the term."""
        slope, rest = {}, {}
        for monomial, factor in self.factors.items():
            if term in monomial:
                place = monomial.index(term)
                slope[monomial[:place] + monomial[place + 1 :]] = factor
            else:
                rest[monomial] = factor
        return Polynomial(slope), Polynomial(rest)

    def with_value(self, term: Term, value: Polynomial) -> Polynomial:
        if term not in self.terms:
            return self
        slope, rest = self.split(term)
        return slope.with_value(term, value) * value + rest

    def formula(self) -> ir.Expr:
        """For the host, whose `index_add` and `index_mul` do not wrap."""
        products = []
        for monomial, factor in self.factors.items():
            parts = [term.formula for term in monomial if term.formula]
            if factor != 1 or not parts:
                parts.append(ir.index(factor))
            products.append(_joined(ir.INT64, "index_mul", parts))
        return _joined(ir.INT64, "index_add", products or [ir.index(0)])


def _joined(of: ir.Scalar, name: str, parts: Iterable[ir.Expr]) -> ir.Expr:
    return reduce(lambda left, right: ir.Op(of, name, (left, right)), parts)


class Junction(NamedTuple):
    needs_all: bool  # or else any one
    parts: tuple[Condition, ...]
    size: int  # in polynomials


# What the host tests. A polynomial stands for the claim that it is not negative.
Condition: TypeAlias = bool | Polynomial | Junction


def _junction(conditions: Iterable[Condition], needs_all: bool) -> Condition:
    """It stops at the first that decides."""
    parts: dict[Condition, None] = {}
    for condition in conditions:
        if isinstance(condition, bool):
            if condition != needs_all:
                return condition
        elif isinstance(condition, Junction) and condition.needs_all == needs_all:
            parts.update(dict.fromkeys(condition.parts))
        else:
            parts[condition] = None
    chosen = _without_implied(list(parts), needs_all) if len(parts) > 1 else list(parts)
    if not needs_all:  # leaving out a way only makes the condition stricter
        chosen.sort(key=size_of)
        totals = itertools.accumulate(map(size_of, chosen))
        chosen[1:] = [part for part, total in zip(chosen, totals, strict=True) if total <= LARGEST][
            1:
        ]
    if len(chosen) > 1:
        return Junction(needs_all, tuple(chosen), sum(map(size_of, chosen)))
    return chosen[0] if chosen else needs_all


def _without_implied(parts: list[Condition], needs_all: bool) -> list[Condition]:
    """Beside `n > 0`, neither `n > 1` nor `n > 1 and m > 0` is another way, and so on."""
    sign, best = 1 if needs_all else -1, dict[object, int]()
    for part in parts:
        if isinstance(part, Polynomial):
            rank = sign * part.factors.get((), 0)
            best[part.varying] = min(best.get(part.varying, rank), rank)

    def is_idle(part: Condition, margin: int) -> bool:
        if isinstance(part, Junction):
            return any(isinstance(inner, Polynomial) and is_idle(inner, 0) for inner in part.parts)
        assert isinstance(part, Polynomial)
        return (
            part.varying in best and sign * part.factors.get((), 0) >= best[part.varying] + margin
        )

    return [part for part in parts if not is_idle(part, 1)]


def size_of(condition: Condition) -> int:
    return condition.size if isinstance(condition, Junction) else 1


def all_of(conditions: Iterable[Condition]) -> Condition:
    return _junction(conditions, needs_all=True)


def any_of(conditions: Iterable[Condition]) -> Condition:
    return _junction(conditions, needs_all=False)


def as_formula(condition: Condition) -> ir.Expr:
    if isinstance(condition, bool):
        return ir.Const(ir.BOOL, condition)
    if isinstance(condition, Polynomial):
        return ir.Op(ir.BOOL, "ge", (condition.formula(), ir.index(0)))
    name = "logical_and" if condition.needs_all else "logical_or"
    return ir.Op(ir.BOOL, name, tuple(map(as_formula, condition.parts)))
