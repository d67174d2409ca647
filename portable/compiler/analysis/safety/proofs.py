"""The search for a proof that a polynomial is not negative.

It takes the latest term that the host does not know, and puts a bound in its place, as Fourier and
Motzkin eliminate a variable. What is left in the end is for the host to test. Each way of bounding
a term gives its own condition, and any one of them will do.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from portable.compiler.analysis.affine import Affine
from portable.compiler.analysis.places import Place

from .polynomials import LARGEST, Condition, Fact, Polynomial, Term, all_of, any_of, size_of
from .terms import OPPOSITES, Terms, at_least_zero, compared_type, index_and_extent, operation_of

Facts: TypeAlias = tuple[Fact, ...]
# Of one search. Those that succeed are short, so nearly all of the time goes to those that fail.
_MOST_STEPS, _DEEPEST, _MOST_MONOMIALS = 160, 24, 40
_MOST_IN_ALL, _FEW_STEPS = 2500, 12  # after so many for a kernel, only easy proofs are tried
_MOST_PASSED = 16  # earlier checks that a proof may use
_USEFUL_LIMIT = 2**33  # no array is as long as the limits of a wider type


class Prover:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.news: set[Affine] = set()  # the conditions of checks that say more than was known
        self._found: dict[tuple[Polynomial, Facts], Condition] = {}
        self._steps = self._steps_before = self._depth = 0

    def facts_at(self, place: Place) -> Facts:
        passed = [holds for holds in place.passed if holds in self.news][-_MOST_PASSED:]
        known = (*place.premises, *((holds, True) for holds in passed))
        return tuple(dict.fromkeys(fact for pair in known for fact in self.terms.facts(*pair)))

    def is_unreached(self, place: Place) -> Condition:
        truths = ((self.terms.raw(condition), holds) for condition, holds in place.premises)
        return any_of(
            self.not_negative(truth * -1 if holds else truth - 1, ())
            for truth, holds in truths
            if truth.is_on_host
        )

    def holds_at(self, condition: Affine, place: Place) -> Condition:
        if condition in place.passed or (condition, True) in place.premises:
            return True
        proof = self._is(condition, True, self.facts_at(place))
        return proof is True or any_of([proof, self.is_unreached(place)])

    def _is(self, condition: Affine, wanted: bool, facts: Facts) -> Condition:
        """Whether a bool has that value."""
        terms, (name, operands) = self.terms, operation_of(condition)
        if name in ("not", "unlikely"):
            return self._is(operands[0], wanted == (name == "unlikely"), facts)
        if name in ("and", "or"):
            first, second = operands
            if_reached = facts + terms.facts(first, name == "and")
            parts = self._is(first, wanted, facts), self._is(second, wanted, if_reached)
            return all_of(parts) if wanted == (name == "and") else any_of(parts)
        if pair := index_and_extent(condition, wanted):
            return self._is_inside(*pair, facts)
        if of := compared_type(condition):
            excess = terms.exact(operands[0], of) - terms.exact(operands[1], of)
            relation = name if wanted else OPPOSITES[name]
            relations = ("gt", "lt") if relation == "ne" else (relation,)
            return any_of(self.none_negative(at_least_zero(x, excess), facts) for x in relations)
        truth = terms.raw(condition)
        return self.not_negative(truth - 1 if wanted else truth * -1, facts)

    def _is_inside(self, index: Affine, extent: Affine, facts: Facts) -> Condition:
        """A sum that is in range has not wrapped. But a test may have been of one that has."""
        length, wrapped = self.terms.exact(extent), self.terms.exact(index)
        forms = [self.terms.raw(index)]
        if wrapped != forms[0] and any(
            wrapped.terms[0] in fact.value.terms for fact in facts if wrapped.terms
        ):
            forms.append(wrapped)
        return any_of(self.none_negative([form, length - 1 - form], facts) for form in forms)

    def none_negative(self, goals: Iterable[Polynomial], facts: Facts) -> Condition:
        return all_of(self.not_negative(goal, facts) for goal in goals)

    def not_negative(self, goal: Polynomial, facts: Facts) -> Condition:
        low, high = goal.interval
        if low >= 0 or high < 0:
            return low >= 0
        term = next((term for term in reversed(goal.terms) if not term.formula), None)
        if term is None:
            return goal
        if not self._depth:
            self._steps_before, self._steps = self._steps_before + self._steps, 0
        if (goal, facts) in self._found:
            return self._found[goal, facts]
        most = _MOST_STEPS if self._steps_before < _MOST_IN_ALL else _FEW_STEPS
        if self._steps > most or self._depth > _DEEPEST or len(goal.factors) > _MOST_MONOMIALS:
            return False
        self._found[goal, facts] = False  # a proof must not rest on itself
        self._steps, self._depth = self._steps + 1, self._depth + 1
        found = any_of(self._ways(goal, term, facts))
        found = self._found[goal, facts] = size_of(found) <= LARGEST and found
        self._depth -= 1
        return found

    def _ways(self, goal: Polynomial, term: Term, facts: Facts) -> Iterator[Condition]:
        """Conditions that each suffice, from all the ways to be rid of the term."""
        slope, _ = goal.split(term)
        for sign in (1, -1):
            if has_sign := self.not_negative(slope * sign, facts):
                yield all_of([has_sign, any_of(self._by_bounds(goal, term, sign, facts))])
                if has_sign is True:
                    break
        if same := term.unwrapped:
            yield self.none_negative([*same.needs, goal.with_value(term, same.value)], facts)
        if (division := term.remainder_of) and set(division.quotient.terms) & set(goal.terms):
            left = division.dividend - division.divisor * division.quotient
            yield self.none_negative([division.divisor - 1, goal.with_value(term, left)], facts)

    def _by_bounds(
        self, goal: Polynomial, term: Term, sign: int, facts: Facts
    ) -> Iterator[Condition]:
        """The goal rises with the term if `sign` is 1, and so wants lower bounds. Or it falls."""
        slope, rest = goal.split(term)
        is_bounded = False
        for fact in (*term.facts, *facts):
            if term in fact.value.terms:
                others = tuple(other for other in facts if other is not fact)
                is_bounded |= bool(way := self._by_fact(goal, term, sign, fact, others))
                yield way
        if cases := term.lower_cases if sign > 0 else term.upper_cases:
            way = all_of(
                self.not_negative(slope * value + rest, facts + own) for value, own in cases
            )
            is_bounded |= bool(way)
            yield way
        limit = term.interval.low if sign > 0 else term.interval.high
        if abs(limit) < _USEFUL_LIMIT or not is_bounded:
            yield self.not_negative(slope * limit + rest, facts)

    def _by_fact(
        self, goal: Polynomial, term: Term, sign: int, fact: Fact, facts: Facts
    ) -> Condition:
        """With `c * x + r` for the goal and `a * x + s` for the fact, where a and c are positive:

        a * goal - c * fact has no x. If that is above -a then so is a * goal, and the goal, being
        an integer, is not negative.
        """
        (slope, rest), scale = goal.split(term), fact.value.split(term)[0] * sign
        if not (has_sign := self.not_negative(scale - 1, facts)):
            return False
        slope, needs = slope * sign, list(fact.needs)
        if scale.constant != 1 and slope.constant != 1 and slope.is_on_host and rest.is_on_host:
            # The host can divide the goal by c, and rounding down then loses nothing.
            needs.append(slope - 1)
            goal = Polynomial.of(term) * sign + self.terms.quotient(rest, slope)
            slope = Polynomial.of(1)
        left = goal * scale + scale - 1 - fact.value * slope
        return all_of([has_sign, self.none_negative([left, *needs], facts)])
