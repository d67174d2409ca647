"""What a guard launches for a range that it does not remember.

Some loops have another range every time, as along a table's antidiagonals. Working out their steps
would take ten times as long as the rest of a call, so 1-D ranges of about one length share a step.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from portable.compiler.sites import Kept
from portable.language.policies import MDRangePolicy, RangePolicy, as_policy
from portable.programs.abi import range_values
from portable.runtime.backend import picker

from .call import Call, steps_of
from .guard_code import own_places, own_values, range_key
from .steps import Step
from .workspace import Workspace

Entry = tuple[Any, ...]  # as `write_guard` takes it apart
_MOST_RANGES = 1024  # whose steps are remembered
_FEW_RANGES = 32  # that get steps of their own in any case
_LENGTH_BITS = 4  # lengths that agree in so many leading bits share a step
_FARTHEST = 1 << 61


class _Shared(NamedTuple):
    """A step that was worked out for the longest range of those that share it."""

    kept: Kept
    grain: int
    size: int
    arguments: tuple[Any, ...]
    pick: Callable[[Sequence[Any]], tuple[Any, ...]]  # from a range's values and those arguments


def _ends(policy: Any) -> tuple[int, int]:
    """Of a plain 1-D range. Any other counts as empty."""
    if type(policy) is int:
        return 0, policy
    if type(policy) is range and policy.step == 1:
        return policy.start, policy.stop
    if type(policy) is RangePolicy and not (policy.step or policy.hinted):
        return policy.origin[0], policy.origin[0] + policy.count
    return 0, 0


def _longest_like(count: int) -> int:
    return count | (1 << count.bit_length() >> _LENGTH_BITS or 1) - 1


class NewRanges:
    def __init__(self, call: Call, steps: Sequence[Step]) -> None:
        self._plan, self._inclusive = call.plan, call.inclusive
        self._aliasing = call.plan.aliasing(call.values)
        self._verdicts = call.plan.code.verdicts(self._aliasing)
        self._layouts = [step.layout for step in steps]
        self._can_share = len(steps) == 1 and steps[0].grain > 0
        self._shared: dict[Hashable, _Shared | None] = {}
        self._last_ends = 0, 0

    def entry(
        self,
        given: Any,
        values: tuple[Any, ...],
        decisive: tuple[Any, ...],
        numbers: tuple[Any, ...],
        workspace: Workspace | None,
        remembered: dict[Hashable, Entry],
    ) -> Entry | None:
        """None if the call is not for this guard. `decisive` starts with its threads."""
        if self._can_share and len(remembered) >= _FEW_RANGES:
            first, end = ends = _ends(given)
            is_new, self._last_ends = ends != self._last_ends, ends
            if is_new and 0 <= first < end < _FARTHEST:
                count = end - first
                if shared := self._shared_step(first, count, values, decisive):
                    sites, grain, size, arguments, pick = shared
                    own = pick((*range_values(count, grain, (first,), (count,)), *arguments))
                    return *decisive, *numbers, None, sites, (), -(-count // grain), size, *own
        policy = as_policy(given)
        if (kept := self._kept(values, policy)) is None:
            return None
        if not (steps := self._steps(values, policy, decisive[0], kept, workspace)):
            return None
        entry = *decisive, *numbers, policy, kept, *own_values(steps)
        if len(remembered) >= _MOST_RANGES:
            remembered.clear()
        if not any(step.scratch for step in steps):  # which is large, and for one thread at a time
            remembered[range_key(given)] = entry
        return entry

    def _kept(self, values: tuple[Any, ...], policy: MDRangePolicy) -> Kept | None:
        plan, verdicts = self._plan, self._verdicts
        if policy.form != plan.code.form or plan.aliasing(values) is not self._aliasing:
            return None
        if not policy.count:
            return None
        if verdicts is None:
            return ()
        if (kept := verdicts.settled(values, policy)) is not None:
            return kept
        return None if verdicts.certain_fault(values, policy) else verdicts.kept(values, policy)

    def _steps(
        self,
        values: tuple[Any, ...],
        policy: MDRangePolicy,
        threads: int | None,
        kept: Kept,
        workspace: Workspace | None = None,
    ) -> list[Step] | None:
        plan = self._plan
        call = Call(plan, values, policy, threads, self._inclusive, kept=plan.with_gate(kept))
        steps = steps_of(call, workspace)
        return steps if [step.layout for step in steps] == self._layouts else None

    def _shared_step(
        self, first: int, count: int, values: tuple[Any, ...], decisive: tuple[Any, ...]
    ) -> _Shared | None:
        """Only calls whose safety comes out the same share one."""
        verdicts, longest = self._verdicts, _longest_like(count)
        key = longest, decisive, verdicts and verdicts.outcomes(values, (first,), (), (count,))
        if key in self._shared:
            return self._shared[key]
        policy = RangePolicy(first, first + count)
        if verdicts and verdicts.settled(values, policy) is None:
            return None
        kept = self._kept(values, policy)
        steps = kept is not None and self._steps(values, as_policy(longest), decisive[0], kept)
        self._shared[key] = None
        if kept is not None and steps and (step := steps[0]).grain:
            self._shared[key] = _Shared(
                kept, step.grain, step.size, step.arguments, self._picker(step)
            )
        return self._shared[key]

    def _picker(self, step: Step) -> Callable[[Sequence[Any]], tuple[Any, ...]]:
        start, width = len(self._plan.inputs), len(range_values(0, 0, (0,), (0,)))
        places = []
        for place in own_places(step):
            in_range = step.executable.slots[place] - start
            places.append(in_range if 0 <= in_range < width else width + place)
        return picker(places)
