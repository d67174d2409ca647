"""A whole compiled launch: the entry function, its helpers and where its parameters come from."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from portable.errors import SourceLocation
from portable.support.forks import cached_property

from . import ir
from .names import Names
from .sites import Check, Line
from .types.values import ArrayType


class Aliasing(StrEnum):
    """Whether an array that a launch writes overlaps another of its arrays."""

    NONE = "none"  # so pointers can be `restrict`
    SAME = "same"  # those that overlap have one element type
    MIXED = "mixed"


class ArrayParameter(NamedTuple):
    origin: ir.Origin
    slot: int  # the first of its values
    type: ArrayType

    @property
    def name(self) -> str:
        return self.origin.name


class IterationSpace(NamedTuple):
    """What an interpreter needs to name an iteration."""

    slot: int = 0  # of the first index's start
    rank: int = 1
    transposed: bool = False
    is_league: bool = False
    is_strided: bool = False
    is_wavefront: bool = False


class Remark(NamedTuple):
    """What a pass did to a loop or a statement, or why it did nothing, for `pt.explain`."""

    text: str
    location: SourceLocation | None = None
    is_of_loop: bool = False


@dataclass(frozen=True)
class Program:
    """`slots` gives, for each parameter of `entry`, its position among a launch's values.

    `programs/abi.py` describes those values.
    """

    entry: ir.Function
    slots: tuple[int, ...]
    fastmath: bool = False
    aliasing: Aliasing = Aliasing.NONE
    group_size: int | None = None  # if the code is built for one size
    arrays: tuple[ArrayParameter, ...] = ()
    range: IterationSpace = IterationSpace()  # noqa: RUF009 - it is a tuple
    item_cost: int | None = None  # in simple operations, unless loops decide it
    item_lanes: int = 1  # how many neighbouring items run in step, on one thread of a CPU
    has_private_copies: bool = False  # whether each group merges copies of its own at its end
    shares_loads: bool = False  # whether a group loads once what all of its items need
    # If the host works out the arguments: each parameter's expression in the values, whose
    # variables are named by their slots.
    sources: tuple[ir.Expr, ...] = ()
    # Where float64 is emulated: whether each of the first parameters takes one as its bits.
    floats_as_bits: tuple[bool, ...] = ()
    remarks: tuple[Remark, ...] = ()
    details: tuple[
        Check | Line, ...
    ] = ()  # all that it may put in a report, in the order of their numbers

    @cached_property
    def functions(self) -> dict[ir.Function, str]:
        """Every function with its name in generated code, callees first."""
        names = Names()
        helpers = {function: f"pt_{names.fresh(function.name)}" for function in self.entry.callees}
        return {**helpers, self.entry: f"launch_{Names().fresh(self.entry.name)}"}

    @property
    def name(self) -> str:
        return self.functions[self.entry]

    @cached_property
    def scalar_types(self) -> frozenset[ir.Scalar]:
        """Every number type that the code mentions."""
        nodes = [
            node for function in self.functions for node in (*function.parameters, *function.nodes)
        ]
        types = {node.type for node in nodes if isinstance(node, ir.Expr)}
        return frozenset(of if isinstance(of, ir.Scalar) else of.element for of in types)

    def uses(self, *primitives: str) -> bool:
        """Whether the code has an `Op` or an `Effect` of one of those names."""
        nodes = (node for function in self.functions for node in function.nodes)
        return any(isinstance(n, ir.Op | ir.Effect) and n.name in primitives for n in nodes)

    def is_read_only(self, pointer: ir.Pointer) -> bool:
        single = pointer.space == "global" and len(pointer.origins) == 1
        return single and not pointer.origins & self.entry.writes
