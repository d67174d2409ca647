"""What takes the launches inside `with pt.graph()`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy
from portable.launch.abi import Values
from portable.launch.arguments import arrays_in
from portable.launch.plan import Plan
from portable.launch.reductions.reduce import ReducePlan
from portable.launch.reductions.scan import ScanPlan
from portable.runtime.backend import Backend
from portable.runtime.selection import choice
from portable.support import hooks
from portable.views.view import View


class Operation(NamedTuple):
    """A call of `run_plan`. Its `arguments` keep the Views alive."""

    plan: Any
    values: Values
    arguments: tuple[Any, ...]
    policy: MDRangePolicy
    label: str | None
    run: Callable[..., Any]
    options: tuple[Any, ...]  # the last of a reduction's or a scan's has its result's Views
    threads: int | None

    @property
    def name(self) -> str:
        return str(self.label or self.plan.kernel.name)

    @property
    def targets(self) -> tuple[View, ...]:
        return tuple(self.options[-1]) if self.options else ()


class _NoTotal:
    """What a recorded scan returns. Using it is an error."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise ArgumentError(
            "a graph is being recorded, so the scan has no total yet: pass total_out=, a View of "
            "one element"
        )

    __bool__ = __index__ = __float__ = __array__ = __iter__ = __getitem__ = __format__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse
    __rtruediv__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __str__ = _refuse
    __hash__ = object.__hash__


class Recording:
    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.backend: Backend | None = None

    def append(self, operation: Operation) -> None:
        backend = operation.plan.backend
        if self.backend not in (None, backend):
            raise ArgumentError(
                f"a graph runs on one backend: '{operation.name}' is on {backend.name}, and the "
                f"launches before it are on {self.backend and self.backend.name}"
            )
        self.backend = backend
        self.operations.append(operation)

    def add(
        self,
        plan: Plan,
        values: Values,
        arguments: tuple[Any, ...],
        policy: MDRangePolicy,
        label: str | None,
        run: Callable[..., Any],
        options: tuple[Any, ...],
    ) -> Any:
        """Gives what the call returns."""
        operation = Operation(
            plan, list(values), arguments, policy, label, run, options, choice().threads
        )
        for array, declared in zip(arrays_in(arguments), plan.signature.arrays, strict=True):
            if not isinstance(array, View):
                name = "out" if declared.name[0] == "<" else declared.name
                raise ArgumentError(
                    f"a graph works on Views, and '{name}' of '{operation.name}' is a NumPy array: "
                    "make a pt.View of it before recording"
                )
        if not isinstance(plan, ReducePlan):
            self.append(operation)
            return None
        out, is_scan = options[-1], isinstance(plan, ScanPlan)
        if out is None and not is_scan:
            raise ArgumentError(
                f"a graph is being recorded, so '{operation.name}' has no result yet: pass "
                "out=, a View of one element"
            )
        wanted = [] if out is None else plan.targets(out, "total_out" if is_scan else "out")
        if policy.count == 0:
            for target, number in zip(wanted, plan.identity, strict=False):
                target.fill(number)
        elif plan.writes_directly(wanted, values):
            self.append(operation._replace(options=(*options[:-1], tuple(wanted))))
        else:
            own = tuple(View.empty(1, each.dtype, plan.backend) for each in plan.identity)
            self.append(operation._replace(options=(*options[:-1], own)))
            for target, source in zip(wanted, own, strict=False):
                hooks.copy_elements(target._like(0, (1,), target.steps[:1]), source)
        return _NoTotal() if out is None else out
