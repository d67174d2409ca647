"""The least and the most that each integer of an inlined function can be, wherever it is read."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from portable.compiler import ir

_DIVISIONS = ("divide_signed", "modulo_signed")
_PATIENCE = 3  # rounds, after which a bound that still moves is given up


class Interval(NamedTuple):
    low: int
    high: int

    @classmethod
    def of_type(cls, of: ir.Type) -> Interval:
        """A float's or a pointer's means nothing."""
        is_integer = isinstance(of, ir.Scalar) and of.is_integer
        return cls(of.lowest, of.highest) if is_integer else cls(0, 1)  # type: ignore[union-attr]

    def within(self, other: Interval) -> bool:
        return other.low <= self.low and self.high <= other.high

    def joined(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high))


NARROW = Interval.of_type(ir.INT32)


def is_division(function: ir.Function) -> bool:
    """Python's `//` or `%` on int64, which gives 0 for a divisor of 0."""
    return function.is_library and function.name in _DIVISIONS and function.results == (ir.INT64,)


def _at_corners(apply: Callable[[int, int], int]) -> Callable[[Interval, Interval], Interval]:
    def bounds(a: Interval, b: Interval) -> Interval:
        found = [apply(x, y) for x in a for y in b]
        return Interval(min(found), max(found))

    return bounds


def _below(a: Interval, b: Interval) -> Interval:
    return Interval(int(a.high < b.low), int(a.low < b.high))


def _inverse(a: Interval) -> Interval:
    return Interval(1 - a.high, 1 - a.low)


def _equal(a: Interval, b: Interval) -> Interval:
    return Interval(int(a == b and a.low == a.high), int(a.low <= b.high and b.low <= a.high))


def _masked(a: Interval, b: Interval) -> Interval | None:
    highs = [operand.high for operand in (a, b) if operand.low >= 0]
    return Interval(0, min(highs)) if highs else None


def _merged(a: Interval, b: Interval) -> Interval | None:
    return (
        Interval(0, (1 << max(a.high, b.high).bit_length()) - 1) if min(a.low, b.low) >= 0 else None
    )


def _shifted(apply: Callable[[int, int], int]) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: _at_corners(apply)(a, Interval(*(min(max(limit, 0), 63) for limit in b)))


def _quotient(a: Interval, b: Interval) -> Interval:
    if min(a.low, b.low) >= 0:
        return Interval(a.low // b.high if b.low else 0, a.high // max(b.low, 1))
    return Interval(-(most := max(-a.low, a.high)), most)


def _remainder(a: Interval, b: Interval, *, is_floored: bool) -> Interval:
    most = max(-b.low, b.high, 1) - 1
    if min(a.low, b.low) >= 0:
        return Interval(0, min(most, a.high))
    return Interval(0 if is_floored and b.low >= 0 else -most, most)


def _chosen(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    return then if test.low else then.joined(otherwise) if test.high else otherwise


_RULES: dict[str, Callable[..., Interval | None]] = {
    "add": _at_corners(operator.add), "index_add": _at_corners(operator.add),
    "mul": _at_corners(operator.mul), "index_mul": _at_corners(operator.mul),
    "sub": _at_corners(operator.sub), "neg": lambda a: Interval(-a.high, -a.low),
    "min": _at_corners(min), "max": _at_corners(max),
    "logical_and": _at_corners(min), "logical_or": _at_corners(max),
    "lt": _below, "gt": lambda a, b: _below(b, a),
    "ge": lambda a, b: _inverse(_below(a, b)), "le": lambda a, b: _inverse(_below(b, a)),
    "eq": _equal, "ne": lambda a, b: _inverse(_equal(a, b)), "not": _inverse,
    "and": _masked, "or": _merged, "xor": _merged,
    "shl": _shifted(operator.lshift), "shr": _shifted(operator.rshift),
    "quot": _quotient, "divide_signed": _quotient,
    "rem": lambda a, b: _remainder(a, b, is_floored=False),
    "modulo_signed": lambda a, b: _remainder(a, b, is_floored=True),
    "divide_unsigned": _quotient,
    "modulo_unsigned": lambda a, b: _remainder(a, b, is_floored=False),
    "scaled_quot": lambda a, *_: Interval(0, a.high),
    "scaled_rem": lambda a, b, _: _remainder(a, b, is_floored=True),
    "select": _chosen, "cast": lambda a: a, "unlikely": lambda a: a,
    **dict.fromkeys(("popcount", "clz", "ctz"), lambda a: Interval(0, 64)),
}  # fmt: skip


def result_interval(name: str, operands: Sequence[Interval], of: ir.Type) -> Interval:
    """Of a primitive or a division, whose operands are whole numbers."""
    whole = Interval.of_type(of)
    found = _RULES[name](*operands) if name in _RULES else None
    return found if found and found.within(whole) else whole


def _is_whole_number(expr: ir.Expr) -> bool:
    return isinstance(expr.type, ir.Scalar) and not expr.type.is_float


def name_of(expr: ir.Expr) -> str:
    """The name of the primitive or the division that an expression is."""
    if isinstance(expr, ir.Call):
        return expr.function.name if is_division(expr.function) else ""
    return expr.name if isinstance(expr, ir.Op) else ""


class Intervals:
    """`given` has those of parameters, by variable, and of the facts of a thread, by name."""

    def __init__(self, function: ir.Function, given: Mapping[ir.Var | str, Interval]) -> None:
        self._known = dict(given)
        for parameter in function.parameters:
            self._known.setdefault(parameter, Interval.of_type(parameter.type))
        self._found: dict[int, tuple[ir.Expr, Interval | None]] = {}
        setters = [node for node in function.nodes if any(map(_is_whole_number, ir.targets(node)))]
        rounds = 0
        while any([self._follow(setter, gives_up=rounds > _PATIENCE) for setter in setters]):  # noqa: C419
            rounds += 1

    def _follow(self, node: ir.Node, *, gives_up: bool) -> bool:
        """Whether an interval has grown."""
        self._found.clear()
        has_grown = False
        for target in ir.targets(node):
            whole = Interval.of_type(target.type)
            new: Interval | None = whole
            if isinstance(node, ir.Assign):
                new = self._of(node.value)
            elif isinstance(node, ir.For):
                start, stop = self._of(node.start), self._of(node.stop)
                new = start and stop and _counted(start, stop, node.step)
            elif isinstance(node, ir.Effect) and node.name.startswith("shuffle"):
                new = self._of(node.operands[0])
            old = self._known.get(target)
            if new is None or (old and new.within(old)):
                continue
            if old and gives_up:
                low = old.low if new.low >= old.low else 0 if new.low >= 0 else whole.low
                new = Interval(low, old.high if new.high <= old.high else whole.high)
            self._known[target], has_grown = new.joined(old or new), True
        return has_grown

    def of(self, expr: ir.Expr) -> Interval:
        return self._of(expr) or Interval.of_type(expr.type)

    def fits(self, *exprs: ir.Expr) -> bool:
        """Whether every value fits in an int32."""
        return all(self.of(expr).within(NARROW) for expr in exprs)

    def _of(self, expr: ir.Expr) -> Interval | None:
        """None if it reads what has no value yet."""
        whole, name = Interval.of_type(expr.type), name_of(expr)
        if not _is_whole_number(expr):
            return whole
        if isinstance(expr, ir.Var):
            return self._known.get(expr)
        if isinstance(expr, ir.Const):
            return Interval(int(expr.value), int(expr.value))
        if name not in _RULES or not all(map(_is_whole_number, ir.operands(expr))):
            return self._known.get(name, whole)
        if id(expr) not in self._found:
            parts = [*map(self._of, ir.operands(expr))]
            found = (
                None if None in parts else result_interval(name, [*filter(None, parts)], expr.type)
            )
            self._found[id(expr)] = expr, found
        return self._found[id(expr)][1]


def _counted(start: Interval, stop: Interval, step: int) -> Interval:
    """The interval of a loop's counter, inside the loop."""
    if step > 0:
        return Interval(start.low, max(stop.high - 1, start.low))
    return Interval(min(stop.low + 1, start.high), start.high)
