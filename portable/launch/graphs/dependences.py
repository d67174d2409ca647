"""Whether two launches may run as one, item by item."""

from __future__ import annotations

import itertools
from functools import cached_property

from portable.compiler import footprints, ir
from portable.compiler.footprints import Affine, Axis, Touch
from portable.launch.abi import ArraySlots
from portable.launch.reductions.scan import ScanPlan
from portable.runtime import features

from .recording import Operation


class Member:
    """A launch, with the memory that it uses."""

    def __init__(self, operation: Operation) -> None:
        self.operation = operation
        self.axes = [Axis(*each) for each in enumerate(operation.policy.extent)]
        arrays = operation.plan.signature.arrays
        self._slots = {each.name: ArraySlots(each.slot, len(each.type.shape)) for each in arrays}

    def span(self, touch: Touch) -> tuple[int, int]:
        slots, values = self._slots[touch.array], self.operation.values
        return values[slots.low], values[slots.high]

    def _start(self, pointer: ir.Pointer) -> int:
        """The address of an array's first element. With a negative stride, others lie below."""
        slots, values = self._slots[min(pointer.origins)], self.operation.values
        axes = zip(values[slots.shape], values[slots.strides], strict=True)
        before = sum(min(max(size - 1, 0) * stride, 0) for size, stride in axes)
        return int(values[slots.low] - before * (pointer.element.bits // 8))

    @cached_property
    def touches(self) -> list[Touch]:
        (function, indices, slots), policy = (
            self.operation.plan.body_and_slots(),
            self.operation.policy,
        )
        steps = zip(
            indices, self.axes, policy.origin, policy.step or itertools.repeat(1), strict=False
        )
        given = {
            index: footprints.along(axis, Affine(first), step) for index, axis, first, step in steps
        }
        for variable, slot in slots.items():
            if isinstance(variable.type, ir.Pointer):
                given[variable] = Affine(self._start(variable.type))
            elif not ir.scalar_type(variable).is_float:
                given[variable] = Affine(int(self.operation.values[slot]))
        return footprints.touches(function, given)


def _overlap(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _unlike(earlier: Operation, later: Operation) -> str | None:
    plans = earlier.plan, later.plan
    causes = {
        "every access is being checked": any(each.checks_bounds for each in plans),
        "a scan is not fused": any(isinstance(each, ScanPlan) for each in plans),
        "teams are not fused": any(each.is_team for each in plans),
        "their ranges differ": earlier.policy.key != later.policy.key,
        "their limits on threads differ": earlier.threads != later.threads,
        "only one has fastmath": len({each.kernel.fastmath for each in plans}) > 1,
        "only one has emulate": bool(features.lacking(later.plan.backend))
        and len({each.kernel.emulate for each in plans}) > 1,
        "they walk the range in different orders": len({each.transposed for each in plans}) > 1,
    }
    return next((cause for cause, holds in causes.items() if holds), None)


def obstacle(earlier: Member, later: Member) -> str | None:
    """Why they cannot, in words."""
    if cause := _unlike(earlier.operation, later.operation):
        return cause
    name = earlier.operation.name
    for result in (each.fields[-2:] for each in earlier.operation.targets):
        spans = *map(later.span, later.touches), *(x.fields[-2:] for x in later.operation.targets)
        if any(_overlap(result, each) for each in spans):
            return f"it uses the result of {name}"
    for one, other in itertools.product(earlier.touches, later.touches):
        may_clash = (one.is_write or other.is_write) and _overlap(
            earlier.span(one), later.span(other)
        )
        if may_clash and not footprints.stay_in_their_item(one, other, later.axes):
            action, earlier_action = ("write" if each.is_write else "read" for each in (other, one))
            place = f"\n{other.location}" if other.location else ""
            return (
                f"it {action}s an element of '{other.array}' that another item of {name} may "
                f"{earlier_action}{place}"
            )
    return None
