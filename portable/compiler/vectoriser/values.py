"""What a variable holds across the lanes."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from portable.compiler import ir
from portable.errors import SourceLocation

Atom: TypeAlias = ir.Var | ir.Const


class ScalarLoopError(Exception):
    """The loop stays as it is. `cause` ends the sentence "... do not share vector lanes: "."""

    def __init__(self, cause: str, location: SourceLocation | None = None) -> None:
        super().__init__(cause)
        self.cause, self.location = cause, location


class TooLongError(ScalarLoopError):
    def __init__(self) -> None:
        super().__init__("their code would be so long that it would take seconds to build")


class Uniform(NamedTuple):
    """The same in every lane that is running."""

    value: Atom


class Linear(NamedTuple):
    """An integer that is `base + stride * n` in the nth iteration of a run, with wrapping."""

    base: Atom
    stride: Atom


class Varying(NamedTuple):
    """Anything else. What it holds in a lane that is not running means nothing."""

    vector: ir.Var


Number: TypeAlias = Uniform | Linear | Varying


class Address(NamedTuple):
    """A pointer. If it is `interleaved`, each lane has a copy of the array, element by element."""

    base: ir.Var
    offset: Number
    interleaved: bool = False


Value: TypeAlias = Number | Address
Mask: TypeAlias = ir.Var | None  # the lanes that are running: never none, and None for all


def type_of(value: Number) -> ir.Scalar:
    return ir.element_type(value[0])


def constant(value: Value) -> int | None:
    """An integer or a bool that is known now."""
    if isinstance(value, Uniform) and isinstance(value.value, ir.Const):
        return None if value.value.type.is_float else int(value.value.value)
    return None


def zero(of: ir.Scalar) -> ir.Const:
    return ir.Const(of, 0.0 if of.is_float else False if of is ir.BOOL else 0)


def unsigned(of: ir.Scalar) -> ir.Scalar:
    return ir.SCALARS[f"uint{of.bits}"]
