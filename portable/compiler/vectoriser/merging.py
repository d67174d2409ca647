"""Variables in which values from several paths meet: after a branch, or at the top of a loop."""

from __future__ import annotations

from typing import NamedTuple

from portable.compiler import ir

from .emitter import Emitter
from .values import Address, Linear, Number, ScalarLoopError, Uniform, Value, Varying, type_of, zero


class Shape(NamedTuple):
    """What all values that meet have in common."""

    like: Value  # one of them
    varies: bool = False
    stride: ir.Expr | None = None

    @classmethod
    def of(cls, value: Value) -> Shape:
        number = number_in(value)
        stride = number.stride if isinstance(number, Linear) else None
        return cls(value, isinstance(number, Varying), stride)

    def admits(self, value: Value) -> bool:
        check_bases(self.like, value)
        return self.varies or self[1:] == Shape.of(value)[1:]

    def widened(self) -> Shape:
        return Shape(self.like, varies=True)


def number_in(value: Value) -> Number:
    return value.offset if isinstance(value, Address) else value


def with_number(like: Value, number: Number) -> Value:
    return like._replace(offset=number) if isinstance(like, Address) else number


def check_bases(first: Value, second: Value) -> None:
    if isinstance(first, Address) and isinstance(second, Address) and first.base != second.base:
        raise ScalarLoopError("one variable holds several different arrays")


def declare(emit: Emitter, shape: Shape, name: str) -> Value:
    """A value of that shape in a new variable, which `held_in` gives."""
    of = type_of(number_in(shape.like))
    held = emit.variable(emit.vector_of(of) if shape.varies else of, name)
    if shape.varies:
        return with_number(shape.like, Varying(held))
    return with_number(shape.like, Linear(held, shape.stride) if shape.stride else Uniform(held))  # type: ignore[arg-type]


def held_in(declared: Value) -> ir.Var:
    held = number_in(declared)[0]
    assert isinstance(held, ir.Var)
    return held


def content(emit: Emitter, declared: Value, value: Value) -> ir.Expr:
    """What its variable must hold to stand for the value."""
    number = number_in(value)
    return emit.vector(number) if isinstance(number_in(declared), Varying) else number[0]


def blended(emit: Emitter, mask: ir.Var, then: Value, otherwise: Value) -> Value:
    check_bases(then, otherwise)
    if _is_same(then, otherwise):
        return then
    vectors = (emit.vector(number_in(way)) for way in (then, otherwise))
    return with_number(then, Varying(emit.blend(mask, *vectors)))


def selected(emit: Emitter, condition: Uniform, then: Value, otherwise: Value) -> Value:
    """Choose lane by lane between two values that have both been worked out already."""
    check_bases(then, otherwise)
    pair = number_in(then), number_in(otherwise)
    of = type_of(pair[0])
    if any(isinstance(way, Varying) for way in pair):
        return blended(emit, emit.vector(condition), then, otherwise)
    strides = (way.stride if isinstance(way, Linear) else zero(of) for way in pair)
    base = emit.scalar(of, "select", condition.value, pair[0][0], pair[1][0])
    stride = emit.scalar(of, "select", condition.value, *strides)
    return with_number(then, Uniform(base) if stride == zero(of) else Linear(base, stride))


def _is_same(first: Value, second: Value) -> bool:
    return number_in(first) == number_in(second)


def nothing_like(value: Value) -> Value:
    """A stand-in for a path on which a variable has no value, and so is never read."""
    return with_number(value, Uniform(zero(type_of(number_in(value)))))
