"""A launch that is checked once and then repeated, as a Kokkos or CUDA graph is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from portable.language.policies import Policy, as_policy
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice, choosing
from portable.views.importing import with_gpu_arrays_as_views

from .callables import resolve, with_defaults
from .general import run_plan
from .plan import Plan
from .planning import find_plan


def prepare(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
    **keywords: Any,
) -> Callable[[], None]:
    """Check and compile a `parallel_for` now, so that it can be repeated with no further checks.

    The launch keeps its Views alive, and sees their contents as they are each time. Number
    arguments, captures, the backend and the threads are fixed here. To change a number between
    launches, keep it in a View of one element.

    Args:
        policy: As for `parallel_for`.
        kernel: As for `parallel_for`.
        args: As for `parallel_for`.
        backend: As for `parallel_for`.
        label: A name for errors and profiles.
        keywords: Arguments for the kernel, by the names of its parameters.

    Returns:
        A function of no arguments that makes the launch.

    Raises:
        KernelError: The kernel is not valid, or does not suit the arguments.
        ArgumentError: The policy is not valid, or a View is on another backend.

    Example:
        >>> @pt.kernel
        ... def double(i, x):
        ...     x[i] *= 2
        >>> x = pt.View([1, 3])
        >>> step = pt.prepare(len(x), double, x)
        >>> for _ in range(10):
        ...     step()
        >>> print(x.numpy())
        [1024 3072]
    """
    given, full, threads = resolve(kernel), as_policy(policy), choice().threads
    args = with_gpu_arrays_as_views(with_defaults(given, full, args, keywords), backend)
    plan, values, captured = find_plan(Plan, given, full.form, args, None, backend, label)
    if fault := plan.certain_fault(values, full):
        raise fault
    if plan.needs_staging or plan.checks_bounds or full.count == 0:
        return lambda: (
            run_plan(plan, list(values), (args, captured), full, label, Plan.run)
            if full.count
            else None
        )
    own = list(values)
    grid = plan.arrange(values, full, plan.aliasing(values), threads)
    plan.check_groups(grid.groups)
    grid.executable.finish_building()
    start, arguments = grid.executable.launch, grid.executable.pick(values)

    def launch() -> None:
        if choice().recording:
            with choosing(threads=threads):
                run_plan(plan, list(own), (args, captured), full, label, Plan.run)
        elif profiling.active:
            with profiling.timed("launch", label or plan.kernel.name, plan.backend):
                start(grid.groups, grid.size, arguments, threads)
        else:
            start(grid.groups, grid.size, arguments, threads)

    launch.__dict__["owners"] = args, captured
    return launch
