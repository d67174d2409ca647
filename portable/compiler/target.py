"""The few facts about a launch that change what the compiler emits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from portable.language.functions import Func

from . import ir
from .sites import Site
from .types.values import ArrayType, Static, ValueType


@dataclass(frozen=True)
class Target:
    members: int | None = None  # a GPU team's threads; None where a team is one thread
    scratch_space: str = "private"
    written: frozenset[ir.Origin] = frozenset()  # the Views that the kernel changes
    interpreted: bool = False
    has_lanes: bool = False  # whether neighbouring threads can share `team.lanes`
    warp: int = 1  # the threads that can shuffle together. It divides `members`.
    team_size: int = 1  # as the kernel sees it
    kept: frozenset[Site] = frozenset()
    unchanging: frozenset[ir.Origin] = frozenset()  # Views that nothing writes, if checks are kept
    keeps_all_checks: bool = False
    surveys: bool = False  # if so, updates and scratch are only marked, and the code is never run
    own_functions: frozenset[str] = frozenset()  # of `ir.MATH_FUNCTIONS`: those left to the device

    @property
    def hoists_checks(self) -> bool:
        return bool(self.kept or self.keeps_all_checks) and not (self.surveys or self.interpreted)


# These need no exact sum to keep all but their last digits, so reordering does them little harm.
_SURVIVE_REORDERING = frozenset({
    "exp", "exp2", "log", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2",
    "cosh", "erf", "cbrt", "hypot",
})  # fmt: skip


def own_functions(*, fastmath: bool, is_gpu: bool) -> frozenset[str]:
    """A GPU's own are instructions. A CPU's are calls, which are slower than ours in lanes."""
    if not fastmath:
        return frozenset()
    return ir.MATH_FUNCTIONS if is_gpu else ir.MATH_FUNCTIONS - _SURVIVE_REORDERING


class Processor(NamedTuple):
    """What the passes for a CPU know of it, and of its compiler."""

    vector_bytes: int
    vectorises_loops: bool = True  # whether its compiler does the innermost ones well enough
    is_eager: bool = False  # for tests: whatever can go into lanes does, at any cost


class Team:
    """What a kernel's `team` is at compile time. The builder holds its run-time values."""

    def __repr__(self) -> str:
        return "team"


TEAM = Static(Team())


def words_type(origin: ir.Origin, space: str, element: ir.Scalar) -> ArrayType:
    """An array of 64-bit words that the library passes behind the user's back."""
    return ArrayType(element, ir.Pointer(element, space, frozenset({origin})), (2**62,), (1,))


class Device(NamedTuple):
    """What the passes over a whole program know of where it will run."""

    name: str  # for the error that says what it lacks
    lacks_float64: bool
    lacks_64_bit_atomics: bool
    processor: Processor | None  # if it is a CPU that is to get vectors
    is_gpu: bool
    interprets: bool


# Translates a helper of the library's for arguments of some types.
Specialiser: TypeAlias = Callable[[Func, Sequence[ValueType]], ir.Function]
