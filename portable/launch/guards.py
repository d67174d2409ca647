"""Guards, with which a call that recurs skips finding its plan and working out its steps.

A guard is a generated function for one plan and one layout of steps. It compares a call with
the plan, in straight-line code, and starts the steps that it remembers for the call's range. On any
difference it does nothing, and gives None. A kernel keeps its last few.
"""

from __future__ import annotations

import weakref
from collections.abc import Hashable
from typing import Any

from portable.language.functions import Guard, Kernel
from portable.language.policies import as_policy
from portable.runtime import profiling
from portable.runtime.selection import choice

from .call import Call, steps_of
from .guard_code import Options, own_values, range_key, write_guard
from .plan import Plan
from .workspace import Workspace

_MOST_GUARDS = 8  # of a kernel. Each that declines costs a call a few tenths of a microsecond.
_MOST_STEPS = 32  # of a call. With more, as in a wavefront, a guard would save little.
_MOST_RANGES = 1024  # whose steps are remembered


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
    layouts = [step.layout for step in steps]
    inclusive, aliasing = call.inclusive, plan.aliasing(call.values)
    key, verdicts = (options and options.form, aliasing, *layouts), plan.code.verdicts(aliasing)

    def work_out(
        given: Any,
        values: tuple[Any, ...],
        decisive: tuple[Any, ...],
        workspace: Workspace | None,
        remembered: dict[Hashable, Any],
    ) -> tuple[Any, ...] | None:
        """What the guard is to remember for a range, or None if the call is not for that guard."""
        policy = as_policy(given)
        if policy.form != plan.code.form or plan.aliasing(values) is not aliasing:
            return None
        if not policy.count:
            return None
        kept = verdicts.settled(values, policy) if verdicts else ()
        if kept is None:
            assert verdicts is not None
            if verdicts.certain_fault(values, policy):
                return None
            kept = verdicts.kept(values, policy)
        own = Call(plan, values, policy, choice().threads, inclusive, kept=plan.with_gate(kept))
        steps = steps_of(own, workspace)
        if [step.layout for step in steps] != layouts:
            return None
        entry = *decisive, policy, kept, *own_values(steps)
        if len(remembered) >= _MOST_RANGES:
            remembered.clear()
        if not any(step.scratch for step in steps):  # which is large, and for one thread at a time
            remembered[range_key(given)] = entry
        return entry

    if key not in plan.guards:
        guard = write_guard(call, options, steps, work_out)
        plan.guards[key] = _weakly(guard, plan) if plan.is_borrowed else guard
    guard = kernel.guard = plan.guards[key]
    others = [other for other in kernel.guards if other is not guard]
    kernel.guards = (guard, *others[: _MOST_GUARDS - 1])
