"""Guards, with which a call that recurs skips finding its plan and working out its steps.

A guard is a generated function for one plan and one layout of steps. It compares a call with
the plan, in straight-line code, and starts the steps that it remembers for the call's range. On any
difference it does nothing, and gives None. A kernel keeps its last few.
"""

from __future__ import annotations

import weakref
from typing import Any

from portable.language.functions import Guard, Kernel
from portable.runtime import profiling
from portable.runtime.selection import choice

from .call import Call, steps_of
from .guard_code import Options, write_guard
from .new_ranges import NewRanges
from .plan import Plan

_MOST_GUARDS = 8  # of a kernel. Each that declines costs a call a few tenths of a microsecond.
_MOST_STEPS = 32  # of a call. With more, as in a wavefront, a guard would save little.


def retry(kernel: Kernel, *call: Any) -> Any:
    """Offer a call to each of a kernel's guards. Gives its result, or None if all decline."""
    for guard in kernel.guards:
        if (result := guard(*call)) is not None:
            kernel.guard = guard
            return result
    return None


def _weakly(guard: Guard, plan: Plan) -> Guard:
    """One with which a kernel does not keep the plan alive."""
    plan.guards[guard], reference = guard, weakref.ref(guard)
    return lambda *call: (alive := reference()) and alive(*call)


def install(call: Call, options: Options | None = None) -> None:
    """After a call that no guard took. A plan's first gets none, since it may be the only one."""
    plan, kernel = call.plan, call.plan.kernel
    if plan.needs_staging or plan.code.checks_everything or profiling.active or choice().recording:
        return
    if not plan.has_run:
        plan.has_run = True
        return
    workspace = plan.workspaces.take() if options else None
    steps = steps_of(call, workspace)
    if workspace:
        plan.workspaces.give_back(workspace, call.policy.count)
    if not 0 < len(steps) <= _MOST_STEPS:
        return
    key = options and options.form, plan.aliasing(call.values), *(step.layout for step in steps)
    if key not in plan.guards:
        guard = write_guard(call, options, steps, NewRanges(call, steps).entry)
        plan.guards[key] = _weakly(guard, plan) if plan.is_borrowed else guard
    guard = kernel.guard = plan.guards[key]
    others = [other for other in kernel.guards if other is not guard]
    kernel.guards = (guard, *others[: _MOST_GUARDS - 1])
