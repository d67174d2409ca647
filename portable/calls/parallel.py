"""`parallel_for`, `parallel_reduce` and `parallel_scan`, which first try a kernel's guard."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from portable.language.functions import Kernel
from portable.language.policies import Policy
from portable.language.reducers import Reducers, Sum
from portable.launch.callables import resolve
from portable.runtime.backend import Backend
from portable.support import forks
from portable.views.view import View


@functools.cache
def _general() -> Any:
    """It brings the compiler with it, which a program should not load until it launches."""
    with forks.compiling:
        from . import general

    return general


@functools.cache
def _over_ranks() -> Any:
    with forks.compiling:
        from . import over_ranks

    return over_ranks


def parallel_for(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    backend: str | Backend | None = None,
    label: str | None = None,
    **keywords: Any,
) -> None:
    """Run `kernel(index, *args)` for every index of `policy`, in parallel and in any order.

    It may return before the work is done, unless an argument is a NumPy array. Later launches, and
    reading a View, wait for it.

    Args:
        policy: An integer, a shape, a `range`, or a policy such as `pt.TeamPolicy`.
        kernel: A `@pt.kernel`, a plain function, a lambda or a bound method. The arrays that it
            captures are read at each launch.
        args: Numbers, Views, any array with `__dlpack__`, vectors, helpers, and tuples and records
            of those.
        backend: A name such as "numba" or "opencl:1". By default, that of `pt.use`, or else that of
            the first View, or else the best one here.
        label: A name for errors and profiles.
        keywords: Arguments for the kernel, by the names of its parameters.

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
    if type(kernel) is Kernel and not keywords and kernel.guard(policy, args, backend, None, None):
        return
    given = template, function, receiver = resolve(kernel, policy)
    is_new = template is not kernel and not keywords
    if not (is_new and template.guard(policy, args, backend, function, receiver)):
        _general().loop(policy, given, args, keywords, backend, label)


def parallel_reduce(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    reducer: Reducers = Sum,
    out: View | tuple[Any, ...] | None = None,
    backend: str | Backend | None = None,
    label: str | None = None,
    comm: Any = None,
    **keywords: Any,
) -> Any:
    """Merge what `kernel(index, *args)` returns for every index of `policy`.

    The result has the same bits on every backend and with any number of threads.

    Args:
        policy: As for `parallel_for`.
        kernel: It returns its contribution.
        args: As for `parallel_for`.
        reducer: `pt.Sum`, `pt.MinLoc`, a `pt.Reducer` or the like. A tuple of them merges a tuple
            of contributions.
        out: A View of one element for each number of the result. The result then stays on the
            device, and the call does not wait.
        backend: As for `parallel_for`.
        label: A name for errors and profiles.
        comm: An mpi4py communicator. Every rank gets what one process would get for the ranks'
            ranges, joined in their order.
        keywords: Arguments for the kernel, by the names of its parameters.

    Returns:
        A NumPy scalar, a bool, a vector, a tuple or a record, or else `out`. An empty range gives
        the identity.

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
    if comm is not None:
        given = policy, kernel, args, keywords, backend, label
        return _over_ranks().reduce(*given, reducer, out, comm)
    if not keywords:
        options, result = (reducer, out, None), None
        if type(kernel) is Kernel:
            result = kernel.guard(policy, args, backend, None, None, options)
        if result is None:
            template, function, receiver = resolve(kernel, policy)
            result = template.guard(policy, args, backend, function, receiver, options)
        if result is not None:
            return result if out is None else out
    return _general().reduce(policy, kernel, args, keywords, backend, label, reducer, out)


def parallel_scan(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    out: Any,
    reducer: Reducers = Sum,
    inclusive: bool = False,
    total_out: View | tuple[Any, ...] | None = None,
    backend: str | Backend | None = None,
    label: str | None = None,
    **keywords: Any,
) -> Any:
    """Write to `out[i]` what `kernel(index, *args)` returns before index i, merged.

    Args:
        policy: An integer, a `range` or a `pt.RangePolicy`.
        kernel: It returns its contribution.
        args: As for `parallel_for`.
        out: A 1-D View or NumPy array for each number of a contribution. One that is just as long
            as the range is filled from its start.
        reducer: As for `parallel_reduce`.
        inclusive: Whether `out[i]` takes in the contribution of i too.
        total_out: A View of one element for each number of the total. The total then stays on the
            device, and the call does not wait.
        backend: As for `parallel_for`.
        label: A name for errors and profiles.
        keywords: Arguments for the kernel, by the names of its parameters.

    Returns:
        All of the contributions, merged, or else `total_out`.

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
    given = template, function, receiver = resolve(kernel, policy)
    inclusive = bool(inclusive)
    if total_out is None and not keywords:
        total = template.guard(policy, args, backend, function, receiver, (reducer, out, inclusive))
        if total is not None:
            return total
    wanted = reducer, out, inclusive, total_out
    return _general().scan(policy, given, args, keywords, backend, label, *wanted)
