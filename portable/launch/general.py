"""A launch that the first fast path has declined: from its call to its plan, and to a path."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from portable.compiler.program import Aliasing
from portable.errors import (
    ArgumentError,
    BoundsError,
    KernelAssertionError,
    RaceError,
)
from portable.language.policies import MDRangePolicy, Policy, as_policy
from portable.language.records import leaves_of
from portable.language.reducers import Reducers
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice
from portable.support import hooks
from portable.views.importing import with_gpu_arrays_as_views
from portable.views.view import View

from .abi import Values
from .arguments import Arguments, arrays_in, own_backend
from .callables import Given, resolve, with_defaults
from .plan import Plan
from .planning import checked_reducer, find_plan, staged_plan
from .reductions.reduce import ReducePlan
from .reductions.scan import ScanPlan
from .repeats import loops, recent, traces

T = TypeVar("T")
_ALONE = contextlib.nullcontext()


def loop(
    policy: Policy,
    given: Given,
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
) -> None:
    template, function, receiver = given
    full, given_args = as_policy(policy), args
    args = with_gpu_arrays_as_views(with_defaults(given, full, args, keywords), backend)
    call = policy, args, backend, function, receiver
    if recent.retry(template, "repeat", call, args is given_args):
        return
    plan, values, captured = find_plan(Plan, given, full.form, args, None, backend, label)
    if full.count == 0:
        return
    run_plan(plan, list(values), (args, captured), full, label, Plan.run)
    if not _can_repeat(plan, values, full):
        return
    if type(policy) is int or (plan.is_team and plan.rank == 1 and not full.hinted):
        recent.install(template, "repeat", loops.for_any_length(plan, args, captured))
    else:
        traces.remember(plan, traces.LOOP, policy, values, (args, captured))


def _can_repeat(plan: Plan, values: Values, policy: MDRangePolicy) -> bool:
    """Whether the launch that has just been made may have a fast path."""
    is_plain = not (
        plan.needs_staging or plan.checks_bounds or profiling.active or choice().recording
    )
    is_spilled = plan.is_team and not getattr(plan.last_stage, "fast_words", 0)
    return (
        is_plain and not is_spilled and policy.count > 0 and plan.aliasing(values) is Aliasing.NONE
    )


def reduce(
    policy: Policy,
    kernel: Callable[..., Any],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
    reducer: Reducers,
    out: View | tuple[Any, ...] | None,
    comm: Any,
) -> Any:
    if comm is not None and choice().recording:
        raise ArgumentError("a graph cannot record a reduction over ranks: make it between replays")
    with hooks.spanning_ranks(comm) if comm is not None else _ALONE as reduce_across:
        full, merging, given = as_policy(policy), checked_reducer(reducer), resolve(kernel)
        given_args, args = args, with_defaults(given, full, args, keywords)
        args, out = with_gpu_arrays_as_views((args, out), backend)
        if comm is None:
            call = policy, args, backend, *given[1:], reducer, out
            result = recent.retry(given[0], "repeat_reduce", call, args is given_args)
            if result is not None:
                return result if out is None else out
        if backend is None and out is not None:
            backend = choice().backend or own_backend((args, out))
        plan, values, captured = find_plan(
            ReducePlan, given, full.form, args, merging, backend, label
        )
        run = reduce_across or ReducePlan.reduce
        result = run_plan(plan, list(values), (args, captured), full, label, run, out)
    is_direct = out is None or plan.writes_directly(plan.targets(out), values)
    if comm is None and is_direct and _can_repeat(plan, values, full):
        traces.remember(plan, traces.REDUCTION, policy, values, (args, captured, merging, out))
    return result


def scan(
    policy: Policy,
    given: Given,
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
    reducer: Reducers,
    out: Any,
    inclusive: bool,
    total_out: View | tuple[Any, ...] | None,
) -> Any:
    full = as_policy(policy)
    if full.form.rank != 1 or full.form.is_league:
        raise ArgumentError(f"parallel_scan runs over a 1-D range, not {full}")
    given_args, args = args, with_defaults(given, full, args, keywords)
    args, out, total_out = with_gpu_arrays_as_views((args, out, total_out), backend)
    outputs = tuple([_scan_output(array, full) for array in leaves_of(out)])
    merging = checked_reducer(reducer)
    if total_out is None:
        again = policy, args, backend, *given[1:], reducer, out, inclusive
        if (total := recent.retry(given[0], "repeat_scan", again, args is given_args)) is not None:
            return total
    plan, values, captured = find_plan(
        ScanPlan, given, full.form, args, merging, backend, label, outputs
    )
    arguments = args, captured, outputs
    total = run_plan(
        plan, values, arguments, full, label, ScanPlan.scan, bool(inclusive), total_out
    )
    is_whole = all(map(operator.is_, outputs, leaves_of(out)))
    if total_out is None and is_whole and _can_repeat(plan, values, full):
        call = args, captured, merging, out, bool(inclusive)
        traces.remember(plan, traces.SCAN, policy, values, call)
    return total


def _scan_output(array: Any, policy: MDRangePolicy) -> Any:
    if not isinstance(array, View | np.ndarray) or array.ndim != 1:
        raise ArgumentError("a scan's out is a 1-D View or NumPy array, or a tuple of them")
    if len(array) == policy.count:
        return array
    first, last = policy.begin, policy.index_at([policy.count - 1])[0]
    if policy.count and not (0 <= first < len(array) and 0 <= last < len(array)):
        raise ArgumentError(f"out has {len(array):,} elements, too few for {policy}")
    return array[max(first, 0) :: policy.step[0] if policy.step else 1][: policy.count]


def run_plan(
    plan: Any,
    values: Values,
    arguments: tuple[Any, ...],
    policy: MDRangePolicy,
    label: str | None,
    run: Callable[..., T],
    *options: Any,
) -> T:
    """Call `run` with the plan, after its checks, on copies if need be, and under any profile."""
    fault: Any = plan.certain_fault(values, policy) if plan.preconditions else None
    if fault and not (plan.backend.interprets and isinstance(fault, RaceError)):
        raise fault
    if recording := choice().recording:
        return recording.add(plan, values, arguments, policy, label, run, options)  # type: ignore[no-any-return]
    if plan.needs_staging:
        with staged_plan(plan, Arguments(*arguments)) as (own, values, copies):
            return run_plan(own, values, copies, policy, label, run, *options)
    if not (profiling.active or plan.checks_bounds):
        return run(plan, values, policy, choice().threads, *options)
    try:
        with profiling.timed("launch", label or plan.kernel.name, plan.backend):
            result = run(plan, values, policy, choice().threads, *options)
    except (BoundsError, RaceError, KernelAssertionError) as error:
        text = str(error)
        for array, declared in zip(arrays_in(arguments), plan.signature.arrays, strict=True):
            if own := getattr(array, "label", None):
                text = text.replace(
                    f"'{declared.name}'", f"'{declared.name}' (labelled '{own}')", 1
                )
        error.args = (f"{text}\nin the launch '{label}'" if label else text,)
        if fault and isinstance(error, RaceError):  # the interpreter has named the element
            raise type(fault)(f"{error}\n{fault.cause}", *fault.locations) from None
        raise
    if fault:
        raise fault
    return result
