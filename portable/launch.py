"""`parallel_for`, `parallel_reduce` and `source`: from a call to its plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .arguments import constant_key, flattened, scan
from .backend import Backend
from .errors import ArgumentError, BackendUnavailableError, KernelError
from .functions import Kernel
from .policies import Policy, as_policy
from .reducers import Reducer, Sum
from .selection import backend_class, choice, default_backend, get_backend
from .view import View

if TYPE_CHECKING:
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
    if type(policy) is int and type(kernel) is Kernel and kernel.repeat(policy, args, chosen):
        return
    full = as_policy(policy)
    plan, values = _find_plan(kernel, len(full.extent), args, None, backend, label)
    if full.count == 0:
        return
    if plan.needs_staging:
        with _staged(plan, args) as views:
            parallel_for(full, kernel, *views, backend=plan.backend, label=label)
        return
    aliasing = plan.aliasing(values)
    plan.for_each(values, full, aliasing, choice.threads)
    if type(policy) is int and aliasing == "none":
        kernel.repeat = plan.shortcut(args)


def parallel_reduce(
    policy: Policy,
    kernel: Kernel,
    *args: Any,
    reducer: Reducer | tuple[Any, ...] = Sum,
    out: View | tuple[Any, ...] | None = None,
    backend: str | Backend | None = None,
    label: str | None = None,
) -> Any:
    """Merge what `kernel(index, *args)` returns for every index of `policy`.

    The result has the same bits on every backend. With `out`, a View of one element for each
    number of the result, it stays on the device and the call does not wait.
    """
    full = as_policy(policy)
    if backend is None and out is not None:
        backend = choice.backend or _own_backend((args, out))
    plan, values = _find_plan(kernel, len(full.extent), args, _checked(reducer), backend, label)
    if plan.needs_staging:
        with _staged(plan, args) as views:
            return parallel_reduce(
                full, kernel, *views, reducer=reducer, out=out, backend=plan.backend, label=label
            )
    return plan.reduce(values, full, choice.threads, out)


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
    from .plan import Plan

    chosen: Backend | type[Backend]
    try:
        chosen = get_backend(backend or choice.backend or _own_backend(args))
    except BackendUnavailableError:
        if not isinstance(backend, str):
            raise
        chosen = backend_class(backend)
    _check_kernel(kernel)
    rank = len(as_policy(policy).extent)
    reducer = ... if reducer is None else _checked(reducer)  # type: ignore[assignment]
    plan = Plan(kernel, rank, args, reducer, None, chosen.gpu_shaped)
    values: list[Any] = []
    scan(args, [], values)
    stage = "each" if plan.reduction is None else "blocks"
    return chosen.source(plan.program(stage, plan.aliasing(values)))


def _find_plan(
    kernel: Kernel,
    rank: int,
    args: Sequence[Any],
    reducer: Any,
    backend: str | Backend | None,
    label: str | None,
) -> tuple[Any, list[Any]]:
    chosen = choice.backend if backend is None else get_backend(backend)
    key: list[Any] = [chosen, rank, reducer]
    values: list[Any] = []
    scan(args, key, values)
    try:
        for position in kernel.constant_positions:
            key.append(constant_key(args[position - rank]))  # noqa: PERF401 - this is faster
        plan = kernel.plans[tuple(key)]
    except (AttributeError, IndexError, KeyError):
        plan = None
    if plan is None or (plan.outside is not None and plan.outside.changed()):
        if chosen is None and _own_backend(args) is None:
            # Not remembered, since PORTABLE_BACKEND may change.
            return _find_plan(kernel, rank, args, reducer, default_backend(), label)
        plan = _new_plan(kernel, rank, args, reducer, chosen, label)
        kernel.plans[tuple(key)] = plan
    return plan, values


def _new_plan(
    kernel: Kernel,
    rank: int,
    args: Sequence[Any],
    reducer: Any,
    chosen: Backend | None,
    label: str | None,
) -> Plan:
    # The compiler is imported at the first launch, to keep `import portable` quick.
    from .plan import Plan
    from .reduce import ReducePlan

    _check_kernel(kernel)
    backend = get_backend(chosen or _own_backend(args))
    for name, argument in zip(kernel.parameters[rank:], args, strict=False):
        for view in flattened([argument]):
            if isinstance(view, View) and view.owner is not backend:
                named = f"'{name}' (View '{view.label}')" if view.label else f"'{name}'"
                raise ArgumentError(
                    f"the launch of '{label or kernel.name}' is on {backend.name}, but {named} "
                    f"is on {view.backend}: copy it over with .to('{backend.name}')"
                )
    try:
        kind = Plan if reducer is None else ReducePlan
        return kind(kernel, rank, args, reducer, backend, backend.gpu_shaped)
    except KernelError as error:
        raise error.with_traceback(None) from None  # the compiler's frames only hide the cause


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
