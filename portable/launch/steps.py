"""One launch on a device, of the one or few that a call takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from portable.compiler.passes.deferring import Deferral
from portable.compiler.program import Aliasing
from portable.compiler.sites import Kept
from portable.language.policies import MDRangePolicy
from portable.runtime.backend import Buffer, Executable, Launch
from portable.runtime.reports import OwnReport


class Slot(int):
    """Stands for the call's value at this position, so that a step serves later calls too."""

    __slots__ = ()


REPORT = object()  # stands for the handle of the launching thread's report


class Job(NamedTuple):
    """What steps are wanted for: a call's items, or the results of an earlier round."""

    inputs: Sequence[Any]  # the values of what a step reads, in which a `Slot` is the call's
    policy: MDRangePolicy
    aliasing: Aliasing
    threads: int | None
    values: tuple[Any, ...]  # the call's own
    kept: Kept = ()
    deferrals: tuple[Deferral, ...] = ()  # the arrays whose stores stand in their place


class Step(NamedTuple):
    executable: Executable
    groups: int
    size: int
    arguments: tuple[Any, ...]  # in which a `Slot` stands for one of the call's values
    scratch: Buffer | None = None  # in global memory, which must outlive the launch
    grain: int = 0  # if set, it serves any plain 1-D range, with a group for so many items

    @property
    def takes_report(self) -> bool:
        return any(argument is REPORT for argument in self.arguments)

    @property
    def layout(self) -> tuple[Any, ...]:
        """Equal for steps of one executable that take the call's values in the same places."""
        return self.executable, *[
            value if type(value) is Slot else None for value in self.arguments
        ]

    def bound(self, values: Sequence[Any], threads: int | None, own: OwnReport) -> Launch:
        arguments = [
            values[value]
            if type(value) is Slot
            else own.report.handle
            if value is REPORT
            else value
            for value in self.arguments
        ]
        return Launch(self.executable, self.groups, self.size, tuple(arguments), threads)
