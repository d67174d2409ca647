"""The few facts about a launch that change what the compiler emits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from portable.errors import SourceLocation
from portable.language.functions import Func

from . import ir
from .types.values import ArrayType, Static, ValueType

SCRATCH, FAULTS = "<scratch>", "<faults>"  # origins


@dataclass(frozen=True)
class Target:
    members: int | None = None  # a GPU team's threads; None where a team is one thread
    scratch_space: str = "private"
    written: frozenset[str] = frozenset()  # the Views that the kernel changes
    checks_bounds: bool = False
    interpreted: bool = False
    has_lanes: bool = False  # whether neighbouring threads can share `team.lanes`
    warp: int = 1  # the threads that can shuffle together. It divides `members`.


class Processor(NamedTuple):
    """What the passes for a CPU know of it, and of its compiler."""

    vector_bytes: int
    vectorises_loops: bool = True  # whether its compiler does the innermost ones well enough
    is_eager: bool = False  # for tests: whatever can go into lanes does, at any cost


class Site(NamedTuple):
    """An index or a condition that is checked at run time."""

    array: str
    axis: int | None  # None for the last byte of a `pt.load_word`
    location: SourceLocation | None
    failure: str = ""  # what it means if a condition is false, with {0} and {1} for two numbers


class Team:
    """What a kernel's `team` is at compile time. The builder holds its run-time values."""

    def __repr__(self) -> str:
        return "team"


TEAM = Static(Team())


def words_type(origin: str, space: str, element: ir.Scalar) -> ArrayType:
    """An array of 64-bit words that the library passes behind the user's back."""
    return ArrayType(element, ir.Pointer(element, space, frozenset({origin})), (2**62,), (1,))


class Lacks(NamedTuple):
    """What a device lacks, and how to compile the helpers that stand in for that."""

    float64: bool
    atomics64: bool
    specialise: Callable[[Func, Sequence[ValueType]], ir.Function]


class Version(NamedTuple):
    """That of the IR which a backend knows, and how to compile helpers for what it lacks."""

    number: int
    specialise: Callable[[Func, Sequence[ValueType]], ir.Function]
