"""Whether accesses that reach one element must be those of one item, or of one iteration.

Two accesses reach one element only if their indices agree along every axis. An index such as
`n * i + j` then *pins* `i`, if all the rest stays within a window of `n`: both have the same `i`.
What is pinned may pin more, and the accesses are separate once every counter in question is.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeAlias

from portable.compiler import ir
from portable.compiler.analysis.affine import Unknown
from portable.compiler.analysis.places import Access

from .polynomials import Condition, Polynomial, Term, all_of, any_of
from .proofs import Prover
from .terms import ZERO

_Index: TypeAlias = tuple[Polynomial, ...]  # along one axis, of each access
_MOST_ACCESSES, _MOST_TRIALS, _MOST_WINDOWS = 64, 64, 4


class Ownership:
    """`is_shared` says which unknowns have one value for all those who might meet."""

    def __init__(
        self,
        prover: Prover,
        accesses: Sequence[Access],
        strides: Collection[ir.Var],
        is_shared: Callable[[Unknown], bool],
    ) -> None:
        distinct = {(access.address, access.place.premises): access for access in accesses}
        self._prover, self._accesses = prover, list(distinct.values())
        self._strides, self._is_shared = strides, is_shared
        self._found: dict[frozenset[Term], Condition] = {}

    def separates(self, counters: Sequence[Unknown]) -> Condition:
        """Whether any two of the accesses that meet have the same values of these counters."""
        terms, [base, *others] = self._prover.terms, [x.address.base for x in self._accesses]
        self._counters = {terms.of_atom(counter).terms[0]: counter for counter in counters}
        is_one_array = base and set(others) <= {base} and all(map(self._is_shared, base.unknowns))
        is_few = len(self._accesses) <= _MOST_ACCESSES
        self._indices = list(self._along_axes()) if is_one_array and is_few else []
        return self._pins_the_rest(frozenset())

    def _along_axes(self) -> Iterator[_Index]:
        """What agrees between two accesses that meet."""
        terms = self._prover.terms
        offsets = [terms.raw(access.address.past_base) for access in self._accesses]
        in_all = set.intersection(*(set(offset.terms) for offset in offsets))
        found = dict.fromkeys(term for offset in offsets for term in offset.terms)
        for term in found:
            if term.formula in self._strides:
                slopes, rests = zip(*(offset.split(term) for offset in offsets), strict=True)
                offsets = list(rests)
                yield slopes
        yield tuple(offsets)
        for term in found:  # a remainder and its quotient tell what was divided
            if (division := term.remainder_of) and term in in_all:
                zero = (
                    division.dividend - division.divisor * division.quotient - Polynomial.of(term)
                )
                yield (zero,) * len(offsets)

    def _is_known(self, term: Term, pinned: frozenset[Term]) -> bool:
        counters = {self._counters[own] for own in pinned if own in self._counters}
        return term in pinned or all(x in counters or self._is_shared(x) for x in term.unknowns)

    def _pins_the_rest(self, pinned: frozenset[Term]) -> Condition:
        if pinned >= self._counters.keys():
            return True
        if pinned not in self._found:
            if len(self._found) >= _MOST_TRIALS:
                return False
            self._found[pinned] = False
            inside = (term for index in self._indices for term in index[0].terms)
            candidates = dict.fromkeys((*self._counters, *inside))
            ways: list[tuple[Term, Condition]] = []
            for term in (term for term in candidates if not self._is_known(term, pinned)):
                if (is_pinned := any_of(self._ways_to_pin(term, pinned))) is True:
                    ways = [(term, is_pinned)]
                    break
                if is_pinned:
                    ways.append((term, is_pinned))
            self._found[pinned] = any_of(
                all_of([is_pinned, self._pins_the_rest(pinned | {term})])
                for term, is_pinned in ways
            )
        return self._found[pinned]

    def _ways_to_pin(self, term: Term, pinned: frozenset[Term]) -> Iterator[Condition]:
        for index in self._indices:
            slopes, rests = zip(*(position.split(term) for position in index), strict=True)
            slope = slopes[0]
            is_fixed = all(self._is_known(part, pinned) for part in slope.terms)
            if slope != ZERO and is_fixed and len(set(slopes)) == 1:
                yield any_of(self._fits(rests, slope * sign, pinned) for sign in (1, -1))
        if (counter := self._counters.get(term)) and counter.span:  # it may have only one value
            last = self._prover.terms.last_of(counter.span)
            yield last.is_on_host and self._prover.not_negative(last * -1, ())

    def _fits(
        self, rests: Sequence[Polynomial], width: Polynomial, pinned: frozenset[Term]
    ) -> Condition:
        """Whether one window of that width holds every access's rest."""
        if width.interval.high < 1:
            return False
        known = list(dict.fromkeys(self._known_part(rest, pinned) for rest in rests))
        known = sorted(known, key=lambda part: part.factors.get((), 0))[:_MOST_WINDOWS]
        starts = (
            known
            if known == [rests[0]] == list(set(rests))
            else [*known, known[-1] - width + 1, ZERO]
        )
        prover, places = self._prover, [access.place for access in self._accesses]
        return any_of(
            all_of(
                prover.none_negative(
                    [rest - start, start + width - 1 - rest], prover.facts_at(place)
                )
                for rest, place in zip(rests, places, strict=True)
            )
            for start in dict.fromkeys(starts)
        )

    def _known_part(self, value: Polynomial, pinned: frozenset[Term]) -> Polynomial:
        return Polynomial({
            monomial: factor
            for monomial, factor in value.factors.items()
            if all(self._is_known(term, pinned) for term in monomial)
        })  # fmt: skip
