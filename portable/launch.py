"""`parallel_for`, `parallel_reduce`, `parallel_scan` and `source`: from a call to its plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import profiling
from .arguments import constant_key, flattened, scan
from .backend import Backend
from .errors import ArgumentError, BackendUnavailableError, BoundsError, KernelError, RaceError
from .functions import Kernel
from .policies import MDRangePolicy, Policy, as_policy
from .reducers import Reducer, Sum
from .selection import backend_class, checks_bounds, choice, default_backend, get_backend
from .view import View

if TYPE_CHECKING:
    from .mpi import Ranks
    from .plan import Plan


def parallel_for(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> None:
    """Run `kernel(index, *args)` for every index of `policy`, in any order and in parallel.

    This may return before the work is done, unless an argument is a NumPy array.
    """
    chosen = backend or choice.backend
    if type(kernel) is Kernel and kernel.repeat(policy, args, chosen):
        return
    full = as_policy(policy)
    plan, values = find_plan("Plan", kernel, full.form, args, None, backend, label)
    if full.count == 0:
        return
    if plan.needs_staging:
        with _staged(plan, args) as views:
            parallel_for(full, kernel, *views, backend=plan.backend, label=label)
        return
    aliasing = plan.aliasing(values)
    _observed(plan, args, label, plan.for_each, values, full, aliasing, choice.threads)
    if (type(policy) is int or plan.is_team) and aliasing == "none":
        kernel.repeat = plan.shortcut(args)


def parallel_reduce(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    reducer: Reducer | tuple[Any, ...] = Sum,
    out: View | tuple[Any, ...] | None = None,
    backend: str | Backend | None = None,
    label: str | None = None,
    comm: Any = None,
) -> Any:
    """Merge what `kernel(index, *args)` returns for every index of `policy`.

    The result has the same bits on every backend. With `out`, a View of one element for each
    number of the result, it stays on the device and the call does not wait. With `comm`, every
    rank gets what one process would get for the ranks' ranges, joined in their order.
    """
    if comm is None:
        return _reduce(policy, kernel, args, reducer, out, backend, label, None)
    from .mpi import Ranks

    with Ranks(comm) as ranks:
        return _reduce(policy, kernel, args, reducer, out, backend, label, ranks)


def _reduce(
    policy: Policy,
    kernel: Kernel,
    args: Sequence[Any],
    reducer: Any,
    out: Any,
    backend: str | Backend | None,
    label: str | None,
    ranks: Ranks | None,
) -> Any:
    full = as_policy(policy)
    if backend is None and out is not None:
        backend = choice.backend or _own_backend((args, out))
    plan, values = find_plan(
        "ReducePlan", kernel, full.form, args, _checked(reducer), backend, label
    )
    if plan.needs_staging:
        with _staged(plan, args) as views:
            return _reduce(full, kernel, views, reducer, out, plan.backend, label, ranks)
    work = values, full, choice.threads, out
    if ranks is None or ranks.size == 1:
        return _observed(plan, args, label, plan.reduce, *work)
    from .mpi.reductions import reduce_across

    return _observed(plan, args, label, reduce_across, plan, *work, ranks)


def parallel_scan(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    out: Any,
    reducer: Reducer | tuple[Any, ...] = Sum,
    inclusive: bool = False,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> Any:
    """Write to `out[i]` the contributions before index i, merged, and return the total.

    `inclusive` takes in i's own too. An `out` as long as the range is filled from its start.
    """
    full = as_policy(policy)
    if full.form != 1:
        raise ArgumentError(f"parallel_scan runs over a 1-D range, not {full}")
    args = (*args, tuple(_scan_output(each, full) for each in flattened([out])))
    plan, values = find_plan("ScanPlan", kernel, 1, args, _checked(reducer), backend, label)
    if plan.needs_staging:
        with _staged(plan, args) as (*views, out):
            options: Any = {"reducer": reducer, "inclusive": inclusive, "label": label}
            return parallel_scan(full, kernel, *views, out=out, backend=plan.backend, **options)
    return _observed(plan, args, label, plan.scan, values, full, choice.threads, bool(inclusive))


def _scan_output(array: Any, policy: MDRangePolicy) -> Any:
    if not isinstance(array, View | np.ndarray) or array.ndim != 1:
        raise ArgumentError("a scan's out is a 1-D View or NumPy array, or a tuple of them")
    if len(array) == policy.count:
        return array
    if policy.count and not 0 <= policy.begin < policy.end <= len(array):
        raise ArgumentError(f"out has {len(array):,} elements, too few for {policy}")
    return array[policy.begin : policy.end]


def _observed(plan: Plan, args: Sequence[Any], label: str | None, run: Any, *values: Any) -> Any:
    """Run it under any open profile, and add the Views' labels to what a check finds."""
    if not (profiling.active or plan.checks_bounds):
        return run(*values)
    try:
        with profiling.timed("launch", label or plan.kernel.name, plan.backend):
            return run(*values)
    except (BoundsError, RaceError) as error:
        text = str(error)
        arrays = (each for each in flattened(args) if isinstance(each, View | np.ndarray))
        for array, declared in zip(arrays, plan.signature.arrays, strict=True):
            if own := getattr(array, "label", None):
                text = text.replace(
                    f"'{declared.name}'", f"'{declared.name}' (labelled '{own}')", 1
                )
        error.args = (f"{text}\nin the launch '{label}'" if label else text,)
        raise


def source(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    backend: str | Backend | None = None,
    reducer: Reducer | tuple[Any, ...] | None = None,
) -> str:
    """The code that this launch would run. It needs no device, and takes Views of any backend.

    A kernel that returns a value is shown as a reduction, with `pt.Sum` unless `reducer` is given.
    """
    chosen: Backend | type[Backend]
    try:
        chosen = get_backend(backend or choice.backend or _own_backend(args))
    except BackendUnavailableError:
        if not isinstance(backend, str):
            raise
        chosen = backend_class(backend)
    plan = describe_launch(policy, kernel, args, reducer, chosen)
    values: list[Any] = []
    scan(args, [], values)
    aliasing = plan.aliasing(values)
    stage: Any = "each" if plan.reduction is None else "blocks"
    if plan.is_team:
        from .team_launch import fast_words

        stage = fast_words(chosen, plan.scratch_words(values, aliasing))
    return chosen.source(plan.program(stage, aliasing))


def describe_launch(
    policy: Policy, kernel: Kernel, args: Sequence[Any], reducer: Any, backend: Any
) -> Plan:
    """A plan that is only looked at. With no reducer, it is a reduction if the kernel returns."""
    reducer = ... if reducer is None else _checked(reducer)
    return _make_plan("Plan", kernel, as_policy(policy).form, args, reducer, backend)


def find_plan(
    kind: str,
    kernel: Kernel,
    form: Any,
    args: Sequence[Any],
    reducer: Any,
    backend: str | Backend | None,
    label: str | None,
) -> tuple[Any, list[Any]]:
    chosen = choice.backend if backend is None else get_backend(backend)
    key: list[Any] = [kind, chosen, form, reducer, checks_bounds()]
    values: list[Any] = []
    scan(args, key, values)
    rank = form if type(form) is int else 1
    try:
        for position in kernel.constant_positions:
            key.append(constant_key(args[position - rank]))  # noqa: PERF401 - this is faster
        plan = kernel.plans[tuple(key)]
    except (AttributeError, IndexError, KeyError):
        plan = None
    if plan is None or (plan.outside is not None and plan.outside.changed()):
        chosen = chosen or _own_backend(args)
        if chosen is None:  # not remembered, since PORTABLE_BACKEND may change
            return find_plan(kind, kernel, form, args, reducer, default_backend(), label)
        plan = _make_plan(kind, kernel, form, args, reducer, chosen)
        _refuse_strays(plan, args, label)
        kernel.plans[tuple(key)] = plan
    return plan, values


def _make_plan(kind: str, kernel: Kernel, *details: Any) -> Plan:
    # The compiler is imported at the first launch, to keep `import portable` quick.
    from .plan import Plan
    from .reduce import ReducePlan
    from .scan import ScanPlan

    _check_kernel(kernel)
    kinds: dict[str, type[Plan]] = {each.__name__: each for each in (Plan, ReducePlan, ScanPlan)}
    try:
        return kinds[kind](kernel, *details)
    except KernelError as error:
        raise error.with_traceback(None) from None  # the compiler's frames only hide the cause


def _refuse_strays(plan: Plan, args: Sequence[Any], label: str | None) -> None:
    arrays = (each for each in flattened(args) if isinstance(each, View | np.ndarray))
    for view, declared in zip(arrays, plan.signature.arrays, strict=True):
        if isinstance(view, View) and view.owner is not plan.backend:
            name = "out" if declared.name[0] == "<" else declared.name
            named = f"'{name}' (View '{view.label}')" if view.label else f"'{name}'"
            raise ArgumentError(
                f"the launch of '{label or plan.kernel.name}' is on {plan.backend.name}, but "
                f"{named} is on {view.backend}: copy it over with .to('{plan.backend.name}')"
            )


def _own_backend(args: Sequence[Any]) -> Backend | None:
    for argument in args:
        if isinstance(argument, View):
            return argument.owner
        if isinstance(argument, tuple) and (inner := _own_backend(argument)):
            return inner
    return None


def _check_kernel(kernel: object) -> None:
    if not isinstance(kernel, Kernel):
        name = getattr(kernel, "__name__", type(kernel).__name__)
        raise KernelError(f"a launch needs a function marked with @pt.kernel, and '{name}' is not")


def _checked(reducer: Any) -> Any:
    if isinstance(reducer, Reducer):
        return reducer
    if isinstance(reducer, tuple) and reducer:
        return tuple(map(_checked, reducer))
    raise ArgumentError(f"a reducer is pt.Sum, pt.Min or the like, or a tuple of them: {reducer!r}")


def _staged(plan: Plan, args: Sequence[Any]) -> Any:
    from .staging import staged

    return staged(plan.backend, args, plan.written)
