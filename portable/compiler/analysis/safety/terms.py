"""A kernel's integers as polynomials, and its tests as facts about those."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from portable.compiler import ir
from portable.compiler.analysis.affine import Affine, Atom, Cause, Derived, Span, Unknown
from portable.compiler.analysis.intervals import Interval, result_interval
from portable.compiler.analysis.values import is_whole

from .formulas import Formulas
from .polynomials import Case, Division, Fact, Polynomial, Term

ZERO = Polynomial({})
OPPOSITES = {"lt": "ge", "ge": "lt", "le": "gt", "gt": "le", "eq": "ne", "ne": "eq"}
_MOST_MONOMIALS, _HIGHEST_DEGREE = 32, 4
_FAR_FROM_THE_END = 2**62
_FLOORED = {"divide_signed": "quot", "modulo_signed": "rem"}
_TRUNCATED = {"quot": "quot", "rem": "rem", "divide_unsigned": "quot", "modulo_unsigned": "rem"}


def _within(value: Polynomial, limits: Interval) -> tuple[Polynomial, Polynomial]:
    return value - limits.low, value * -1 + limits.high


def _common_factor(first: Polynomial, second: Polynomial) -> int:
    return math.gcd(*first.factors.values(), *second.factors.values())


def operation_of(value: Affine) -> tuple[str, Sequence[Affine]]:
    """The name of the primitive that gives it, and that one's operands."""
    atom = value.atom
    if not (isinstance(atom, Derived) and isinstance(atom.node, ir.Op)):
        return "", ()
    operands = atom.operands
    if atom.name == "select" and atom.type is ir.BOOL:  # as `and` and `or` leave it, after branches
        test, then, otherwise = operands
        if otherwise in (test, Affine(0)):
            return "and", (test, then)
        if then in (test, Affine(1)):
            return "or", (test, otherwise)
    return atom.name.removeprefix("logical_"), operands


def compared_type(condition: Affine) -> ir.Scalar | None:
    """The type of the integers that it compares, if it does."""
    atom = condition.atom
    if isinstance(atom, Derived) and isinstance(atom.node, ir.Op) and atom.name in OPPOSITES:
        first = atom.node.operands[0]
        return ir.scalar_type(first) if is_whole(first) else None
    return None


def index_and_extent(condition: Affine, holds: bool) -> tuple[Affine, Affine] | None:
    """The two int64s, if it says that one is below the other without a sign, as a check does."""
    name, operands = operation_of(condition)
    if name != ("lt" if holds else "ge") or compared_type(condition) is not ir.UINT64:
        return None
    index, extent = map(_as_signed, operands)
    return (index, extent) if index and extent else None


def _as_signed(value: Affine) -> Affine | None:
    if value.is_constant:
        return value if value.constant <= ir.INT64.highest else value.plus(Affine(-(2**64)))
    match value.atom:
        case Derived("cast", (operand,), _, ir.Op(_, _, (source,))) if source.type is ir.INT64:
            return operand
    return None


class Terms:
    """`limits` has the intervals of any parameters that cannot be just any number."""

    def __init__(self, formulas: Formulas, limits: Mapping[ir.Var, Interval]) -> None:
        self._formulas, self._limits, self._numbers = formulas, limits, itertools.count()
        self._of_atoms: dict[Atom, Polynomial] = {}
        self._made: dict[tuple[object, ...], Polynomial] = {}
        self._magnitudes: dict[Term, Polynomial | None] = {}
        self._facts: dict[tuple[Affine, bool], tuple[Fact, ...]] = {}

    def raw(self, value: Affine) -> Polynomial:
        """An int64, but for any multiple of 2**64. If it is in range, it is the value itself."""
        total = Polynomial.of(value.constant)
        for atom, factor in value.ordered:
            total += self.of_atom(atom) * factor
        return total

    def exact(self, value: Affine, of: ir.Type = ir.INT64) -> Polynomial:
        return self._wrapped(self.raw(value), of)

    def of_atom(self, atom: Atom) -> Polynomial:
        if atom not in self._of_atoms:
            is_unknown = isinstance(atom, Unknown)
            self._of_atoms[atom] = self._unknown(atom) if is_unknown else self._derived(atom)  # type: ignore[arg-type]
        return self._of_atoms[atom]

    def _new(
        self, interval: Interval, unknowns: frozenset[Unknown], formula: ir.Expr | None = None
    ) -> tuple[Term, Polynomial]:
        term = Term(next(self._numbers), interval, unknowns, formula)
        return term, Polynomial.of(term)

    def _wrapped(self, value: Polynomial, of: ir.Type) -> Polynomial:
        """What that type makes of a result that may not fit it."""
        limits = Interval.of_type(of)
        if value.interval.within(limits):
            return value
        if value.constant is not None:
            return Polynomial.of(
                (value.constant - limits.low) % (limits.high - limits.low + 1) + limits.low
            )
        if (key := ("wrapped", value, of)) not in self._made:
            formula = ir.Op(of, "cast", (value.formula(),)) if value.is_on_host else None
            term, self._made[key] = self._new(limits, value.unknowns, formula)
            if of is ir.INT64 and (most := self._magnitude(value)):  # one simple test for the host
                term.unwrapped, term.no_larger_than = (
                    Fact(value, (most * -1 + limits.high,)),
                    (value,),
                )
            else:
                term.unwrapped = Fact(value, _within(value, limits))
        return self._made[key]

    def _magnitude(self, value: Polynomial) -> Polynomial | None:
        """A bound on it that the host knows, if there is one short of the limits of int64."""
        total = ZERO
        for monomial, factor in value.factors.items():
            product = Polynomial.of(abs(factor))
            for term in monomial:
                if term not in self._magnitudes:
                    self._magnitudes[term] = self._magnitude_of(term)
                if not (most := self._magnitudes[term]):
                    return None
                product *= most
            total += product
        return total if len(total.factors) <= _MOST_MONOMIALS else None

    def _magnitude_of(self, term: Term) -> Polynomial | None:
        value, largest = Polynomial.of(term), max(-term.interval.low, term.interval.high)
        if term.formula and term.interval.low >= 0:
            return value
        if term.formula:
            formula = ir.on_indices("max", term.formula, (value * -1).formula())
            return self._new(Interval(0, largest), term.unknowns, formula)[1]
        parts = list(map(self._magnitude, term.no_larger_than))
        if parts and all(parts):
            return sum(filter(None, parts), ZERO)
        return Polynomial.of(largest) if largest < _FAR_FROM_THE_END else None

    def _unknown(self, atom: Unknown) -> Polynomial:
        if atom.span:
            return self._counter(atom, atom.span)
        if atom.cause not in (Cause.RISING, Cause.FALLING):
            return self._new(Interval.of_type(atom.type), atom.unknowns)[1]
        start, sign = self.exact(atom.operands[0]), 1 if atom.cause is Cause.RISING else -1
        term, value = self._new(Interval.of_type(atom.type), atom.unknowns)
        term.facts += _both_ways((value - start) * sign, start * -sign + _FAR_FROM_THE_END)
        return value

    def last_of(self, span: Span) -> Polynomial:
        """The number of a range's last item, which is negative if it has none."""
        distance = self.exact(span.stop) - self.exact(span.start)
        distance = distance if span.step > 0 else distance * -1
        return self.quotient(distance - 1, Polynomial.of(abs(span.step)))

    def _counter(self, atom: Unknown, span: Span) -> Polynomial:
        last, stop = self.last_of(span), self.exact(span.stop)
        term, value = self._new(Interval(0, max(last.interval.high, 0)), atom.unknowns)
        term.facts, term.no_larger_than = _both_ways(last - value), (last,)
        for count in stop.terms:
            if (length := count.if_positive) and last + 1 == Polynomial.of(count):
                term.facts += _both_ways(length.value - 1 - value, *length.needs)
        return value

    def quotient(self, dividend: Polynomial, divisor: Polynomial) -> Polynomial:
        """Rounded down, and 0 if the divisor is."""
        if (common := _common_factor(dividend, divisor)) > 1:
            return self.quotient(dividend.over(common), divisor.over(common))
        if divisor.constant == 1:
            return dividend
        if dividend.constant is not None and divisor.constant:
            return Polynomial.of(dividend.constant // divisor.constant)
        if (key := ("quotient", dividend, divisor)) in self._made:
            return self._made[key]
        (low, high), by = dividend.interval, divisor.constant
        most, formula = max(-low, high), None
        interval = Interval(0 if min(low, divisor.interval.low) >= 0 else -most, most)
        if by and by > 0:
            interval = Interval(low // by, high // by)
        if dividend.is_on_host and divisor.is_on_host:
            formula = ir.on_indices("floor_quot", dividend.formula(), divisor.formula())
        term, value = self._new(interval, dividend.unknowns | divisor.unknowns, formula)
        left, term.no_larger_than = dividend - divisor * value, (dividend,)
        term.facts += Fact(left, (divisor - 1,)), Fact(divisor - 1 - left, (divisor - 1,))
        self._made[key] = value
        return value

    def _derived(self, atom: Derived) -> Polynomial:
        node, formula = atom.node, None if atom.unknowns else self._formulas.of_atom(atom)
        whole = Interval.of_type(atom.type)
        if isinstance(node, ir.Var):
            return self._new(self._limits.get(node, whole), atom.unknowns, formula)[1]
        is_own = isinstance(node, ir.Op) or (isinstance(node, ir.Call) and node.function.is_library)
        if not (is_own and all(map(is_whole, (node, *ir.operands(node))))) or atom.type is ir.BOOL:
            return self._new(whole, atom.unknowns, formula)[1]
        pairs = zip(atom.operands, ir.operands(node), strict=True)
        given = [self.exact(value, operand.type) for value, operand in pairs]
        if (found := self._arithmetic(atom, given)) is not None:
            return found
        if atom.name in _TRUNCATED:  # of numbers that may be negative, as far as intervals tell
            divide = self._remainder if _TRUNCATED[atom.name] == "rem" else self.quotient
            floored = Fact(divide(*given), (given[0], given[1] - 1))
            term, value = self._new(whole, atom.unknowns, formula)
            term.unwrapped = floored
            return value
        interval = result_interval(atom.name, [value.interval for value in given], atom.type)
        term, value = self._new(interval, atom.unknowns, formula)
        self._describe(term, atom, given)
        return value

    def _arithmetic(self, atom: Derived, given: list[Polynomial]) -> Polynomial | None:
        """Its value, if it needs no term of its own."""
        name, first, last = atom.name.removeprefix("index_"), given[0], given[-1]
        if name in ("mul", "shl") and atom.type is ir.INT64:  # a product may wrap first or last
            first = self.raw(atom.operands[0])
            last = self.raw(atom.operands[1]) if name == "mul" else last
        is_shift = last.constant is not None and 0 <= last.constant < 64
        if name == "shl" and is_shift:
            name, last = "mul", Polynomial.of(1 << (last.constant or 0))
        if name == "shr" and is_shift:
            return self.quotient(first, Polynomial.of(1 << (last.constant or 0)))
        if name == "and" and (last.constant or 0) > 0 and (last + 1).interval.low.bit_count() == 1:
            return self._remainder(first, last + 1)
        if name in _FLOORED or (
            name in _TRUNCATED and min(first.interval.low, last.interval.low) >= 0
        ):
            if (_FLOORED | _TRUNCATED)[name] == "rem":
                return self._remainder(first, last)
            return self._wrapped(self.quotient(first, last), atom.type)
        if name == "mul":
            is_small = len(first.factors) * len(last.factors) <= _MOST_MONOMIALS
            if not is_small or first.degree + last.degree > _HIGHEST_DEGREE:
                return None
            return first * last if atom.type is ir.INT64 else self._wrapped(first * last, atom.type)
        results = {"add": first + last, "sub": first - last, "neg": first * -1, "cast": first}
        return self._wrapped(results[name], atom.type) if name in results else None

    def _remainder(self, dividend: Polynomial, divisor: Polynomial) -> Polynomial:
        """With the divisor's sign, and 0 if the divisor is."""
        if (common := _common_factor(dividend, divisor)) > 1:
            return self._remainder(dividend.over(common), divisor.over(common)) * common
        if (key := ("remainder", dividend, divisor)) in self._made:
            return self._made[key]
        quotient, (low, high), formula = self.quotient(dividend, divisor), divisor.interval, None
        if dividend.is_on_host and divisor.is_on_host:
            formula = ir.on_indices("floor_rem", dividend.formula(), divisor.formula())
        interval = Interval(min(low + 1, 0), max(high - 1, 0))
        term, value = self._new(interval, dividend.unknowns | divisor.unknowns, formula)
        term.remainder_of, term.no_larger_than = Division(dividend, divisor, quotient), (divisor,)
        term.facts += Fact(value, (divisor - 1,)), Fact(divisor - 1 - value, (divisor - 1,))
        term.facts.append(Fact(dividend - value, (dividend, divisor - 1)))
        self._made[key] = value
        return value

    def _describe(self, term: Term, atom: Derived, given: list[Polynomial]) -> None:
        """Say what is known of the result of a primitive, or of one of the library's helpers."""
        value, name, first, last = Polynomial.of(term), atom.name, given[0], given[-1]
        if name in ("min", "max", "select"):
            term.no_larger_than = tuple(given[-2:])
        if name in ("min", "max"):
            sign = 1 if name == "max" else -1
            term.facts += (Fact((value - operand) * sign) for operand in given)
            cases = tuple(Case(a, (Fact((a - b) * sign),)) for a, b in (given, given[::-1]))
            if name == "min":
                term.lower_cases = cases
            else:
                term.upper_cases, term.if_positive = cases, Fact(first) if last == ZERO else None
        elif name == "select":
            ways = zip(given[1:], (True, False), strict=True)
            cases = tuple(Case(way, self.facts(atom.operands[0], holds)) for way, holds in ways)
            term.lower_cases = term.upper_cases = cases
        elif name == "and":
            for mask in given:
                term.facts += Fact(value, (mask,)), Fact(mask - value, (mask,))
        elif name in ("or", "xor"):
            term.facts += Fact(value, (first, last)), Fact(first + last - value, (first, last))
        elif name in ("shr", "shift_right_signed", "shift_right_unsigned"):
            term.facts += Fact(value, (first,)), Fact(first - value, (first,))
        elif name == "range_length":
            start, stop, step = given
            term.interval = Interval(0, ir.INT64.highest)
            term.if_positive = Fact(self.quotient(stop - start - 1, step) + 1, (step - 1,))

    def facts(self, condition: Affine, holds: bool) -> tuple[Fact, ...]:
        """What follows if a bool has that value."""
        if (condition, holds) not in self._facts:
            self._facts[condition, holds] = tuple(self._implied(condition, holds))
        return self._facts[condition, holds]

    def _implied(self, condition: Affine, holds: bool) -> Iterator[Fact]:
        name, operands = operation_of(condition)
        if name in ("not", "unlikely"):
            yield from self.facts(operands[0], holds == (name == "unlikely"))
        elif name == ("and" if holds else "or"):
            for operand in operands:
                yield from self.facts(operand, holds)
        elif pair := index_and_extent(condition, holds):
            index, extent = map(self.exact, pair)
            yield from _both_ways(index, extent)
            yield from _both_ways(extent - 1 - index, extent)
        elif of := compared_type(condition):
            excess = self.exact(operands[0], of) - self.exact(operands[1], of)
            relation = name if holds else OPPOSITES[name]
            for value in at_least_zero(relation, excess):
                yield from _both_ways(value)
            if relation == "ne":
                yield from _both_ways(excess - 1, excess)
                yield from _both_ways(excess * -1 - 1, excess * -1)
        else:
            truth = self.raw(condition)
            yield Fact(truth - 1 if holds else truth * -1)


def at_least_zero(relation: str, excess: Polynomial) -> list[Polynomial]:
    """What is not negative if one number has that relation to another, given their difference."""
    lack = excess * -1
    values = {
        "gt": [excess - 1],
        "ge": [excess],
        "lt": [lack - 1],
        "le": [lack],
        "eq": [excess, lack],
    }
    return values.get(relation, [])


def _both_ways(value: Polynomial, *needs: Polynomial) -> list[Fact]:
    """A fact as it is, and with each sum that may have wrapped in place of its result."""
    facts = [Fact(value, needs)]
    for term in value.terms:
        if term.unwrapped and not term.formula:
            value, needs = (
                value.with_value(term, term.unwrapped.value),
                needs + term.unwrapped.needs,
            )
    return facts if value == facts[0].value else [*facts, Fact(value, needs)]
