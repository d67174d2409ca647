"""A call that its kernel's latest guard has declined: from its arguments to its result."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from portable.arrays.foreign import with_foreign_shared
from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy, Policy, as_policy
from portable.language.records import leaves_of
from portable.language.reducers import Reducers
from portable.launch import guards, running
from portable.launch.arguments import arrays_in, own_backend, pack_arguments
from portable.launch.call import Call
from portable.launch.callables import Given, resolve, with_defaults
from portable.launch.guard_code import Options
from portable.launch.planning import call_of, checked_reducer, plan_call, plan_like
from portable.runtime.backend import Backend
from portable.runtime.selection import choice
from portable.views.staging import staged
from portable.views.transfer import copy_by_kernel
from portable.views.view import View

from .results import NoTotal, delivered, takes_directly, targets_of


def run(call: Call, perform: Callable[[Call], Any] = running.perform) -> Any:
    """On copies of its NumPy arrays if need be, which get the results afterwards."""
    plan = call.plan
    if not plan.needs_staging or choice().recording:
        return running.submit(call, perform)
    arrays = zip(arrays_in(call.arguments), plan.code.written, strict=True)
    written = {id(array) for array, is_written in arrays if is_written}
    with staged(plan.backend, call.arguments, written) as copies:
        key: list[Any] = []
        pack_arguments(copies, key, [])
        if tuple(key) not in plan.derived:
            plan.derived[tuple(key)] = plan_like(plan, copies, plan.backend)
        own = call_of(plan.derived[tuple(key)], call.policy, copies).into(call.targets)
        own = own._replace(threads=call.threads, inclusive=call.inclusive, label=call.label)
        return running.submit(own, perform)


def loop(
    policy: Policy,
    resolved: tuple[Any, Any, Any],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
) -> None:
    given, full = Given(*resolved), as_policy(policy)
    args = with_foreign_shared(View, with_defaults(given, full, args, keywords), backend)
    if guards.retry(given.template, policy, args, backend, given.function, given.receiver):
        return
    call = plan_call(given, full, args, backend, label)
    if full.count:
        run(call)
        guards.install(call)


def reduce(
    policy: Policy,
    kernel: Callable[..., Any],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
    reducer: Reducers,
    out: View | tuple[Any, ...] | None,
) -> Any:
    full, merging = as_policy(policy), checked_reducer(reducer)
    given = Given(*resolve(kernel, policy))
    args = with_defaults(given, full, args, keywords)
    args, out = with_foreign_shared(View, (args, out), backend)
    options = Options(merging, out, None)
    result = guards.retry(given.template, policy, args, backend, *given[1:], options)
    if result is not None:
        return result if out is None else out
    call = plan_call(given, full, args, backend_for(backend, args, out), label, merging)
    if out is None and choice().recording:
        raise ArgumentError(
            f"a graph is being recorded, so '{call.name}' has no result yet: pass out=, a View "
            "of one element"
        )
    is_plain = out is None or all(_is_plain_row(array) for array in _as_tuple(out))
    return merge(call, out, "out", options if is_plain else None)


def backend_for(backend: str | Backend | None, args: Any, out: Any) -> str | Backend | None:
    """A reduction's `out` may be its only View."""
    if backend is None and out is not None:
        return choice().backend or own_backend((args, out))
    return backend


def scan(
    policy: Policy,
    resolved: tuple[Any, Any, Any],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
    reducer: Reducers,
    out: Any,
    inclusive: bool,
    total_out: View | tuple[Any, ...] | None,
) -> Any:
    given, full = Given(*resolved), as_policy(policy)
    if full.form.rank != 1 or full.form.is_league:
        raise ArgumentError(f"parallel_scan runs over a 1-D range, not {full}")
    args = with_defaults(given, full, args, keywords)
    args, out, total_out = with_foreign_shared(View, (args, out, total_out), backend)
    outputs = tuple([_scan_output(array, full) for array in [*leaves_of(out)] or [None]])
    options = Options(checked_reducer(reducer), out, inclusive)
    if total_out is None:
        total = guards.retry(given.template, policy, args, backend, *given[1:], options)
        if total is not None:
            return total
    call = plan_call(given, full, args, backend, label, options.reducer, outputs)
    is_plain = total_out is None and all(map(operator.is_, outputs, _as_tuple(out)))
    call = call._replace(inclusive=inclusive)
    total = merge(call, total_out, "total_out", options if is_plain else None)
    return NoTotal() if total_out is None and choice().recording else total


def _as_tuple(out: Any) -> tuple[Any, ...]:
    return out if type(out) is tuple else (out,)


def _is_plain_row(array: Any) -> bool:
    return isinstance(array, View) and array.ndim == 1 and not array.element


def merge(call: Call, out: Any, name: str, options: Options | None) -> Any:
    """Run a reduction or a scan, whose result goes to `out`. With `options`, it may get a guard."""
    plan = call.plan
    if call.policy.count == 0:
        return delivered(plan, plan.identity, call.policy, out, name)
    targets = [] if out is None else targets_of(plan, out, name)
    if takes_directly(call, targets):
        call = call.into(targets)
        result = run(call)
        if options:
            guards.install(call, options)
        return result if out is None else out
    cells = [View.empty(1, number.dtype, plan.backend) for number in plan.identity]
    run(call.into(cells))
    for target, cell in zip(targets, cells, strict=True):
        copy_by_kernel(target, cell)
    return out


def _scan_output(array: Any, policy: MDRangePolicy) -> Any:
    if not isinstance(array, View | np.ndarray) or array.ndim != 1:
        raise ArgumentError("a scan's out is a 1-D View or NumPy array, or a tuple of them")
    if len(array) == policy.count:
        return array
    first, last = policy.begin, policy.index_at([policy.count - 1])[0]
    if policy.count and not (0 <= first < len(array) and 0 <= last < len(array)):
        raise ArgumentError(f"out has {len(array):,} elements, too few for {policy}")
    return array[max(first, 0) :: policy.step[0] if policy.step else 1][: policy.count]
