"""Finding the plan of a launch among its kernel's, or making it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from portable.errors import ArgumentError, KernelError
from portable.language.functions import Kernel
from portable.language.policies import Form, Policy, as_policy
from portable.language.reducers import Reducer, Reducers
from portable.runtime.backend import Backend
from portable.runtime.selection import checks_bounds, choice, default_backend, get_backend
from portable.views.view import View

from .abi import Values
from .arguments import arrays_in, constant_key, own_backend, pack_arguments
from .plan import Plan

P = TypeVar("P", bound=Plan)


def describe_launch(
    policy: Policy,
    kernel: Kernel,
    args: Sequence[Any],
    reducer: Reducers | None,
    backend: Backend | type[Backend],
) -> Plan:
    """A plan that is only looked at. With no reducer, it is a reduction if the kernel returns."""
    chosen = ... if reducer is None else checked_reducer(reducer)
    return _make_plan(Plan, kernel, as_policy(policy).form, args, chosen, backend)


def find_plan(
    kind: type[P],
    kernel: Kernel,
    form: Form,
    args: Sequence[Any],
    reducer: Reducers | None,
    backend: str | Backend | None,
    label: str | None,
) -> tuple[P, Values]:
    chosen = choice.backend if backend is None else get_backend(backend)
    key: list[Any] = [kind, chosen, form, reducer, checks_bounds()]
    values: Values = []
    pack_arguments(args, key, values)
    try:
        for position in kernel.constant_positions:
            key.append(constant_key(args[position - form.rank]))  # noqa: PERF401 - this is faster
        plan = kernel.plans[tuple(key)]
    except (AttributeError, IndexError, KeyError):
        plan = None
    if plan is None or (plan.free_variables is not None and plan.free_variables.changed()):
        chosen = chosen or own_backend(args)
        if chosen is None:  # not remembered, since PORTABLE_BACKEND may change
            return find_plan(kind, kernel, form, args, reducer, default_backend(), label)
        plan = _make_plan(kind, kernel, form, args, reducer, chosen)
        _refuse_strays(plan, args, label)
        kernel.plans[tuple(key)] = plan
    return plan, values


def _make_plan(kind: type[P], kernel: Kernel, *details: Any) -> P:
    _check_kernel(kernel)
    try:
        return kind(kernel, *details)
    except KernelError as error:
        raise error.with_traceback(None) from None  # the compiler's frames only hide the cause


def _refuse_strays(plan: Plan, args: Sequence[Any], label: str | None) -> None:
    arrays = arrays_in(args)
    for view, declared in zip(arrays, plan.signature.arrays, strict=True):
        if isinstance(view, View) and view.owner is not plan.backend:
            name = "out" if declared.name[0] == "<" else declared.name
            named = f"'{name}' (View '{view.label}')" if view.label else f"'{name}'"
            raise ArgumentError(
                f"the launch of '{label or plan.kernel.name}' is on {plan.backend.name}, but "
                f"{named} is on {view.backend}: copy it over with .to('{plan.backend.name}')"
            )


def _check_kernel(kernel: object) -> None:
    if not isinstance(kernel, Kernel):
        name = getattr(kernel, "__name__", type(kernel).__name__)
        raise KernelError(f"a launch needs a function marked with @pt.kernel, and '{name}' is not")


def checked_reducer(reducer: object) -> Reducers:
    if isinstance(reducer, Reducer):
        return reducer
    if isinstance(reducer, tuple) and reducer:
        return tuple(map(checked_reducer, reducer))
    raise ArgumentError(f"a reducer is pt.Sum, pt.Min or the like, or a tuple of them: {reducer!r}")
