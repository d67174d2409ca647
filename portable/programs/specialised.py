"""A kernel, specialised on its arguments' types, and the program of each stage of its launches."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from types import EllipsisType
from typing import NamedTuple, TypeVar, cast

from portable.compiler import ir
from portable.compiler.frontend.free_variables import FreeVariables
from portable.compiler.frontend.session import Session, translating
from portable.compiler.library import LANES, VECTOR_LANES
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.gather_scatter import may_not_fit
from portable.compiler.lowering.reductions import Reduction
from portable.compiler.passes import pipeline
from portable.compiler.passes.deferring import Deferral, float_sums
from portable.compiler.passes.updates import updated_by
from portable.compiler.program import Aliasing, Program
from portable.compiler.simt.assumptions import Bounds
from portable.compiler.sites import ENTRY_GATE, SCAN_OUT, Kept
from portable.compiler.target import Device, Processor, Target, own_functions
from portable.compiler.types.values import NONE, ArrayType, ValueType, describe
from portable.errors import ArgumentError, KernelError
from portable.language.functions import Kernel
from portable.language.policies import Form, as_policy
from portable.language.reducers import Reducers, Sum
from portable.runtime.backend import Backend
from portable.runtime.selection import checks_bounds, choice
from portable.runtime.translations import Translations

from .abi import size_slots
from .entry import build_program
from .facts import Body, Facts
from .host_expressions import HostExpression
from .merging import Merging
from .order import Order
from .safety.survey import Survey, Surveyor, sites_in
from .safety.verdicts import Verdicts
from .scheduling import Scheduling
from .signature import Signature, declared_at
from .stages import FOR_ITEMS, Aside, ForShares, ForTeams, ForTiles, Stage

T = TypeVar("T")
_GPU_TEAM = 256  # threads


class Variant(NamedTuple):
    """Which of a kernel's programs is wanted."""

    stage: Stage
    aliasing: Aliasing
    threads: int  # the most that a GPU's team, or a group that merges values, may have
    kept: Kept = ()
    deferrals: tuple[Deferral, ...] = ()


class Specialised:
    """Gives a kernel's programs. It builds none, so it needs only a backend's class."""

    def __init__(
        self,
        kernel: Kernel,
        form: Form,
        signature: Signature,
        reducer: Reducers | EllipsisType | None,
        backend: Backend | type[Backend],
        free_variables: FreeVariables,
    ) -> None:
        """With `...` for a reducer, a kernel that returns a value gets sums."""
        self.kernel, self.form, self.signature = kernel, form, signature
        self.backend, self.free_variables = cast(Backend, backend), free_variables
        self.checks_everything = self.backend.interprets or checks_bounds()
        self.is_checked = kernel.checked and not choice().is_unchecked
        self.device = _device_of(self.backend, kernel.lanes)

        # Every backend gets the same errors, because this first session knows nothing of any.
        self._session = Session(free_variables=free_variables)
        self._session.kernel = kernel
        self._sessions = {self._session.target: self._session}
        self._translations = Translations(
            self._subject(reducer), free_variables, kernel.name, backend
        )
        self.facts = self._once(("facts",), lambda: Facts.of(self.body(), form, signature))
        if reducer is ...:
            reducer = None if self.facts.result == NONE else _sums(self.facts.result)
        self.reducer, self.reduction = reducer, self._bind(reducer)
        self.order = Order.of(
            form, self.facts.layout, self.facts.cost, backend, reduces=reducer is not None
        )
        self.written = [
            array.origin in self.facts.writes or array.origin.role is ir.Role.OUTPUT
            for array in signature.arrays
        ]
        self._scratch_sizes: dict[tuple[Aliasing, int, Kept], HostExpression] = {}
        self._deferrable: dict[tuple[Aliasing, Kept], tuple[Deferral, ...]] = {}
        self._verdicts: dict[tuple[bool, int], Verdicts | None] = {}
        # What a variant's `threads` are, unless the kernel turns out to need too many registers.
        self.team_threads = 1
        self.merging_threads = _power_of_two(min(LANES, self.backend.largest_team))
        if self.device.is_gpu:
            self._refuse_wide_values()
            self.team_threads = min(form.team_size or _GPU_TEAM, self.backend.largest_team)
            if form.is_league:  # code for a larger team may capture more
                self.scratch_size(Aliasing.NONE, self.team_threads, ())
        if signature.out:  # so that a wrong number of them fails now
            self.scheduling(self.merging_threads).scan_outputs()

    def _subject(self, reducer: object) -> object:
        """All that its translations depend on, or None if they cannot be kept on disk."""
        variables, backend = self.free_variables, self.backend
        if (
            not variables.is_kept
            or variables.captured
            or self.checks_everything
            or pipeline.skipped()
        ):
            return None
        types = self.signature.types, self.signature.out
        threads = backend.gpu_shaped, backend.has_lanes, backend.warp_size, backend.orders_groups
        return self.kernel, tuple(self.form), types, reducer, self.is_checked, *threads

    def _once(self, part: tuple[object, ...], translate: Callable[[], T]) -> T:
        def guarded() -> T:
            with translating():
                return translate()

        return self._translations.get(part, guarded)

    def body(self) -> Body:
        return Body.of(self._session, self.kernel, self.form, self.signature)

    def _bind(self, reducer: Reducers | None) -> Reduction | None:
        result = self.facts.result
        try:
            if reducer is not None:
                return Reduction.bind(Builder(self._session), reducer, result)
            # A lambda has no way not to return, so one that changes something may.
            if result != NONE and (self.facts.is_pure or self.kernel.name != "anonymous"):
                raise KernelError(
                    f"this kernel returns {describe(result)}, which parallel_for would throw away: "
                    "use parallel_reduce, or store it"
                )
        except KernelError as error:
            raise KernelError(error.cause, *error.locations, declared_at(self.kernel)) from None
        return None

    def merging(self, threads: int) -> Merging:
        columns = self.reduction.columns() if self.reduction else ()
        sizes = tuple(max(column.type.bits // 8, 1) for column in columns)
        return Merging(sizes, self.backend.scratch_bytes, threads, self.backend.warp_size)

    def _refuse_wide_values(self) -> None:
        merging = self.merging(self.merging_threads)
        if not merging.slots:
            raise KernelError(
                f"this reduction's value has {len(merging.sizes):,} numbers, and a group's shared "
                f"memory holds {merging.room // 8:,} here: reduce some of them in another launch",
                declared_at(self.kernel),
            )

    def scheduling(self, threads: int) -> Scheduling:
        return Scheduling(
            self.kernel, self.signature, self.form, self.reduction, self.facts.cost, self.order,
            self.device.is_gpu, self.backend.orders_groups, self.merging(threads),
        )  # fmt: skip

    def _session_of(self, target: Target) -> Session:
        if target not in self._sessions:
            self._sessions.setdefault(target, Session(target, self._session))
        return self._sessions[target]

    def session_for(self, variant: Variant) -> Session:
        """Where the kernel is translated for a variant."""
        members, space, written = None, "private", frozenset[ir.Origin]()
        if isinstance(variant.stage, ForTeams):
            if self.device.is_gpu:
                members, space = variant.threads, "shared"
                written = frozenset(array.origin for array in self.signature.arrays)
                if variant.aliasing is Aliasing.NONE:  # through an alias, it may write any
                    written &= self.facts.writes
            if not variant.stage.fast_words:
                space = "global"
        kept, unchanging = frozenset(variant.kept) - {ENTRY_GATE}, frozenset[ir.Origin]()
        if kept and variant.aliasing is Aliasing.NONE:
            unchanging = (
                frozenset(array.origin for array in self.signature.arrays) - self.facts.writes
            )
        return self._session_of(
            Target(
                members,
                space,
                written,
                interpreted=self.backend.interprets,
                has_lanes=self.backend.has_lanes and (members or 1) % VECTOR_LANES == 0,
                warp=math.gcd(self.backend.warp_size, members or 1),
                team_size=members or 1,
                kept=kept,
                unchanging=unchanging,
                keeps_all_checks=self.checks_everything,
                own_functions=own_functions(
                    fastmath=self.kernel.fastmath, is_gpu=self.device.is_gpu
                ),
            )
        )

    def verdicts(self, aliasing: Aliasing, threads: int = 0) -> Verdicts | None:
        """What keeps its launches safe, for teams of so many threads. None if nothing is to."""
        team_size = (threads or self.team_threads) if self.form.is_league else 1
        if (key := (aliasing is not Aliasing.NONE, team_size)) not in self._verdicts:
            self._verdicts[key] = (
                self._surveyed(*key) if self.is_checked or self.form.is_league else None
            )
        return self._verdicts[key]

    def _surveyed(self, is_aliased: bool, team_size: int) -> Verdicts:
        session = self._session_of(Target(team_size=team_size, keeps_all_checks=True, surveys=True))

        @cache
        def surveyor() -> Surveyor:
            body = Body.of(session, self.kernel, self.form, self.signature)
            return Surveyor(body, self.form, self.signature, is_aliased=is_aliased)

        def survey() -> tuple[Survey, Kept]:
            if self.is_checked:
                return surveyor().survey(teams_go_on=team_size > 1), self._sites_of_merging(session)
            return surveyor().survey().only_of_scratch(), ()

        found, always = self._once(("survey", is_aliased, team_size), survey)
        part = "suspects", is_aliased, team_size
        return Verdicts(
            found,
            self.signature,
            always,
            lambda: self._once(part, lambda: surveyor().suspects(found.needs)),
        )

    def _sites_of_merging(self, session: Session) -> Kept:
        """The checks in a reducer of the user's, and that of a scan's `out`."""
        if self.reduction is None:
            return ()
        sites = sites_in(self.reduction.as_function(Builder(session)))
        outs = (out for out in self.signature.out if isinstance(out, ArrayType))
        pairs = zip(self.reduction.columns(), outs, strict=False)
        is_narrow = any(may_not_fit(column.type, out.element) for column, out in pairs)
        return (*sites, SCAN_OUT) if is_narrow else sites

    def scratch_size(self, aliasing: Aliasing, threads: int, kept: Kept) -> HostExpression:
        """The words of scratch that a team of so many threads takes."""

        def derive() -> HostExpression:
            session = self.session_for(Variant(ForTeams(fast_words=1), aliasing, threads, kept))
            body = Body.of(session, self.kernel, self.form, self.signature)
            return HostExpression(body.scratch_words, body.slots)

        key = aliasing, threads, kept
        if key not in self._scratch_sizes:
            self._scratch_sizes[key] = self._once(("scratch", *key), derive)
        return self._scratch_sizes[key]

    def deferrable(self, aliasing: Aliasing, kept: Kept) -> tuple[Deferral, ...]:
        """The arrays that only one kind of atomic reaches, where those sites are kept."""

        def find() -> tuple[Deferral, ...]:
            session = self.session_for(Variant(FOR_ITEMS, aliasing, 1, kept))
            function = Body.of(session, self.kernel, self.form, self.signature).function
            elements = {array.origin: array.type.pointer.element for array in self.signature.arrays}
            binned = float_sums(function, list(elements)) if self.kernel.reproducible else {}
            return tuple(
                Deferral(origin, kind, elements[origin], origin in binned)
                for origin, kind in updated_by(function, list(elements)).items()
            )

        ungated = tuple(site for site in kept if site != ENTRY_GATE)
        if (key := (aliasing, ungated)) not in self._deferrable:
            self._deferrable[key] = self._once(("deferrable", *key), find)
        return self._deferrable[key]

    def program(self, variant: Variant) -> Program:
        """After every pass that does not depend on a launch's numbers."""
        return self._once(self._part(variant), lambda: self._after_passes(variant))

    def narrowed(self, variant: Variant, program: Program, bounds: Bounds) -> Program:
        """A variant's program, for a GPU's launches whose numbers are within the bounds."""
        part = *self._part(variant), bounds
        return self._once(part, lambda: pipeline.run(pipeline.NARROWING, program, bounds))

    def reported(self, variant: Variant, add_report: Callable[[Program], Program]) -> Program:
        """A variant's program with its report, so that a later process need not add that again."""
        part = *self._part(variant), "reported", ENTRY_GATE in variant.kept
        return self._once(part, lambda: add_report(self.program(variant)))

    def _part(self, variant: Variant) -> tuple[object, ...]:
        merging = self.merging(variant.threads) if self.device.is_gpu else None
        ungated = tuple(site for site in variant.kept if site != ENTRY_GATE)
        return "program", variant._replace(kept=ungated), merging, self.device

    def _after_passes(self, variant: Variant) -> Program:
        program = self._once(self._part(variant)[:-1], lambda: self._scheduled(variant))
        helpers = Session(Target(members=2))  # only contended atomics are left in the IR
        setting = pipeline.Setting(
            self.device,
            self.kernel.emulate,
            bool(self.device.processor) or isinstance(variant.stage, ForShares),
            size_slots(program),
            lambda helper, types: helpers.specialise(helper, types).function,
            lambda: declared_at(self.kernel),
            variant.deferrals,
        )
        return pipeline.run(pipeline.PROGRAM, program, setting)

    def _scheduled(self, variant: Variant) -> Program:
        """The kernel inside its schedule. Devices of one kind share this."""
        stage, scheduling, form = variant.stage, self.scheduling(variant.threads), self.form
        if self.device.is_gpu:
            form = form._replace(is_league=isinstance(stage, ForTeams))
        is_own = isinstance(stage, Aside)  # it has a kernel of the library's
        program = build_program(
            self.session_for(variant),
            scheduling.call(stage),
            None if is_own else self.reduction,
            variant.aliasing,
            transposed=self.order.transposed and not is_own,
            form=as_policy(1).form if is_own else form,
        )
        if self.device.is_gpu:
            return replace(program, group_size=scheduling.threads_of(stage))
        return replace(
            program, item_cost=None if isinstance(stage, ForTiles | Aside) else self.facts.cost
        )


def _device_of(backend: Backend, wants_lanes: bool | None) -> Device:
    lanes = os.environ.get("PORTABLE_LANES", "")
    if lanes not in ("", "always", "never"):
        raise ArgumentError(f"PORTABLE_LANES is always or never, not {lanes!r}")
    if wants_lanes is not None:
        lanes = "always" if wants_lanes else "never"
    processor = None
    if backend.vector_bytes and not backend.gpu_shaped and lanes != "never":
        processor = Processor(backend.vector_bytes, backend.vectorises_loops, lanes == "always")
    # A backend's class has properties in place of these facts, and so lacks nothing.
    lacks = not backend.has_float64, not backend.has_64_bit_atomics
    return Device(
        backend.device if any(lacks) else "",
        *lacks,
        processor,
        backend.gpu_shaped,
        backend.interprets,
    )


def _power_of_two(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


def _sums(result: ValueType) -> Reducers:
    return tuple(map(_sums, result)) if type(result) is tuple else Sum
