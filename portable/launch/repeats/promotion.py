"""Asking a backend for a quicker fast path, for a call that recurs with the very same arrays."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from portable.compiler.frontend.free_variables import Fetch
from portable.compiler.program import Aliasing
from portable.language.functions import FastPath, no_fast_path
from portable.language.policies import MDRangePolicy, as_policy
from portable.launch.abi import Values
from portable.launch.arguments import own_backend
from portable.launch.plan import Plan
from portable.launch.tracing import Trace
from portable.runtime.backend import Backend, Launch
from portable.runtime.selection import choice, default_backend

from . import recent

_MOST_SHORTCUTS = 6  # of one generated path, which are tried in turn
_LONGEST_WAIT = 512  # launches


class Repeated(NamedTuple):
    """A call that has just taken a fast path, for `Backend.shortcut`."""

    given: tuple[Any, ...]  # the fast path's arguments
    constants: frozenset[int]  # the places of those of the kernel's arguments that are `pt.Const`
    fetch: Fetch | None
    captured: tuple[Any, ...]
    fixed_slots: frozenset[int]  # of the numbers that the launches were checked or sized for
    trace: Trace
    otherwise: FastPath

    @property
    def launches(self) -> list[Launch]:
        return [each.launch for each in self.trace.launches]

    def uses(self, slot: int) -> Iterator[tuple[int, int]]:
        """Each launch that takes this value, and as which of its arguments."""
        for number, each in enumerate(self.trace.launches):
            slots = each.launch.executable.slots if each.runs_kernel else ()
            yield from ((number, place) for place, own in enumerate(slots) if own == slot)


def _now_and_then() -> Iterator[bool]:
    """Making a shortcut takes as long as fifty launches, and the arrays may never recur."""
    waits = itertools.chain((2, 2, 4, 8, 16, 32, 64, 128, 256), itertools.repeat(_LONGEST_WAIT))
    return itertools.chain.from_iterable(map(lambda each: [False] * each + [True], waits))  # noqa: C417 - a generator is for one thread


class Promoter:
    """`attribute` is the kernel's that has the fast path. `trace` also takes the call's options."""

    def __init__(self, plan: Plan, attribute: str, trace: Callable[..., Trace]) -> None:
        self._plan, self._attribute, self._trace = plan, attribute, trace
        self.is_wanted = type(plan.backend).shortcut is not Backend.shortcut
        self.is_due, self._made = _now_and_then(), 0
        self.plain: FastPath = no_fast_path

    def __call__(self, given: tuple[Any, ...], captured: tuple[Any, ...], values: Values) -> None:
        plan, (policy, arguments, backend, _, _, *options) = self._plan, given
        full: MDRangePolicy = as_policy(policy)
        is_default = not (backend or choice().backend or own_backend((arguments, captured)))
        fetch = plan.free_variables.fetcher(
            (lambda: default_backend() is plan.backend) if is_default else None
        )
        sized = [plan.scratch_size(Aliasing.NONE)] if plan.is_team else []
        checked = [*sized, *(each.applies for each in plan.preconditions)]
        self._made += 1
        quickest = recent.quickest(plan.kernel, self._attribute, self.plain)
        call = Repeated(
            given,
            frozenset(each - plan.form.leading for each in plan.kernel.constant_positions),
            fetch,
            captured,
            frozenset(slot for each in checked for slot in each.slots),
            self._trace(values, full, choice().threads, *options),
            quickest if self._made % _MOST_SHORTCUTS else self.plain,
        )
        if shortcut := plan.backend.shortcut(call):
            recent.install(plan.kernel, self._attribute, self.plain, shortcut)
