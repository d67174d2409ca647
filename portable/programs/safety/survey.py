"""What the analysis makes of one kernel, in a form that can be kept on disk."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.analysis.accesses import Axis, accesses_of
from portable.compiler.analysis.intervals import Interval
from portable.compiler.analysis.places import Access, Action
from portable.compiler.analysis.safety.formulas import Formulas
from portable.compiler.analysis.safety.needs import Crowd, crowds, needs
from portable.compiler.analysis.safety.polynomials import all_of, as_formula
from portable.compiler.analysis.safety.probes import AccessProbe, CheckProbe, Probes
from portable.compiler.analysis.safety.proofs import Prover
from portable.compiler.analysis.safety.terms import Terms
from portable.compiler.sites import SCRATCH, Site
from portable.language.policies import Form
from portable.programs.abi import ArraySlots
from portable.programs.facts import Body
from portable.programs.signature import Signature

LARGEST_BOUND = 1 << 48  # of a range. With a larger one, nothing is taken as proved.


class Numbers(NamedTuple):
    """The variables in which a survey's formulas are written."""

    slots: dict[ir.Var, int]  # of the launch's values
    origin: tuple[ir.Var, ...]
    step: tuple[ir.Var, ...]
    extent: tuple[ir.Var, ...]


class Survey(NamedTuple):
    numbers: Numbers
    needs: dict[Site, ir.Expr]  # for each site that a launch may need, when it does not
    foreseeable: frozenset[Site]  # the checks among them that the host may find sure to fail
    cannot_race: ir.Expr  # where this holds, there is no race that the host could find
    tallies: tuple[ir.Origin, ...]  # the arrays that only updates reach, which may become atomic

    def only_of_scratch(self) -> Survey:
        """For a kernel that is not checked, whose scratch still starts as zeros."""
        needs = {site: formula for site, formula in self.needs.items() if site.kind == SCRATCH}
        return Survey(self.numbers, needs, frozenset(), ir.TRUE, ())


class Meeting(NamedTuple):
    """Accesses that race if they reach one element, and their counters differ in a certain way."""

    accesses: tuple[AccessProbe, ...]
    same: int  # so many of the first counters are the same,
    differing: int  # and one of so many that follow is not


class Suspects(NamedTuple):
    checks: tuple[CheckProbe, ...]
    meetings: tuple[Meeting, ...]


def _variables(name: str, rank: int) -> tuple[ir.Var, ...]:
    return tuple(ir.Var(ir.INT64, f"{name} {axis}") for axis in range(rank))


class Surveyor:
    """If the launch `is_aliased`, an array that it writes overlaps another."""

    def __init__(self, body: Body, form: Form, signature: Signature, *, is_aliased: bool) -> None:
        origin, step = _variables("origin", form.rank), _variables("step", form.rank)
        extent = body.league or _variables("extent", form.rank)
        self._numbers, self._is_aliased = Numbers(body.slots, origin, step, extent), is_aliased
        zeros, ones = [ir.index(0)] * form.rank, [ir.index(1)] * form.rank
        starts, steps = zeros if form.is_league else origin, step if form.is_strided else ones
        axes = list(map(Axis, body.indices, starts, steps, extent))
        self._found = accesses_of(body.function, axes, is_aliased=is_aliased)

        arrays = list(map(ArraySlots.of, signature.arrays))
        shapes = {slot for array in arrays for slot in range(array.shape.start, array.shape.stop)}
        strides = {slot for array in arrays for slot in range(array.shape.stop, array.low)}
        self._strides = {variable for variable, slot in body.slots.items() if slot in strides}
        limits = {
            x: Interval(0, ir.INT64.highest) for x, slot in body.slots.items() if slot in shapes
        }
        limits |= dict.fromkeys((*origin, *step), Interval(-LARGEST_BOUND, LARGEST_BOUND))
        limits |= dict.fromkeys(extent, Interval(1, LARGEST_BOUND))
        self._formulas = Formulas({*body.slots, *limits})
        self._prover = Prover(Terms(self._formulas, limits))
        self._probes = Probes(self._formulas, self._found)
        self._written = body.function.writes

    def survey(self, *, teams_go_on: bool = False) -> Survey:
        """If `teams_go_on`, a member that fails a check does not end the others."""
        conditions = needs(
            self._prover, self._formulas, self._found, self._strides, teams_go_on=teams_go_on
        )
        is_separate = all_of(
            crowd.is_separate(self._prover, self._strides) for crowd in self._crowds()
        )
        updated: set[ir.Origin] = set()
        others: set[ir.Origin] = set()
        for access in self._found.accesses:
            if access.update and access.update.site in conditions:
                updated |= access.pointer.origins
            elif access.action is not Action.ATOMIC_UPDATE:
                others |= access.pointer.origins
        return Survey(
            self._numbers,
            {site: as_formula(condition) for site, condition in conditions.items()},
            frozenset(probe.check.site for probe in self._check_probes(conditions)),
            as_formula(not self._is_aliased and is_separate),
            tuple(origin for origin in sorted(updated - others) if not origin.is_supplied),
        )

    def _check_probes(self, sites: Container[Site]) -> tuple[CheckProbe, ...]:
        checks = (own for own in self._found.checks if own.check.site in sites)
        return tuple(filter(None, map(self._probes.of_check, checks)))

    def _plain_accesses(self) -> list[Access]:
        """Those that may race, and that the host can follow."""
        plain = Action.LOAD, Action.STORE, Action.UPDATE
        return [
            access
            for access in self._found.accesses
            if access.action in plain
            and (self._is_aliased or access.pointer.origins & {*self._written, ir.SCRATCH})
            and self._probes.of_access(access)
        ]

    def _crowds(self) -> list[Crowd]:
        """Updates alone do not race, since they become atomic."""
        found = crowds(self._plain_accesses(), self._found)
        harmless = {Action.UPDATE}, {Action.LOAD}
        return [crowd for crowd in found if {x.action for x in crowd.accesses} not in harmless]

    def suspects(self, sites: Container[Site]) -> Suspects:
        found, groups = self._found, self._crowds()
        if self._is_aliased:
            in_views = [x for x in self._plain_accesses() if x.pointer.space == "global"]
            groups = [Crowd(in_views, found.axes, None), *(crowd for crowd in groups if crowd.loop)]
        meetings = []
        for accesses, counters, loop in groups:
            outer = len(found.axes) + accesses[0].place.loops.index(loop) if loop else 0
            probes = dict.fromkeys(filter(None, map(self._probes.of_access, accesses)))
            meetings.append(Meeting(tuple(probes), outer, len(counters)))
        return Suspects(self._check_probes(sites), tuple(meetings))


def sites_in(function: ir.Function) -> tuple[Site, ...]:
    """The checks that code needs, of whose inputs nothing is known."""
    formulas = Formulas(())
    return tuple(needs(Prover(Terms(formulas, {})), formulas, accesses_of(function, ()), ()))
