"""Operations on numbers across the lanes, which keep them uniform or linear where they can.

`i < n`, `min(i, n)`, `i // n` and `i % n` are uniform or linear for long runs of `i`. So the loop
is split into such runs, and each run works out how long it is. This is index-set splitting. It
turns the tests at a grid's edges into plain branches, and gathers into plain loads.
"""

from __future__ import annotations

import math
from typing import cast

from portable.compiler import ir

from . import costs
from .costs import Work
from .emitter import Emitter
from .lanewise import Lanewise
from .values import Atom, Linear, Mask, Number, Uniform, Varying, constant, type_of, unsigned, zero

DIVISIONS = "divide_signed", "modulo_signed", "divide_unsigned", "modulo_unsigned"  # the library's
_HIGHEST = ir.index(ir.INT64.highest)
_BITS_OF_2_TO_THE_52 = 0x433 << 52  # as a float64, whose last place is then worth 1
_WRAPPING = {"index_add": "add", "index_mul": "mul"}
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}
_MIRRORED |= {"min": "min", "max": "max"}
_CHANGES = {"lt": (0,), "ge": (0,), "le": (1,), "gt": (1,), "eq": (0, 1), "ne": (0, 1)}


class Arithmetic:
    def __init__(self, emit: Emitter, lanewise: Lanewise, *, may_split: bool) -> None:
        self.emit, self.lanewise, self._may_split = emit, lanewise, may_split
        # For each assumption, how many more iterations it holds after the run's first, as uint64.
        self.limits: dict[Atom, None] = {}
        self.saves_division = False
        # Where a loop inside moves the edges, a block must find for itself that it is clear of
        # them. This has what a value usually is, and on what condition.
        self.usually: dict[Number, tuple[Linear, Atom]] = {}
        self.halved: dict[Number, Linear] = {}  # for `i // 2 + n`, the count that it is half of

    def apply(self, of: ir.Scalar, name: str, given: list[Number], mask: Mask) -> Number:
        emit, name = self.emit, _WRAPPING.get(name, name)
        if name == "unlikely":
            return given[0]
        divides = name in ("quot", "rem") and constant(given[1]) in (None, 0, -1)
        if all(isinstance(operand, Uniform) for operand in given):
            atoms = [operand[0] for operand in given]
            if divides or (name == "cast" and of.is_integer and type_of(given[0]).is_float):
                work = Work(*[costs.INTEGER_DIVISION if divides else 1] * 2)
                return Uniform(emit.here(ir.Op(of, name, tuple(atoms)), work))
            return Uniform(emit.scalar(of, name, *atoms))
        is_regular = not any(isinstance(operand, Varying) for operand in given)
        if is_regular and (found := self._linear(of, name, given) or self._split(of, name, given)):
            return found
        if (
            name == "div"
            and isinstance(given[1], Uniform)
            and (inverse := self._inverse(given[1].value))
        ):
            name, given = "mul", [given[0], Uniform(inverse)]
        vectors = list(map(emit.vector, given))
        if divides or name in ir.MATH_FUNCTIONS - ir.VECTOR_MATH:
            return Varying(self._each_lane(of, name, vectors, mask, may_fault=divides))
        is_wide = name == "cast" and (type_of(given[0]), of) == (ir.INT64, ir.FLOAT64)
        if is_wide and emit.vector_bytes < 64:
            return Varying(self._as_float64(vectors[0]))
        if name == "not":
            return Varying(emit.negated(vectors[0]))
        result = Varying(emit.op(of, name, *vectors, is_own=True))
        if of is ir.INT64 and name in ("add", "sub", "min", "max"):
            self._note_usual(result, name, *given)
        if of is ir.INT64 and name in ("add", "sub", "shr"):
            self._note_halved(result, name, *given)
        return result

    def _note_halved(self, result: Varying, name: str, left: Number, right: Number) -> None:
        if name == "add" and isinstance(left, Uniform):
            left, right = right, left
        if name == "shr":
            if constant(right) == 1 and isinstance(left, Linear) and left.stride == ir.index(1):
                self.halved[result] = left
        elif isinstance(right, Uniform) and (count := self.halved.get(left)):
            twice = self.emit.scalar(ir.INT64, "add", right.value, right.value)
            self.halved[result] = count._replace(
                base=self.emit.scalar(ir.INT64, name, count.base, twice)
            )

    def _as_float64(self, whole: ir.Var) -> ir.Var:
        """Before AVX-512 no instruction does it. Each half converts exactly, and the sum rounds."""
        op, words, floats = self.emit.op, ir.UINT64, ir.FLOAT64

        def splat(of: ir.Scalar, number: int | float) -> ir.Var:
            return op(of, "splat", ir.Const(of, number))

        bits = op(words, "cast", whole)
        high = op(floats, "cast", op(ir.INT32, "cast", op(words, "shr", bits, splat(words, 32))))
        low = op(words, "and", bits, splat(words, 2**32 - 1))
        offset = op(floats, "bitcast", op(words, "or", low, splat(words, _BITS_OF_2_TO_THE_52)))
        low = op(floats, "sub", offset, splat(floats, 2.0**52))
        return op(floats, "add", op(floats, "mul", high, splat(floats, 2.0**32)), low, is_own=True)

    def _usual(self, value: Number) -> tuple[Linear, Atom] | None:
        is_counting = isinstance(value, Linear) and value.stride == ir.index(1)
        return (cast(Linear, value), ir.TRUE) if is_counting else self.usually.get(value)

    def _has_room(self, first: Atom, last: Atom) -> Atom:
        """Whether a block that counts from `first` stays within `last`."""
        scalar = self.emit.scalar
        room = scalar(ir.UINT64, "cast", scalar(ir.INT64, "sub", last, first))
        is_enough = scalar(ir.BOOL, "ge", room, ir.Const(ir.UINT64, self.emit.lanes - 1))
        return scalar(ir.BOOL, "and", scalar(ir.BOOL, "le", first, last), is_enough)

    def _note_usual(self, result: Varying, name: str, left: Number, right: Number) -> None:
        if name != "sub" and isinstance(left, Uniform):
            left, right = right, left
        if not (isinstance(right, Uniform) and (usual := self._usual(left))):
            return
        scalar, (linear, condition) = self.emit.scalar, usual
        if name in ("add", "sub"):
            linear = linear._replace(base=scalar(ir.INT64, name, linear.base, right.value))
        else:
            first = self.emit.first_lane(linear)
            is_inside = self._has_room(first, right.value if name == "min" else _HIGHEST)
            if name == "max":
                is_inside = scalar(
                    ir.BOOL, "and", is_inside, scalar(ir.BOOL, "ge", first, right.value)
                )
            condition = scalar(ir.BOOL, "and", condition, is_inside)
        self.usually[result] = linear, condition

    def usual_remainder(
        self, function: ir.Function, left: Number, right: Number
    ) -> tuple[Linear, Atom] | None:
        """Of a periodic index in a loop: one division serves a block that does not wrap round."""
        emit, usual, fixed = self.emit, self._usual(left), constant(right)
        is_long = fixed is None or fixed >= 2 * emit.lanes
        if not (
            function.name == "modulo_signed" and usual and isinstance(right, Uniform) and is_long
        ):
            return None
        first, work = emit.first_lane(usual[0]), Work(*[costs.INTEGER_DIVISION] * 2)
        rest = emit.anywhere(ir.Call(ir.INT64, function, (first, right.value)), work)
        last = emit.scalar(ir.INT64, "sub", right.value, ir.index(1))
        fits = emit.scalar(
            ir.BOOL, "and", self._has_room(rest, last), self._has_room(first, _HIGHEST)
        )
        is_positive = emit.scalar(ir.BOOL, "gt", right.value, ir.index(0))
        condition = emit.scalar(
            ir.BOOL, "and", emit.scalar(ir.BOOL, "and", usual[1], fits), is_positive
        )
        return Linear(emit.scalar(ir.INT64, "sub", rest, emit.first), ir.index(1)), condition

    def _inverse(self, divisor: Atom) -> Atom | None:
        """Of a power of two, or a choice among those. The product then has the quotient's bits."""
        of, made = ir.scalar_type(divisor), self.emit.definitions.get(divisor)
        if isinstance(divisor, ir.Const):
            fraction, exponent = math.frexp(divisor.value)
            return (
                ir.Const(of, 1 / divisor.value)
                if abs(fraction) == 0.5 and abs(exponent) < 100
                else None
            )
        if not (isinstance(made, ir.Op) and made.name == "select"):
            return None
        condition, *sides = cast("tuple[Atom, ...]", made.operands)
        then, otherwise = map(self._inverse, sides)
        return then and otherwise and self.emit.scalar(of, "select", condition, then, otherwise)

    def add(self, left: Number, right: Number) -> Number:
        if 0 in (constant(left), constant(right)):
            return right if constant(left) == 0 else left
        return self.apply(ir.INT64, "add", [left, right], None)

    def times(self, value: Number, factor: int) -> Number:
        return self.apply(ir.INT64, "mul", [value, Uniform(ir.index(factor))], None)

    def _each_lane(
        self, of: ir.Scalar, name: str, vectors: list[ir.Var], mask: Mask, *, may_fault: bool
    ) -> ir.Var:
        emit = self.emit
        can_move = not may_fault and (mask is None or emit.landing(*vectors) < len(emit.scopes) - 1)
        call = self.lanewise.call(
            name, emit.lanes, of, lambda _, *own: ir.Op(of, name, own), vectors,
            None if can_move else mask,
        )  # fmt: skip
        assert isinstance(call, ir.Call)
        each = costs.INTEGER_DIVISION if may_fault else costs.CALL
        work = Work(each, (each + 4) * emit.lanes)
        return emit.anywhere(call, work) if can_move else emit.here(call, work)

    def _linear(self, of: ir.Scalar, name: str, given: list[Number]) -> Number | None:
        """These are exact, because wrapping arithmetic obeys the laws of a ring."""
        scalar, source = self.emit.scalar, type_of(given[0])
        if not (of.is_integer and source.is_integer):
            return None
        bases = [operand[0] for operand in given]
        strides = [
            operand.stride if isinstance(operand, Linear) else zero(source) for operand in given
        ]
        if name in ("add", "sub", "neg") or (name == "cast" and of.bits <= source.bits):
            stride = scalar(of, name, *strides)
        elif name in ("mul", "shl") and isinstance(given[1], Uniform):
            stride = scalar(of, name, strides[0], bases[1])
        elif name == "mul" and isinstance(given[0], Uniform):
            stride = scalar(of, name, strides[1], bases[0])
        else:
            return None
        base = scalar(of, name, *bases)
        return Uniform(base) if stride == zero(of) else Linear(base, stride)

    def _counts(self, value: Number, *others: Number) -> bool:
        """Whether it rises by one through the run, if at all, and the others keep their values."""
        return (
            self._may_split
            and isinstance(value, Linear)
            and self._is_one_or_zero(value.stride)
            and all(isinstance(other, Uniform) for other in others)
            and self.emit.level(*value, *(other[0] for other in others)) == 0
        )

    def _is_one_or_zero(self, stride: Atom) -> bool:
        made = self.emit.definitions.get(stride)
        if isinstance(made, ir.Op) and made.name == "select":
            return all(map(self._is_one_or_zero, cast("tuple[Atom, ...]", made.operands[1:])))
        return isinstance(stride, ir.Const) and stride.value in (0, 1)

    def _limit(self, more: Atom) -> None:
        scalar = self.emit.scalar
        whole = scalar(unsigned(ir.scalar_type(more)), "cast", more)
        self.limits[scalar(ir.UINT64, "cast", whole)] = None

    def _end_before(self, base: Atom, value: Atom) -> None:
        """The run ends before the count from `base` next reaches that value."""
        scalar, of = self.emit.scalar, ir.scalar_type(base)
        self._limit(scalar(of, "sub", scalar(of, "sub", value, base), ir.Const(of, 1)))

    def _end_before_wrapping(self, base: Atom) -> None:
        of = ir.scalar_type(base)
        self._end_before(base, ir.Const(of, of.lowest))

    def _split(self, of: ir.Scalar, name: str, given: list[Number]) -> Number | None:
        if name in _MIRRORED and isinstance(given[0], Uniform):
            name, given = _MIRRORED[name], given[::-1]
        if not self._counts(*given):
            return None
        scalar, source, (base, *rest) = self.emit.scalar, type_of(given[0]), [x[0] for x in given]
        stride = cast(Linear, given[0]).stride
        if name in _CHANGES:
            for step in _CHANGES[name]:
                self._end_before(base, scalar(source, "add", rest[0], ir.Const(source, step)))
            self._end_before_wrapping(base)
            return Uniform(scalar(of, name, base, rest[0]))
        if name in ("min", "max"):
            counts = self._split(ir.BOOL, "lt" if name == "min" else "ge", given)
            assert counts is not None
            return Linear(
                scalar(of, "select", counts[0], base, rest[0]),
                scalar(of, "select", counts[0], stride, zero(of)),
            )
        if name == "cast" and of.is_integer:
            self._end_before_wrapping(base)
            return Linear(scalar(of, name, base), scalar(of, name, stride))
        fixed = (constant(given[1]) or 0) if rest else 0
        period = {"and": fixed + 1, "shr": 2 ** max(min(fixed, 64), 0)}.get(name, 0)
        if period.bit_count() == 1 and 2 * self.emit.lanes <= period <= of.highest:
            last = ir.Const(of, period - 1)
            self._limit(scalar(of, "sub", last, scalar(of, "and", base, last)))
            result = scalar(of, name, base, rest[0])
            return Linear(result, stride) if name == "and" else Uniform(result)
        return None

    def divide(self, function: ir.Function, left: Number, right: Number) -> Number | None:
        """One of `DIVISIONS`, which round down and cannot fault, if it needs no vectors."""
        emit, of, fixed = self.emit, type_of(left), constant(right)
        is_uniform = isinstance(left, Uniform) and isinstance(right, Uniform)
        if is_uniform and None not in (constant(left), fixed):
            return None  # it folds
        is_long = fixed is None or fixed >= 2 * emit.lanes
        if not (is_uniform or (is_long and self._counts(left, right))):
            return None
        base, divisor, one = left[0], right[0], ir.Const(of, 1)
        work = Work(costs.INTEGER_DIVISION, costs.INTEGER_DIVISION)
        result = emit.anywhere(ir.Call(of, function, (base, divisor)), work)
        if is_uniform:
            return Uniform(result)
        emit.charge(Work(costs.INTEGER_DIVISION / 2, 0))
        self.saves_division, is_quotient = True, function.name.startswith("divide")
        product = emit.scalar(of, "mul", result, divisor) if is_quotient else zero(of)
        remainder = emit.scalar(of, "sub", base, product) if is_quotient else result
        more = emit.scalar(of, "sub", emit.scalar(of, "sub", divisor, remainder), one)
        is_positive = emit.scalar(ir.BOOL, "gt", divisor, zero(of))
        self._limit(emit.scalar(of, "select", is_positive, more, zero(of)))
        self._end_before_wrapping(base)
        return Uniform(result) if is_quotient else Linear(result, cast(Linear, left).stride)
