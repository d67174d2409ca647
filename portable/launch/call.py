"""A call of `parallel_for` or its kind, and the launches that a device makes for it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from portable.arrays.strided import Strided
from portable.compiler.sites import Kept
from portable.language.policies import MDRangePolicy
from portable.programs.abi import ArraySlots, own_array

from .arguments import Arguments
from .plan import Plan
from .steps import Job, Slot, Step
from .stores import with_stores
from .workspace import Workspace

_TARGET_WIDTH = ArraySlots(0, rank=1).high + 1


class Call(NamedTuple):
    plan: Plan
    values: tuple[Any, ...]  # of its arguments, as `programs/abi.py` says, and then of its targets
    policy: MDRangePolicy
    threads: int | None
    inclusive: bool = False  # of a scan
    arguments: Arguments = Arguments(())  # which keep the memory alive
    targets: tuple[Strided, ...] = ()  # a cell for each number of a result that stays on the device
    label: str | None = None
    launched: tuple[Any, Any] = (None, None)  # the function, and the receiver of a method
    kept: Kept | None = None  # if its sites have been settled already, as in a graph

    @property
    def name(self) -> str:
        return self.label or self.plan.kernel.name

    @property
    def job(self) -> Job:
        aliasing = self.plan.aliasing(self.values)
        kept = self.plan.kept(self.values, self.policy) if self.kept is None else self.kept
        return Job(self.plan.inputs, self.policy, aliasing, self.threads, self.values, kept)

    def into(self, targets: Sequence[Strided]) -> Call:
        """The same reduction or scan, with its result going to these 1-D arrays."""
        fields = (value for target in targets for value in target.fields)
        return self._replace(values=(*self.values, *fields), targets=tuple(targets))


def steps_of(call: Call, workspace: Workspace | None = None) -> list[Step]:
    """Every launch of a call whose range is not empty. A reduction or a scan needs a workspace.

    Running, repeating, preparing and recording all come here. It starts nothing.
    """
    return with_stores(call.plan.grid, call.job, partial(_own_steps, call, workspace))


def _own_steps(call: Call, workspace: Workspace | None, job: Job) -> list[Step]:
    plan = call.plan
    if workspace is None:
        return plan.grid.loop(job)
    targets: list[Any] = []
    for first in range(len(plan.inputs) + len(plan.scan_outputs), len(call.values), _TARGET_WIDTH):
        target = ArraySlots(first, rank=1)
        targets += own_array(Slot(target.handle), Slot(target.offset), (1,))
    if plan.scan_outputs:
        return plan.grid.scan(job, workspace, targets, plan.scan_outputs, call.inclusive)
    return plan.grid.reduction(job, workspace, targets)
