"""A launch that is checked once and then repeated, as a Kokkos or CUDA graph is."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from . import profiling
from .backend import Backend
from .functions import Kernel
from .launch import find_plan, parallel_for
from .policies import Policy, as_policy
from .selection import choice


def prepare(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> Callable[[], None]:
    """Compile that `parallel_for` now, and give a function that launches it with no further checks.

    It keeps its Views alive and sees their contents as they are then. Its numbers, backend and
    threads stay those of this call, so a counter that must advance belongs in a View.
    """
    full, threads = as_policy(policy), choice.threads
    plan, values = find_plan("Plan", kernel, full.form, args, None, backend, label)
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
