"""Making a call: its checks, and then its steps, under any profile."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from portable.arrays.strided import Strided
from portable.compiler.lowering.bounds import FAULT_WORDS, fault_at
from portable.errors import BoundsError, KernelAssertionError, RaceError
from portable.runtime import profiling
from portable.runtime.backend import Buffer
from portable.runtime.selection import choice

from .arguments import arrays_in
from .call import Call, steps_of
from .steps import Step


def start(steps: Iterable[Step], call: Call) -> None:
    for step in steps:
        executable, groups, size, arguments, threads = step.bound(call.values, call.threads)
        executable.launch(groups, size, arguments, threads)
        if step.faults:
            _raise_fault(call, step.faults)


def _raise_fault(call: Call, faults: Buffer) -> None:
    record = np.empty(FAULT_WORDS, np.int64)
    call.plan.backend.download(record.view(np.uint8), faults, 0)
    failed, site, index, extent = record.tolist()
    if failed:
        raise fault_at(list(call.plan.code.sites)[site], index, extent)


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
    fault: Any = plan.certain_fault(call.values, call.policy)
    if fault and not (plan.backend.interprets and isinstance(fault, RaceError)):
        raise fault
    if recording := choice().recording:
        return recording.add(call)
    if not (profiling.active or plan.code.checks_bounds):
        return perform(call)
    try:
        with profiling.timed("launch", call.name, plan.backend):
            result = perform(call)
    except (BoundsError, RaceError, KernelAssertionError) as error:
        error.args = (_with_labels(str(error), call),)
        if fault and isinstance(error, RaceError):  # the interpreter has named the element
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
