"""Whether two launches may run as one, item by item."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.analysis.accesses import Axis, accesses_of
from portable.compiler.analysis.footprints import Footprint, footprint, stay_in_their_item
from portable.compiler.analysis.places import Access
from portable.compiler.analysis.values import element_bytes
from portable.compiler.passes.features import lacking
from portable.launch.call import Call
from portable.programs.abi import ArraySlots
from portable.support.forks import cached_property


class Touch(NamedTuple):
    """An access to one of a launch's arrays."""

    access: Access
    array: ir.Origin
    span: tuple[int, int]  # the addresses of that whole array
    footprint: Footprint | None


class Member:
    """A launch, with the memory that it uses."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self._slots = {x.origin: ArraySlots.of(x) for x in call.plan.code.signature.arrays}

    @cached_property
    def touches(self) -> list[Touch]:
        body, policy, values = self.call.plan.code.body(), self.call.policy, self.call.values
        steps = policy.step or itertools.repeat(1)
        given: dict[ir.Var, int] = {}
        for variable, slot in body.slots.items():
            if isinstance(variable.type, ir.Pointer):
                given[variable] = self._slots[min(variable.type.origins)].start(
                    values, element_bytes(variable)
                )
            elif not ir.scalar_type(variable).is_float:
                given[variable] = int(values[slot])
        bounds = (map(ir.index, numbers) for numbers in (policy.origin, steps, policy.extent))
        axes = list(map(Axis, body.indices, *bounds))
        found = accesses_of(body.function, axes, given)
        return [
            Touch(access, array, (values[slots.low], values[slots.high]), reach)
            for access in found.accesses
            for reach in [footprint(access, found.axes)]
            for array in sorted(access.pointer.origins)
            if (slots := self._slots.get(array))
        ]


def _overlap(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _unlike(earlier: Call, later: Call) -> str | None:
    one, other = earlier.plan.code, later.plan.code
    causes = {
        "every access is being checked": one.checks_everything or other.checks_everything,
        "a scan is not fused": one.signature.out or other.signature.out,
        "teams are not fused": one.form.is_league or other.form.is_league,
        "their ranges differ": earlier.policy.key != later.policy.key,
        "their limits on threads differ": earlier.threads != later.threads,
        "reproducible sums are not fused": one.kernel.reproducible or other.kernel.reproducible,
        "they ask for different lanes": one.kernel.lanes != other.kernel.lanes,
        "only one has fastmath": one.kernel.fastmath != other.kernel.fastmath,
        "only one has emulate": lacking(one.device) and one.kernel.emulate != other.kernel.emulate,
        "they walk the range in different orders": one.order.transposed != other.order.transposed,
    }
    return next((cause for cause, holds in causes.items() if holds), None)


def obstacle(earlier: Member, later: Member) -> str | None:
    """Why they cannot, in words."""
    if cause := _unlike(earlier.call, later.call):
        return cause
    name, extents = earlier.call.name, later.call.policy.extent
    spans = [touch.span for touch in later.touches]
    spans += (target.fields[-2:] for target in later.call.targets)
    if any(_overlap(result.fields[-2:], span) for result in earlier.call.targets for span in spans):
        return f"it uses the result of {name}"
    for one, other in itertools.product(earlier.touches, later.touches):
        may_clash = (one.access.is_write or other.access.is_write) and _overlap(
            one.span, other.span
        )
        if may_clash and not stay_in_their_item(one.footprint, other.footprint, extents):
            cause = (
                f"it {_verb(other)}s an element of '{other.array}' that another item of {name} may "
                f"{_verb(one)}"
            )
            location = other.access.place.location
            return f"{cause}\n{location}" if location else cause
    return None


def _verb(touch: Touch) -> str:
    return "write" if touch.access.is_write else "read"
