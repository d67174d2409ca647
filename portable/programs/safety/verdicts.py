"""A survey, applied to the numbers of each launch."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

from portable.compiler import ir
from portable.compiler.analysis.values import element_bytes
from portable.compiler.evaluate import as_python
from portable.compiler.names import Scope
from portable.compiler.sites import Kept, Site
from portable.errors import PortableError
from portable.language.policies import MDRangePolicy, WavefrontPolicy
from portable.programs.abi import ArraySlots
from portable.programs.signature import Signature
from portable.support.forks import cached_property

from .survey import LARGEST_BOUND, Survey, Suspects
from .witnesses import Failing, Racing

# Each set of kept sites is a build. So many are exact, and so many in all fall short of everything.
_MOST_EXACT_SETS, _MOST_SETS = 4, 6
_MOST_SEARCHES = 32  # that find nothing, for launches that keep the same sites
_WORTH_A_SEARCH = 1 << 22  # items, beside which one more costs little
# A formula may leave a primitive's domain, where the kernel has a branch round it.
_UNDEFINED = ZeroDivisionError, ValueError
Axes = tuple[int, ...]
Outcomes = tuple[object, ...]


class Verdicts:
    def __init__(
        self, survey: Survey, signature: Signature, always: Kept, suspects: Callable[[], Suspects]
    ) -> None:
        """`always` are sites that every launch keeps."""
        self.survey, self._always, self._find_suspects = survey, always, suspects
        self._arrays = {array.slot: ArraySlots.of(array) for array in signature.arrays}
        numbers, formulas = survey.numbers, (*survey.needs.values(), survey.cannot_race)
        read = {node for node in ir.walk(formulas) if isinstance(node, ir.Var)}
        self.slots = sorted(numbers.slots[variable] for variable in read & numbers.slots.keys())
        names = {variable: f"values[{slot}]" for variable, slot in numbers.slots.items()}
        for name in ("origin", "step", "extent"):
            names |= {variable: f"{name}[{n}]" for n, variable in enumerate(getattr(numbers, name))}
        scope, box = Scope(), (*numbers.origin, *numbers.extent)
        is_modest = " and ".join(
            f"{-LARGEST_BOUND} <= {names[bound]} <= {LARGEST_BOUND}" for bound in box
        )
        tests = "".join(f"{as_python(formula, names, scope)}, " for formula in formulas)
        text = f"lambda values, origin, step, extent: ({tests}) if {is_modest} else None"
        self._test = eval(text, scope.objects)
        self._kept: dict[Outcomes, Kept] = {}
        self._searches: dict[Kept, int] = {}
        self._cleared: list[Any] = []  # the last launch in which a search found nothing

    @property
    def everything(self) -> Kept:
        return *self.survey.needs, *self._always

    def outcomes(self, values: Sequence[Any], origin: Axes, step: Axes, extent: Axes) -> Outcomes:
        """Whether each site can go, and last whether there can be no race to find."""
        try:
            outcomes: Outcomes | None = self._test(values, origin, step, extent)
        except _UNDEFINED:
            outcomes = None
        if outcomes is None or (step and max(map(abs, step)) > LARGEST_BOUND):
            return (False,) * (len(self.survey.needs) + 1)
        return outcomes

    def _outcomes(self, values: Sequence[Any], policy: MDRangePolicy) -> Outcomes:
        return self.outcomes(values, policy.origin, policy.step, policy.extent)

    def _sites(self, outcomes: Outcomes) -> Kept:
        if outcomes not in self._kept:
            pairs = zip(self.survey.needs, outcomes, strict=False)
            self._kept[outcomes] = self._covering({site for site, can_go in pairs if not can_go})
        return self._kept[outcomes]

    def _covering(self, needed: set[Site]) -> Kept:
        """A kernel with many modes must not be built again for each, so later ones share."""
        earlier = list(dict.fromkeys(self._kept.values()))
        if len(earlier) >= _MOST_EXACT_SETS:
            if enough := [known for known in earlier if needed.issubset(known)]:
                return min(enough, key=len)
            needed = needed.union(*earlier) if len(earlier) < _MOST_SETS else set(self.survey.needs)
        kept = *(site for site in self.survey.needs if site in needed), *self._always
        return next((known for known in earlier if known == kept), kept)

    def kept(self, values: Sequence[Any], policy: MDRangePolicy) -> Kept:
        """Equal results are one object."""
        return self._sites(self._outcomes(values, policy))

    def settled(self, values: Sequence[Any], policy: MDRangePolicy) -> Kept | None:
        """As `kept`, but None if `certain_fault` would have to search."""
        outcomes = self._outcomes(values, policy)
        kept = self._sites(outcomes)
        return None if self._is_in_doubt(kept, outcomes, policy) else kept

    def _is_in_doubt(self, kept: Kept, outcomes: Outcomes, policy: MDRangePolicy) -> bool:
        if outcomes[-1] and self.survey.foreseeable.isdisjoint(kept):
            return False
        return self._searches.get(kept, 0) < _MOST_SEARCHES or policy.count >= _WORTH_A_SEARCH

    @cached_property
    def _suspects(self) -> Suspects:
        return self._find_suspects()

    @cached_property
    def _names(self) -> dict[ir.Var, str]:
        slots, *box = self.survey.numbers
        variables = *slots, *(variable for part in box for variable in part)
        return {variable: f"given[{place}]" for place, variable in enumerate(variables)}

    @cached_property
    def _meetings(self) -> list[Racing]:
        return [
            Racing(meeting, self._names) for meeting in self._suspects.meetings if meeting.accesses
        ]

    def _given(self, values: Sequence[Any], policy: MDRangePolicy) -> list[Any]:
        given = []
        for variable, slot in self.survey.numbers.slots.items():
            if isinstance(variable.type, ir.Pointer):
                given.append(self._arrays[slot].start(values, element_bytes(variable)))
            else:
                given.append(0 if ir.scalar_type(variable).is_float else values[slot])
        return [*given, *policy.origin, *(policy.step or (1,) * len(policy.origin)), *policy.extent]

    def needed(self, values: Sequence[Any], policy: MDRangePolicy) -> Kept:
        """The fewest sites that would do for this launch, whatever others have kept."""
        pairs = zip(self.survey.needs, self._outcomes(values, policy), strict=False)
        return *(site for site, can_go in pairs if not can_go), *self._always

    def search(self, values: Sequence[Any], policy: MDRangePolicy) -> PortableError | None:
        """The error of a launch that is sure to go wrong, if that can be found."""
        if isinstance(policy, WavefrontPolicy) and not policy.is_whole:
            return None  # a witness might be a tile that is left out
        given, needed = self._given(values, policy), self.needed(values, policy)
        with contextlib.suppress(*_UNDEFINED):
            for probe in self._suspects.checks:
                if probe.check.site in needed and (
                    error := Failing(probe, self._names).error(given)
                ):
                    return error
            for meeting in () if self._outcomes(values, policy)[-1] else self._meetings:
                if error := meeting.error(given, policy):
                    return error
        return None

    def certain_fault(self, values: Sequence[Any], policy: MDRangePolicy) -> PortableError | None:
        """As `search`, unless that would not be worth its time."""
        outcomes = self._outcomes(values, policy)
        kept = self._sites(outcomes)
        if (
            not self._is_in_doubt(kept, outcomes, policy)
            or self._given(values, policy) == self._cleared
        ):
            return None
        if error := self.search(values, policy):
            return error
        self._searches[kept], self._cleared = (
            self._searches.get(kept, 0) + 1,
            self._given(values, policy),
        )
        return None
