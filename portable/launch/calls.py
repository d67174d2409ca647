"""`parallel_for`, `parallel_reduce`, `parallel_scan` and `source`: from a call to its plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from portable.compiler.program import Aliasing
from portable.errors import ArgumentError, BackendUnavailableError, BoundsError, RaceError
from portable.language.functions import Kernel
from portable.language.policies import MDRangePolicy, Policy, as_policy
from portable.language.reducers import Reducers, Sum
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import backend_class, choice, get_backend
from portable.support import hooks
from portable.support.nesting import flatten
from portable.views.staging import staged
from portable.views.view import View

from .abi import Values
from .arguments import arrays_in, own_backend, pack_arguments
from .fast_path import fast_path
from .plan import Plan
from .planning import checked_reducer, describe_launch, find_plan
from .reduce import ReducePlan
from .scan import ScanPlan
from .stages import FOR_ITEMS, REDUCE_ITEMS, ForTeams, Stage
from .team_scratch import fast_words

T = TypeVar("T")


def parallel_for(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> None:
    """Run `kernel(index, *args)` for every index of `policy`, in parallel and in any order.

    It may return before the work is done, unless an argument is a NumPy array. Later launches, and
    reading a View, wait for it.

    Args:
        policy: An integer, a shape, a `range`, or a policy such as `pt.TeamPolicy`.
        kernel: A `@pt.kernel` that returns nothing.
        args: Numbers, Views, NumPy arrays, helpers, and tuples of those.
        backend: A name such as "numba" or "opencl:1". By default, that of `pt.use`, or else that of
            the first View, or else the best one here.
        label: A name for errors and profiles.

    Raises:
        KernelError: The kernel is not valid, or does not suit the arguments.
        ArgumentError: The policy is not valid, or a View is on another backend.
        BackendError: The device failed.

    Example:
        >>> @pt.kernel
        ... def axpy(i, y, a, x):
        ...     y[i] += a * x[i]
        >>> y = pt.View([1.0, 1.0, 1.0])
        >>> pt.parallel_for(len(y), axpy, y, 2.0, np.arange(3.0))
        >>> print(y.numpy())
        [1. 3. 5.]
    """
    chosen = backend or choice.backend
    if type(kernel) is Kernel and kernel.repeat(policy, args, chosen):
        return
    full = as_policy(policy)
    plan, values = find_plan(Plan, kernel, full.form, args, None, backend, label)
    if full.count == 0:
        return
    if plan.needs_staging:
        with staged(plan.backend, args, plan.written) as views:
            parallel_for(full, kernel, *views, backend=plan.backend, label=label)
        return
    aliasing = plan.aliasing(values)
    _observed(plan, args, label, plan.for_each, values, full, aliasing, choice.threads)
    if (type(policy) is int or plan.is_team) and aliasing is Aliasing.NONE:
        kernel.repeat = fast_path(plan, args)


def parallel_reduce(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    reducer: Reducers = Sum,
    out: View | tuple[Any, ...] | None = None,
    backend: str | Backend | None = None,
    label: str | None = None,
    comm: Any = None,
) -> Any:
    """Merge what `kernel(index, *args)` returns for every index of `policy`.

    The result has the same bits on every backend and with any number of threads.

    Args:
        policy: As for `parallel_for`.
        kernel: A `@pt.kernel` that returns its contribution.
        args: As for `parallel_for`.
        reducer: `pt.Sum`, `pt.MinLoc`, a `pt.Reducer` or the like. A tuple of them merges a tuple
            of contributions.
        out: A View of one element for each number of the result. The result then stays on the
            device, and the call does not wait.
        backend: As for `parallel_for`.
        label: A name for errors and profiles.
        comm: An mpi4py communicator. Every rank gets what one process would get for the ranks'
            ranges, joined in their order.

    Returns:
        A NumPy scalar, a bool or a tuple, or else `out`. An empty range gives the identity.

    Raises:
        KernelError: The kernel is not valid, or its result does not suit the reducer.
        ArgumentError: The policy, the reducer or `out` is not valid.
        BackendError: The device failed.

    Example:
        >>> @pt.kernel
        ... def product(i, x, y):
        ...     return x[i] * y[i]
        >>> print(pt.parallel_reduce(3, product, np.arange(3.0), np.ones(3)))
        3.0
    """
    if comm is None:
        return _reduce(policy, kernel, args, reducer, out, backend, label, None)
    with hooks.spanning_ranks(comm) as reduce_across:
        return _reduce(policy, kernel, args, reducer, out, backend, label, reduce_across)


def _reduce(
    policy: Policy,
    kernel: Kernel,
    args: Sequence[Any],
    reducer: Reducers,
    out: Any,
    backend: str | Backend | None,
    label: str | None,
    reduce_across: Callable[..., Any] | None,
) -> Any:
    full = as_policy(policy)
    if backend is None and out is not None:
        backend = choice.backend or own_backend((args, out))
    plan, values = find_plan(
        ReducePlan, kernel, full.form, args, checked_reducer(reducer), backend, label
    )
    if plan.needs_staging:
        with staged(plan.backend, args, plan.written) as views:
            return _reduce(full, kernel, views, reducer, out, plan.backend, label, reduce_across)
    work = values, full, choice.threads, out
    if reduce_across is None:
        return _observed(plan, args, label, plan.reduce, *work)
    return _observed(plan, args, label, reduce_across, plan, *work)


def parallel_scan(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    out: Any,
    reducer: Reducers = Sum,
    inclusive: bool = False,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> Any:
    """Write to `out[i]` what `kernel(index, *args)` returns before index i, merged.

    Args:
        policy: An integer, a `range` or a `pt.RangePolicy`.
        kernel: A `@pt.kernel` that returns its contribution.
        args: As for `parallel_for`.
        out: A 1-D View or NumPy array for each number of a contribution. One that is just as long
            as the range is filled from its start.
        reducer: As for `parallel_reduce`.
        inclusive: Whether `out[i]` takes in the contribution of i too.
        backend: As for `parallel_for`.
        label: A name for errors and profiles.

    Returns:
        All of the contributions, merged.

    Raises:
        KernelError: The kernel is not valid, or its result does not suit the reducer.
        ArgumentError: The range is not 1-D, or `out` is too short.
        BackendError: The device failed.

    Example:
        >>> starts = np.zeros(4, int)
        >>> total = pt.parallel_scan(4, pt.kernel(lambda i: i + 1), out=starts)
        >>> print(starts, total)
        [0 1 3 6] 10
    """
    full = as_policy(policy)
    if full.form.rank != 1 or full.form.is_league:
        raise ArgumentError(f"parallel_scan runs over a 1-D range, not {full}")
    args = (*args, tuple(_scan_output(each, full) for each in flatten(out)))
    plan, values = find_plan(
        ScanPlan, kernel, full.form, args, checked_reducer(reducer), backend, label
    )
    if plan.needs_staging:
        with staged(plan.backend, args, plan.written) as (*views, out):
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


def _observed(
    plan: Plan, args: Sequence[Any], label: str | None, run: Callable[..., T], *values: Any
) -> T:
    """Run it under any open profile, and add the Views' labels to what a check finds."""
    if not (profiling.active or plan.checks_bounds):
        return run(*values)
    try:
        with profiling.timed("launch", label or plan.kernel.name, plan.backend):
            return run(*values)
    except (BoundsError, RaceError) as error:
        text = str(error)
        arrays = arrays_in(args)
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
    reducer: Reducers | None = None,
) -> str:
    """Give the code that a launch would run. It needs no device, and takes Views of any backend.

    Args:
        policy: As for `parallel_for`.
        kernel: A `@pt.kernel`. One that returns a value is shown as a reduction.
        args: As for `parallel_for`. Only their types and constants matter.
        backend: The backend whose code is wanted, which need not work here.
        reducer: That of a reduction. By default, `pt.Sum`.

    Returns:
        CUDA C++, OpenCL C, or Python for Numba.

    Raises:
        KernelError: The kernel is not valid, or does not suit the arguments.

    Example:
        >>> "__global__" in pt.source(10, pt.kernel(lambda i: i), backend="cuda")
        True
    """
    chosen: Backend | type[Backend]
    try:
        chosen = get_backend(backend or choice.backend or own_backend(args))
    except BackendUnavailableError:
        if not isinstance(backend, str):
            raise
        chosen = backend_class(backend)
    plan = describe_launch(policy, kernel, args, reducer, chosen)
    values: Values = []
    pack_arguments(args, [], values)
    aliasing = plan.aliasing(values)
    stage: Stage = FOR_ITEMS if plan.reduction is None else REDUCE_ITEMS
    if plan.is_team:
        stage = ForTeams(fast_words(chosen, plan.scratch_size(aliasing)(values)))
    return chosen.source(plan.as_understood(plan.program(stage, aliasing)))
