"""A launch that is checked once and then repeated, as a Kokkos or CUDA graph is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from portable.arrays.foreign import is_foreign, with_foreign_shared
from portable.language.policies import Policy, as_policy
from portable.language.records import leaves_of
from portable.launch.call import Call, steps_of
from portable.launch.callables import Given, resolve, with_defaults
from portable.launch.planning import plan_call
from portable.launch.steps import Step
from portable.launch.watching import Watch, reads_of
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice, choosing
from portable.views.view import View

from .general import loop


def prepare(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
    **keywords: Any,
) -> Callable[[], None]:
    """Check and compile a `parallel_for` now, so that it can be repeated at the least cost.

    Each repeat does what `parallel_for` would do with these arguments, on this backend and with
    these threads. It keeps its arrays alive. It is quickest while nothing that the kernel captures
    has changed, so keep a number that changes in a View of one element.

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
    given, full = Given(*resolve(kernel, policy)), as_policy(policy)
    whole = with_foreign_shared(View, with_defaults(given, full, args, keywords), backend)
    call = plan_call(given, full, whole, backend, label)
    chosen, threads = call.plan.backend, call.threads

    def afresh() -> None:
        """For when what it captures is not what it was."""
        with choosing(threads=threads):
            loop(full, given, args, keywords, chosen, label)

    if fault := call.plan.certain_fault(call.values, full):
        raise fault
    if full.count == 0:
        return lambda: None
    if call.plan.needs_staging or call.plan.code.checks_everything:
        return afresh
    # Another library may move its array's memory, or change a lazy sign.
    reads = reads_of(call)
    has_foreign = any(
        map(is_foreign, leaves_of((args, *keywords.values(), *(read.content for read in reads))))
    )
    if has_foreign or len(steps := steps_of(call)) != 1:
        return afresh
    watch = Watch(reads)
    watch.watch_arguments(call)
    return _quick(call, steps[0], watch.test(), afresh)


def _quick(
    call: Call, step: Step, is_unchanged: Callable[[], bool] | None, afresh: Callable[[], None]
) -> Callable[[], None]:
    own = call.plan.backend.own
    step.executable.finish_building()
    executable, groups, size, arguments, threads = step.bound(call.values, call.threads, own)
    start, report = executable.launch, own.report if step.takes_report else None
    # A GPU's launch has no gate unless a fault may be on its way.
    pending = () if report else call.plan.backend.pending_reports

    def launch() -> None:
        if (
            profiling.active
            or pending
            or choice().recording
            or (is_unchanged and not is_unchanged())
        ):
            afresh()
        elif report is None:
            start(groups, size, arguments, threads)
        elif own.report is report:
            start(groups, size, arguments, threads)
            if executable.details:
                report.note_launch()
        else:  # another thread has a report of its own
            afresh()

    vars(launch)["kept_alive"] = call, step.scratch
    return launch
