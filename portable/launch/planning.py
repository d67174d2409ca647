"""Finding the plan of a launch among its kernel's, or making it."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from types import EllipsisType
from typing import Any, Generic, TypeVar

from portable.compiler.frontend.free_variables import FreeVariables, NewCapture
from portable.compiler.frontend.paths import FUNCTION, RECEIVER, Path
from portable.errors import ArgumentError, KernelError
from portable.language.policies import Form, Policy, as_policy
from portable.language.reducers import Reducer, Reducers
from portable.runtime.backend import Backend
from portable.runtime.selection import checks_bounds, choice, default_backend, get_backend
from portable.views.importing import with_gpu_arrays_as_views
from portable.views.staging import staged
from portable.views.view import View

from .abi import Values
from .arguments import Arguments, arrays_in, constant_key, own_backend, pack_arguments
from .callables import Given, completed, resolve
from .plan import Plan

P = TypeVar("P", bound=Plan)


_MOST_PLANS = 8  # for one kernel and one set of argument types


def describe_launch(
    policy: Policy,
    kernel: Any,
    args: tuple[Any, ...],
    keywords: Mapping[str, Any],
    reducer: Reducers | None,
    backend: Backend | type[Backend] | None,
) -> tuple[Plan, Arguments]:
    """A plan that is only looked at. With no reducer, it is a reduction if the kernel returns."""
    given, form = resolve(kernel), as_policy(policy).form
    args = completed(*given[:2], form.leading, args, keywords)
    arguments = Arguments(with_gpu_arrays_as_views(args, None))
    maker = _Maker(
        Plan, given, form, arguments, ... if reducer is None else checked_reducer(reducer), backend
    )
    return maker.finished(maker.plan())


def find_plan(
    kind: type[P],
    given: Given,
    form: Form,
    args: tuple[Any, ...],
    reducer: Reducers | None,
    backend: str | Backend | None,
    label: str | None,
    out: tuple[Any, ...] = (),
) -> tuple[P, Values, tuple[Any, ...]]:
    """With the launch's values, and what the kernel captures."""
    kernel, function, receiver = given
    chosen = choice().backend if backend is None else get_backend(backend)
    key: list[Any] = [kind, chosen, form, reducer, checks_bounds()]
    values: Values = []
    pack_arguments(args, key, values)
    for position in kernel.constant_positions:  # a loop is quicker here than `extend`
        key.append(  # noqa: PERF401
            constant_key(args[position - form.leading])
            if 0 <= position - form.leading < len(args)
            else None
        )
    out_values: Values = []
    if out:
        pack_arguments(out, key, out_values)
    plans = kernel.plans.get(tuple(key), ())
    for plan in plans:
        captured = plan.free_variables.fetch(function, receiver)
        if captured is None or (plan.is_on_default and default_backend() is not plan.backend):
            continue
        if not captured:
            return plan, values + out_values if out else values, captured
        captured_key: list[Any] = []
        captured_values: Values = []
        pack_arguments(captured, captured_key, captured_values)
        if captured_key == plan.captured_key:
            return plan, values + captured_values + out_values, captured
    maker = _Maker(kind, given, form, Arguments(args, (), out), reducer, chosen)
    plan, arguments = maker.finished(maker.plan_after(plans[0]) if plans else maker.plan())
    _refuse_strays(plan, arguments, label)
    if plans:  # the new plan overrules them, and so their fast paths
        kernel.recent.clear()
    kernel.plans[tuple(key)] = [plan, *plans[: _MOST_PLANS - 1]]
    pack_arguments((*arguments.captured, *out), [], values)
    return plan, values, arguments.captured


@contextmanager
def staged_plan(plan: P, arguments: Arguments) -> Iterator[tuple[P, Values, Arguments]]:
    """The same launch on copies of its NumPy arrays, which get the results afterwards."""
    written = {
        id(each) for each, writes in zip(arrays_in(arguments), plan.written, strict=True) if writes
    }
    with staged(plan.backend, arguments, written) as copies:
        key: list[Any] = []
        values: Values = []
        pack_arguments(copies, key, values)
        if tuple(key) not in plan.staged:
            details = plan.reducer, plan.backend, plan.free_variables
            plan.staged[tuple(key)] = type(plan)(plan.kernel, plan.form, copies, *details)
        yield plan.staged[tuple(key)], values, copies


class _Maker(Generic[P]):
    """Makes the plan of one launch, finding out on the way what the kernel captures."""

    def __init__(
        self,
        kind: type[P],
        given: Given,
        form: Form,
        arguments: Arguments,
        reducer: Reducers | EllipsisType | None,
        backend: Backend | type[Backend] | None,
    ) -> None:
        self._kind, self._form, self._arguments, self._reducer, self._backend = (
            kind,
            form,
            arguments,
            reducer,
            backend,
        )
        self._kernel, self._launched = given[0], {FUNCTION: given[1], RECEIVER: given[2]}

    def _with_captures(self, free_variables: FreeVariables) -> Arguments:
        return self._arguments._replace(
            captured=tuple(each.follow(self._launched) for each in free_variables.captured)
        )

    def plan(
        self, varying: Collection[Path] = (), constant: P | None = None, *, is_kept: bool = True
    ) -> P:
        """`constant` is the plan in which the numbers that are now `varying` were constants."""
        free_variables = FreeVariables(self._launched, varying, is_kept=is_kept and not varying)
        free_variables.launch_with(self._kernel)
        if constant:
            free_variables.constant_powers |= constant.free_variables.constant_powers
        while True:
            arguments = self._with_captures(free_variables)
            backend = self._backend or own_backend(arguments)
            try:
                plan = self._kind(
                    self._kernel,
                    self._form,
                    arguments,
                    self._reducer,
                    backend or default_backend(),
                    free_variables,
                )
            except NewCapture:
                continue
            except KernelError as error:  # the compiler's frames only hide the cause
                raise error.with_traceback(None) from None
            plan.is_on_default = backend is None
            return plan

    def plan_after(self, earlier: P) -> P:
        """Numbers that have changed since `earlier` become arguments, unless a result could tell.

        A constant may size an array, or rule out a branch that would give a variable another type.
        """
        changed = earlier.free_variables.changed_numbers(self._launched) - earlier.kept_constant
        wanted = earlier.free_variables.varying | changed
        best = constant = self.plan(is_kept=not wanted)
        for paths in [wanted, *({each} for each in wanted)] if wanted else ():
            if not paths <= best.free_variables.varying:
                with contextlib.suppress(KernelError):
                    trial = self.plan(best.free_variables.varying | paths, constant)
                    best = (
                        trial if _is_alike(trial, constant) and _is_alike(trial, earlier) else best
                    )
        best.kept_constant = earlier.kept_constant | (wanted - best.free_variables.varying)
        return best

    def finished(self, plan: P) -> tuple[P, Arguments]:
        plan.free_variables.launched = {}  # or the plan would keep the first launch's arrays
        return plan, self._with_captures(plan.free_variables)


def _is_alike(trial: Plan, other: Plan) -> bool:
    ours, theirs = trial.free_variables.types, other.free_variables.types
    if not (trial.backend.has_float64 or trial.kernel.emulate) and trial.uses_float64():
        return False
    return trial.result_type == other.result_type and all(
        ours[each] == theirs[each] for each in ours.keys() & theirs
    )


def _refuse_strays(plan: Plan, arguments: Arguments, label: str | None) -> None:
    arrays = arrays_in(arguments)
    for view, declared in zip(arrays, plan.signature.arrays, strict=True):
        if isinstance(view, View) and view.owner is not plan.backend:
            name = "out" if declared.name[0] == "<" else declared.name
            named = f"'{name}' (View '{view.label}')" if view.label else f"'{name}'"
            raise ArgumentError(
                f"the launch of '{label or plan.kernel.name}' is on {plan.backend.name}, but "
                f"{named} is on {view.backend}: copy it over with .to('{plan.backend.name}')"
            )


def checked_reducer(reducer: object) -> Reducers:
    if isinstance(reducer, Reducer):
        return reducer
    if isinstance(reducer, tuple) and reducer:
        return tuple(map(checked_reducer, reducer))
    raise ArgumentError(f"a reducer is pt.Sum, pt.Min or the like, or a tuple of them: {reducer!r}")
