"""For each site of a surveyed kernel, the condition on which a launch can do without it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.analysis.affine import Unknown
from portable.compiler.analysis.places import Access, Accesses, Action, Loop
from portable.compiler.sites import Site

from .clearing import is_written_first
from .formulas import Formulas
from .ownership import Ownership
from .polynomials import Condition, all_of, any_of
from .proofs import Prover


class Crowd(NamedTuple):
    """Accesses to one array, by the items of a launch or by the iterations of a team's loop."""

    accesses: list[Access]
    counters: tuple[Unknown, ...]  # which tell those apart
    loop: Loop | None

    def is_separate(self, prover: Prover, strides: Collection[ir.Var]) -> Condition:
        before = self.loop.unknowns_before if self.loop else 0
        ownership = Ownership(prover, self.accesses, strides, lambda x: x.number <= before)
        return ownership.separates(self.counters)


def _by_array(accesses: Sequence[Access], found: Accesses) -> list[list[Access]]:
    """A pointer that may lead to several arrays is among the accesses of each."""
    starts = {scratch.start.base for scratch in found.scratch}
    in_scratch = [access for access in accesses if ir.SCRATCH in access.pointer.origins]
    tells_scratch_apart = all(access.address.base in starts for access in in_scratch)
    arrays: dict[object, list[Access]] = {}
    for access in accesses:
        for origin in sorted(access.pointer.origins):
            if origin == ir.SCRATCH and tells_scratch_apart:
                arrays.setdefault(access.address.base, []).append(access)
            elif origin.role is not ir.Role.LOCAL:
                arrays.setdefault(origin, []).append(access)
    return list(arrays.values())


def crowds(accesses: Sequence[Access], found: Accesses) -> Iterator[Crowd]:
    """All the ways in which some of a kernel's accesses might run at the same time."""
    in_views = [access for access in accesses if access.pointer.origins != {ir.SCRATCH}]
    for own in _by_array(in_views, found):
        yield Crowd(own, found.axes, None)
    shared = {id(loop): loop for x in accesses for loop in x.place.loops if loop.is_shared}
    for loop in shared.values():
        assert loop.iteration
        for own in _by_array([x for x in accesses if x.place.is_inside(loop)], found):
            yield Crowd(own, (loop.iteration,), loop)


def _checks(
    prover: Prover, formulas: Formulas, found: Accesses
) -> Iterator[tuple[Site, Condition]]:
    for check, holds, _, place in found.checks:
        condition = prover.holds_at(holds, place)
        if condition is not True and not formulas.of(holds, ir.BOOL):  # the data decides it
            prover.news.add(holds)
        yield check.site, condition


def _updates(
    prover: Prover, found: Accesses, strides: Collection[ir.Var]
) -> Iterator[tuple[Site, Condition]]:
    for crowd in crowds([access for access in found.accesses if access.is_write], found):
        # Whoever also stores to an element in the plain way has it alone, or races in any case.
        stored = {x.address for x in crowd.accesses if x.action is Action.STORE}
        updates = [x for x in crowd.accesses if x.address not in stored]
        if any(access.update for access in updates):
            is_separate = crowd._replace(accesses=updates).is_separate(prover, strides)
            for access in updates:
                if access.update:
                    yield (
                        access.update.site,
                        any_of([is_separate, prover.is_unreached(access.place)]),
                    )


def needs(
    prover: Prover,
    formulas: Formulas,
    found: Accesses,
    strides: Collection[ir.Var],
    *,
    teams_go_on: bool = False,
) -> dict[Site, Condition]:
    """A site that no launch needs is left out. `strides` are those of the kernel's arrays.

    If `teams_go_on`, a member that fails a check does not end the others.
    """
    conditions: dict[Site, list[Condition]] = {}
    checks = list(_checks(prover, formulas, found))
    for site, condition in (*checks, *_updates(prover, found, strides)):
        conditions.setdefault(site, []).append(condition)
    pairs = zip(found.checks, checks, strict=True)
    survived = [(own.place, holds) for own, (_, holds) in pairs] if teams_go_on else []
    for scratch in found.scratch:
        is_written = is_written_first(prover, scratch, found, survived)
        conditions.setdefault(scratch.site, []).append(is_written)
    joined = {site: all_of(own) for site, own in conditions.items()}
    return {site: condition for site, condition in joined.items() if condition is not True}
