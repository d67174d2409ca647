"""Where the result of a reduction or a scan goes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy
from portable.language.records import leaves_of
from portable.launch.call import Call
from portable.launch.plan import Plan
from portable.programs.abi import ArraySlots
from portable.views.view import View


def _numbers_of(view: Any) -> list[Any]:
    parts = range(len(view.element.parts)) if isinstance(view, View) and view.element else ()
    return [number for part in parts for number in _numbers_of(view.part(part))] or [view]


def targets_of(plan: Plan, out: Any, name: str) -> list[View]:
    """A 1-D View for each number of the result. `name` is the parameter that gave `out`."""
    targets = [number for leaf in leaves_of(out) for number in _numbers_of(leaf)]
    wanted = [number.dtype for number in plan.identity]
    if len(targets) != len(wanted) or not all(
        isinstance(target, View)
        and target.size == 1
        and (target.dtype == dtype or (target.dtype.char, dtype.char) == ("e", "f"))
        for target, dtype in zip(targets, wanted, strict=True)
    ):
        raise ArgumentError(
            f"{name} needs a View of one element for each number of the result: "
            + ", ".join(map(str, wanted))
        )
    for target in targets:
        target.require_own_memory()
        if target.owner is not plan.backend:
            raise ArgumentError(
                f"{name} is on {target.backend}, but the launch is on {plan.backend.name}"
            )
    return [x if x.ndim == 1 else x._like(0, (1,), x.steps[:1]) for x in targets]


def takes_directly(call: Call, targets: Sequence[View]) -> bool:
    """Whether the last round can store to them.

    A float16 is merged as a float32, and a scan may store its total while it still uses its arrays.
    """
    if any(target.element for target in targets):
        return False
    plan, values = call.plan, call.values
    in_use = map(ArraySlots.of, plan.code.signature.arrays if plan.scan_outputs and targets else ())
    return not any(
        values[array.low] < target.fields[-1] and target.fields[-2] < values[array.high]
        for array in in_use
        for target in targets
    )


def delivered(
    plan: Plan, numbers: Sequence[Any], policy: MDRangePolicy, out: Any, name: str
) -> Any:
    """What a call returns, where the host has the numbers of its result."""
    if out is None:
        return plan.result(numbers, policy)
    for target, number in zip(targets_of(plan, out, name), numbers, strict=True):
        target.fill(number)
    return out


class NoTotal:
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
