"""A launch that is checked once and then repeated, as a Kokkos or CUDA graph is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from portable.language.policies import Policy, as_policy
from portable.launch.call import steps_of
from portable.launch.callables import Given, resolve, with_defaults
from portable.launch.planning import plan_call
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice
from portable.views.importing import with_gpu_arrays_as_views

from .general import run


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
    given, full = Given(*resolve(kernel)), as_policy(policy)
    args = with_gpu_arrays_as_views(with_defaults(given, full, args, keywords), backend)
    call = plan_call(given, full, args, backend, label)
    if fault := call.plan.certain_fault(call.values, full):
        raise fault
    if full.count == 0:
        return lambda: None
    if call.plan.needs_staging or call.plan.code.checks_bounds:
        return lambda: run(call)
    [step] = steps_of(call)
    step.executable.finish_building()
    executable, groups, size, arguments, threads = step.bound(call.values, call.threads)
    start = executable.launch

    def launch() -> None:
        if profiling.active or choice().recording:
            run(call)
        else:
            start(groups, size, arguments, threads)

    vars(launch)["scratch"] = step.scratch  # which must live as long
    return launch
