"""Making a call: its checks, and then its steps, under any profile."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from portable.arrays.strided import Strided
from portable.errors import BoundsError, KernelAssertionError, RaceError
from portable.runtime import profiling
from portable.runtime.selection import choice

from .arguments import arrays_in
from .call import Call, steps_of
from .steps import Step


def start(steps: Iterable[Step], call: Call) -> None:
    own = call.plan.backend.own
    for step in steps:
        executable, groups, size, arguments, threads = step.bound(call.values, call.threads, own)
        executable.launch(groups, size, arguments, threads)
        if executable.details:
            own.report.note_launch()


def perform(call: Call) -> Any:
    """Start a call's steps. Gives the result of a reduction or a scan that has no targets."""
    plan = call.plan
    if not plan.code.reduction:
        start(steps_of(call), call)
        return None
    workspace = plan.workspaces.take()
    start(steps_of(call, workspace), call)
    result = None if call.targets else plan.result_in(workspace, call.policy)
    plan.workspaces.give_back(workspace, call.policy.count)
    return result


def submit(call: Call, perform: Callable[[Call], Any] = perform) -> Any:
    """Refuse it if it is sure to fail. Otherwise perform it, or give it to the graph in hand."""
    plan = call.plan
    fault: Any = plan.certain_fault(call.values, call.policy) if call.kept is None else None
    # The interpreter can say more of a race.
    is_sure = fault and not (plan.backend.interprets and isinstance(fault, RaceError))
    if (recording := choice().recording) and not is_sure:
        return recording.add(call)
    try:
        if is_sure:
            raise fault
        with profiling.timed("launch", call.name, plan.backend):
            result = perform(call)
        if plan.code.checks_everything:
            plan.backend.wait()
    except (BoundsError, RaceError, KernelAssertionError) as error:
        # Where launches run behind, an error that comes now may be that of an earlier one.
        if is_sure or plan.code.checks_everything or not plan.backend.runs_behind:
            error.args = (_with_labels(str(error), call),)
        if fault and not is_sure and isinstance(error, RaceError):
            raise type(fault)(f"{error}\n{fault.cause}", *fault.locations) from None
        raise
    if fault:
        raise fault
    return result


def _with_labels(message: str, call: Call) -> str:
    declared = call.plan.code.signature.arrays
    for array, parameter in zip(arrays_in(call.arguments), declared, strict=True):
        if isinstance(array, Strided) and array.label:
            name = f"'{parameter.name}'"
            message = message.replace(name, f"{name} (labelled '{array.label}')", 1)
    return f"{message}\nin the launch '{call.label}'" if call.label else message
