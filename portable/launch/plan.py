"""All that one kind of call needs, worked out at the first and reused by the rest."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.compiler import ir
from portable.compiler.frontend.paths import Path
from portable.compiler.program import Aliasing, ArrayParameter
from portable.compiler.sites import ENTRY_GATE, Kept
from portable.errors import PortableError
from portable.language.functions import Guard
from portable.language.policies import MDRangePolicy, Policy, as_policy
from portable.language.reducers import NO_POSITION
from portable.programs.abi import ArraySlots, width
from portable.programs.specialised import Specialised

from .grids import grid_for
from .steps import Slot
from .workspace import Workspace, Workspaces


class AliasPair(NamedTuple):
    """The slots of the bounds of two arrays, of which the launch writes one or both."""

    low: int
    high: int
    other_low: int
    other_high: int
    if_overlapping: Aliasing

    @classmethod
    def of(cls, first: ArrayParameter, second: ArrayParameter) -> AliasPair:
        a, b = ArraySlots.of(first), ArraySlots.of(second)
        is_alike = first.type.element is second.type.element
        return cls(a.low, a.high, b.low, b.high, Aliasing.SAME if is_alike else Aliasing.MIXED)


class Plan:
    """A kernel, ready for one backend, form of policy, reducer and set of argument types."""

    def __init__(self, code: Specialised) -> None:
        self.code, self.kernel, self.backend = code, code.kernel, code.backend
        self.grid = grid_for(code)
        pairs = itertools.combinations(zip(code.signature.arrays, code.written, strict=True), 2)
        self.alias_pairs = [
            AliasPair.of(a, b) for (a, writes_a), (b, writes_b) in pairs if writes_a or writes_b
        ]
        own, out = width(code.signature.types), width(code.signature.out)
        self.inputs = tuple(map(Slot, range(own)))
        self.scan_outputs = tuple(map(Slot, range(own, own + out)))
        columns = code.reduction.columns() if code.reduction else ()
        self.identity = [column.type.dtype.type(column.value) for column in columns]
        result = code.reduction and code.reduction.type
        self._is_one_number = isinstance(result, ir.Scalar) and result is not ir.BOOL
        self.workspaces = Workspaces(self.backend, self.identity)

        # What `planning.py` knows it by.
        self.captured_key: list[Any] = []
        self.is_on_default = False  # whether nothing chose its backend
        self.kept_constant: frozenset[Path] = frozenset()  # numbers that change, but cannot vary
        self.is_borrowed = (
            False  # whether a helper among its arguments keeps it, and not its kernel
        )
        self.needs_staging = False  # whether its NumPy arrays must be copied to the device

        self.derived: dict[Hashable, Plan] = {}  # for its arrays' copies, and for fused launches
        self.guards: dict[Hashable, Guard] = {}
        self.has_run = False

    def certain_fault(self, values: Sequence[Any], policy: MDRangePolicy) -> PortableError | None:
        verdicts = self.code.verdicts(self.aliasing(values)) if policy.count else None
        return verdicts.certain_fault(values, policy) if verdicts else None

    def kept(self, values: Sequence[Any], policy: MDRangePolicy) -> Kept:
        """The sites that a launch needs, if this thread is to make it now."""
        verdicts = self.code.verdicts(self.aliasing(values))
        return self.with_gate(verdicts.kept(values, policy) if verdicts else ())

    def with_gate(self, kept: Kept) -> Kept:
        may_fail = self.backend.runs_behind and any(site.is_check for site in kept)
        return (*kept, ENTRY_GATE) if may_fail or self.grid.is_gated() else kept

    def aliasing(self, values: Sequence[Any]) -> Aliasing:
        found = Aliasing.NONE
        for low, high, other_low, other_high, if_overlapping in self.alias_pairs:
            if values[low] < values[other_high] and values[other_low] < values[high]:
                if if_overlapping is Aliasing.MIXED:
                    return if_overlapping
                found = if_overlapping
        return found

    def result_in(self, workspace: Workspace, policy: Policy) -> Any:
        if self._is_one_number and workspace.first_number:
            return workspace.first_number()
        return self.result(workspace.numbers(), as_policy(policy))

    def result(self, numbers: Sequence[Any], policy: MDRangePolicy) -> Any:
        """A reduction's value, as the user gets it."""
        if self._is_one_number:
            return numbers[0]

        def locate(position: int) -> int | tuple[int, ...]:
            if policy.form.rank == 1:
                return -1 if position == NO_POSITION else position
            if position == NO_POSITION:
                return (-1,) * policy.form.rank
            return policy.index_at(np.unravel_index(position, policy.extent))  # type: ignore[arg-type]

        assert self.code.reduction is not None
        return self.code.reduction.result(iter(numbers), locate)
