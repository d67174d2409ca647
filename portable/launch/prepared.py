"""A launch that is checked once and then repeated, as a Kokkos or CUDA graph is."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from portable.language.functions import Kernel
from portable.language.policies import Policy, as_policy
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice

from .calls import parallel_for
from .plan import Plan
from .planning import find_plan


def prepare(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> Callable[[], None]:
    """Check and compile a `parallel_for` now, so that it can be repeated with no further checks.

    The launch keeps its Views alive, and sees their contents as they are each time. Number
    arguments, the backend and the threads are fixed here. To change a number between launches, keep
    it in a View of one element.

    Args:
        policy: As for `parallel_for`.
        kernel: As for `parallel_for`.
        args: As for `parallel_for`.
        backend: As for `parallel_for`.
        label: A name for errors and profiles.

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
    full, threads = as_policy(policy), choice.threads
    plan, values = find_plan(Plan, kernel, full.form, args, None, backend, label)
    general = functools.partial(
        parallel_for, full, kernel, *args, backend=plan.backend, label=label
    )
    if plan.needs_staging or plan.checks_bounds or full.count == 0:
        return general
    grid = plan.arrange(values, full, plan.aliasing(values), threads)
    plan.check_groups(grid.groups)
    start, arguments = grid.executable.launch, grid.executable.pick(values)

    def launch() -> None:
        if profiling.active:
            with profiling.timed("launch", label or kernel.name, plan.backend):
                start(grid.groups, grid.size, arguments, threads)
        else:
            start(grid.groups, grid.size, arguments, threads)

    launch.__dict__["owners"] = args
    return launch
