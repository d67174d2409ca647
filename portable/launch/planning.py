"""Finding the plan of a call among its kernel's, or making it."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from dataclasses import dataclass
from types import EllipsisType, FunctionType, MethodType
from typing import Any

import numpy as np

from portable.arrays.foreign import LAZY, Resolved, with_foreign_shared
from portable.arrays.host_arrays import is_addressable
from portable.arrays.strided import Strided
from portable.compiler import ir
from portable.compiler.frontend.free_variables import FreeVariables, NewCapture
from portable.compiler.frontend.paths import FUNCTION, RECEIVER, Path
from portable.compiler.program import Program
from portable.errors import ArgumentError, KernelError
from portable.language.functions import Func, Kernel
from portable.language.policies import Form, MDRangePolicy
from portable.language.records import leaves_of
from portable.language.reducers import Reducer, Reducers
from portable.programs.abi import Values
from portable.programs.signature import declared_at
from portable.programs.specialised import Specialised
from portable.runtime.backend import Backend
from portable.runtime.selection import checks_bounds, choice, default_backend, get_backend

from .argument_types import signature_of
from .arguments import Arguments, arrays_in, constant_key, own_backend, pack_arguments
from .call import Call
from .callables import Given
from .plan import Plan

_MOST_PLANS = 8  # for one kernel and one set of argument types
_MOST_ELSEWHERE = 16  # sets of argument types, among which each object of a method counts


def plan_call(
    given: Given,
    policy: MDRangePolicy,
    args: tuple[Any, ...],
    backend: str | Backend | None,
    label: str | None,
    reducer: Reducers | None = None,
    out: tuple[Any, ...] = (),
) -> Call:
    """`out` has the arrays that a scan fills."""
    (kernel, function, receiver), form, now = given, policy.form, choice()
    chosen = now.backend if backend is None else get_backend(backend)
    key: list[Any] = [chosen, form, reducer, checks_bounds(), now.is_unchecked, len(out)]
    values: Values = []
    out_values: Values = []
    pack_arguments(args, key, values)
    pack_arguments(out, key, out_values)
    for position in kernel.constant_positions:
        if 0 <= position - form.leading < len(args):
            key.append(constant_key(args[position - form.leading]))  # noqa: PERF401 - it is quicker
    plans = kernel.plans.get(tuple(key)) or _plans_elsewhere(kernel, args).get(tuple(key), [])
    for plan in plans:
        captured = plan.code.free_variables.fetch(function, receiver)
        if captured is None or (plan.is_on_default and default_backend() is not plan.backend):
            continue
        captured = captured and with_foreign_shared(Strided, captured, chosen)
        captured_key: list[Any] = []
        captured_values: Values = []
        pack_arguments(captured, captured_key, captured_values)
        if captured_key == plan.captured_key:
            arguments = Arguments(args, captured, out)
            every = *values, *captured_values, *out_values
            return Call(
                plan, every, policy, now.threads, False, arguments, (), label, (function, receiver)
            )
    planner = Planner(given, form, Arguments(args, (), out), reducer, chosen)
    plan = planner.plan_after(plans[0]) if plans else planner.plan()
    call = call_of(plan, policy, planner.finish(plan))._replace(
        label=label, launched=(function, receiver)
    )
    _refuse_strays(call)
    if plans:  # the new plan overrules them, and so their guards
        kernel.forget_guards()
    table = _plans_elsewhere(kernel, args)
    plan.is_borrowed = table is not kernel.plans
    table[tuple(key)] = [plan, *plans[: _MOST_PLANS - 1]]
    while plan.is_borrowed and len(table) > _MOST_ELSEWHERE:
        del table[next(iter(table))]
    return call


class _PlansByKernel(dict[Kernel, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        """A function may be pickled with its attributes."""
        return dict, ()


def _plans_elsewhere(kernel: Kernel, args: tuple[Any, ...]) -> dict[tuple[Any, ...], list[Any]]:
    """A plan keeps its helpers, and so their arrays. If one is a closure, that keeps the plan."""
    for leaf in leaves_of(args):
        helper = leaf.__func__ if isinstance(leaf, MethodType) else leaf
        if isinstance(helper, Func | FunctionType):
            function = helper.function if isinstance(helper, Func) else helper
            if helper is not leaf or function.__closure__ or function.__defaults__:
                tables = vars(helper).setdefault("_portable_plans", _PlansByKernel())
                return tables.setdefault(kernel, {})  # type: ignore[no-any-return]
    return kernel.plans


def call_of(plan: Plan, policy: MDRangePolicy, arguments: Arguments) -> Call:
    values: Values = []
    pack_arguments(arguments, [], values)
    return Call(plan, tuple(values), policy, choice().threads, arguments=arguments)


def new_plan(
    kernel: Kernel,
    form: Form,
    arguments: Arguments,
    reducer: Reducers | EllipsisType | None,
    backend: Backend | type[Backend],
    free_variables: FreeVariables,
) -> Plan:
    signature = signature_of(kernel, form.leading, arguments, free_variables)
    plan = Plan(Specialised(kernel, form, signature, reducer, backend, free_variables))
    pack_arguments(arguments.captured, plan.captured_key, [])
    arrays = zip(arrays_in(arguments), signature.arrays, plan.code.written, strict=True)
    for array, parameter, is_written in arrays:
        if isinstance(array, Strided) and is_written:
            array.require_own_memory()
        if isinstance(array, np.ndarray):
            if is_written and not array.flags.writeable:
                fault = LAZY if isinstance(array, Resolved) else "is read-only"
                raise KernelError(
                    f"the launch writes to '{parameter.name}', but that array {fault}",
                    declared_at(kernel, "" if parameter.origin.is_supplied else parameter.name),
                )
            plan.needs_staging |= not (backend.uses_host_memory and is_addressable(array))
    return plan


def plan_like(plan: Plan, arguments: Arguments, backend: Backend) -> Plan:
    """The same kernel's plan for other arrays, such as copies of its own on a device."""
    code = plan.code
    return new_plan(code.kernel, code.form, arguments, code.reducer, backend, code.free_variables)


@dataclass
class Planner:
    """Makes the plan of one call, finding out on the way what the kernel captures."""

    given: Given
    form: Form
    arguments: Arguments
    reducer: Reducers | EllipsisType | None
    backend: Backend | type[Backend] | None

    @property
    def _launched(self) -> dict[str, Any]:
        return {FUNCTION: self.given.function, RECEIVER: self.given.receiver}

    def _with_captures(self, free_variables: FreeVariables) -> Arguments:
        captured = tuple(path.follow(self._launched) for path in free_variables.captured)
        backend = None if isinstance(self.backend, type) else self.backend
        return self.arguments._replace(captured=with_foreign_shared(Strided, captured, backend))

    def plan(
        self, varying: Collection[Path] = (), constant: Plan | None = None, *, is_kept: bool = True
    ) -> Plan:
        """`constant` is the plan in which the numbers that are now `varying` were constants."""
        kernel = self.given.template
        free_variables = FreeVariables(self._launched, varying, is_kept=is_kept and not varying)
        free_variables.launch_with(kernel)
        if constant:
            free_variables.constant_powers |= constant.code.free_variables.constant_powers
        while True:
            arguments = self._with_captures(free_variables)
            chosen = self.backend or own_backend(arguments)
            backend = chosen or default_backend()
            try:
                plan = new_plan(kernel, self.form, arguments, self.reducer, backend, free_variables)
            except NewCapture:
                continue
            except KernelError as error:  # the compiler's frames only hide the cause
                raise error.with_traceback(None) from None
            plan.is_on_default = chosen is None
            return plan

    def plan_after(self, earlier: Plan) -> Plan:
        """Numbers that have changed since `earlier` become arguments, unless a result could tell.

        A constant may size an array, or rule out a branch that would give a variable another type.
        """
        before = earlier.code.free_variables
        wanted = before.varying | (before.changed_numbers(self._launched) - earlier.kept_constant)
        best = constant = self.plan(is_kept=not wanted)
        for paths in [wanted, *({path} for path in wanted)]:  # all at once, or else one by one
            if not paths <= best.code.free_variables.varying:
                with contextlib.suppress(KernelError):
                    trial = self.plan(best.code.free_variables.varying | paths, constant)
                    if _is_alike(trial.code, constant.code) and _is_alike(trial.code, earlier.code):
                        best = trial
        best.kept_constant = earlier.kept_constant | (wanted - best.code.free_variables.varying)
        return best

    def finish(self, plan: Plan) -> Arguments:
        """Gives the call's arguments with its captures, which the plan must then not keep."""
        plan.code.free_variables.launched = {}
        return self._with_captures(plan.code.free_variables)


def _is_alike(trial: Specialised, other: Specialised) -> bool:
    lacks_float64 = trial.device.lacks_float64 and not trial.kernel.emulate
    if lacks_float64 and ir.FLOAT64 in Program(trial.body().function, ()).scalar_types:
        return False
    ours, theirs = trial.free_variables.types, other.free_variables.types
    has_same_types = all(ours[place] == theirs[place] for place in ours.keys() & theirs)
    # Only a constant counts from the end of an array.
    counts_alike = other.free_variables.negative_indices <= trial.free_variables.negative_indices
    return has_same_types and counts_alike and trial.facts.result == other.facts.result


def _refuse_strays(call: Call) -> None:
    backend, declared = call.plan.backend, call.plan.code.signature.arrays
    for view, parameter in zip(arrays_in(call.arguments), declared, strict=True):
        if isinstance(view, Strided) and view.owner is not backend:
            label = f" (View '{view.label}')" if view.label else ""
            raise ArgumentError(
                f"the launch of '{call.name}' is on {backend.name}, but '{parameter.name}'{label} "
                f"is on {view.backend}: copy it over with .to('{backend.name}')"
            )


def checked_reducer(reducer: object) -> Reducers:
    if isinstance(reducer, Reducer):
        return reducer
    if isinstance(reducer, tuple) and reducer:
        return tuple(map(checked_reducer, reducer))
    raise ArgumentError(f"a reducer is pt.Sum, pt.Min or the like, or a tuple of them: {reducer!r}")
