"""A kernel, specialised on its arguments' types, and the programs that launch it."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import EllipsisType
from typing import Any, NamedTuple, cast

from portable.compiler import ir
from portable.compiler.cost import cost
from portable.compiler.frontend.free_variables import FreeVariables
from portable.compiler.frontend.session import Session, Specialisation
from portable.compiler.hazards import find_hazards
from portable.compiler.library import LANES, VECTOR_LANES
from portable.compiler.lowering import implicit_arguments
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.reductions import Reduction
from portable.compiler.passes import pipeline
from portable.compiler.passes.private_copies import updated_by
from portable.compiler.program import Aliasing, Program
from portable.compiler.simt.assumptions import VECTOR_BYTES, Bounds
from portable.compiler.strides import Layout, accesses, widest_element
from portable.compiler.target import TEAM, Processor, Site, Target, Version
from portable.compiler.types.values import NONE, ValueType, describe
from portable.errors import ArgumentError, KernelError
from portable.language.functions import Kernel
from portable.language.policies import Form
from portable.language.reducers import Reducers, Sum
from portable.runtime import features
from portable.runtime.backend import Backend, Executable
from portable.runtime.selection import checks_bounds
from portable.runtime.translations import Translations
from portable.schedules import gpu

from .abi import ArraySlots, leaf_slots, size_slots
from .arguments import Arguments
from .entry import build_program
from .gpu.assuming import Assuming, Numbers
from .gpu.grids import RUN, Items
from .gpu.merging import Merging
from .host_expressions import HostExpression, Precondition
from .order import Order
from .scheduling import Scheduling
from .signature import Signature
from .stages import (
    ForRuns,
    ForShares,
    ForTeams,
    ForTiles,
    Stage,
)

_GPU_TEAM = 256  # threads


class _Facts(NamedTuple):
    """Of a kernel's body, whatever the backend."""

    result: ValueType
    cost: int | None
    is_pure: bool
    writes: frozenset[str]
    preconditions: tuple[Precondition, ...]
    layout: Layout
    widest_element: int | None
    tallies: tuple[str, ...]  # the arrays that only atomics reach


class Specialised:
    """A backend's class is enough to give code. Building it needs a device."""

    def __init__(
        self,
        kernel: Kernel,
        form: Form,
        arguments: Arguments,
        reducer: Reducers | EllipsisType | None,
        backend: Backend | type[Backend],
        free_variables: FreeVariables,
    ) -> None:
        """With `...` for a reducer, a kernel that returns a value gets sums."""
        self.kernel, self.form, self.rank, self.is_team = kernel, form, form.rank, form.is_league
        self.backend = cast(Backend, backend)
        self.gpu_shaped = self.backend.gpu_shaped
        self.checks_bounds = self.backend.interprets or checks_bounds()
        self.processor = None if self.checks_bounds else _processor_of(backend)

        # Every backend gets the same errors, because this first look knows nothing of any.
        self.free_variables, self.session = free_variables, Session(free_variables=free_variables)
        self.session.kernel = kernel
        self.signature = self._signature(arguments)
        types = self.signature.types, self.signature.out
        subject = (
            type(self),
            kernel,
            tuple(form),
            types,
            reducer,
            self.gpu_shaped,
            self.backend.has_lanes,
            self.backend.warp_size,
        )
        is_kept = free_variables.is_kept and not (
            self.checks_bounds or arguments.captured or pipeline.skipped()
        )
        kept = subject if is_kept else None
        self._kept = Translations(kept, self.session.free_variables, kernel.name, backend)
        body = self._kept.get(("facts",), self._facts)
        if reducer is ...:  # whatever suits the kernel
            reducer = None if body.result == NONE else _sums(body.result)
        self.reducer, self.reduction = reducer, self._bind(reducer, body)
        self.cost, self.is_pure, self.result_type = body.cost, body.is_pure, body.result
        self.preconditions = body.preconditions

        arrays = self.signature.arrays
        self._writes = body.writes
        self.written = [each.name in self._writes or each.name[0] == "<" for each in arrays]
        self.order = Order.of(form, body.layout, body.cost, backend, reduces=reducer is not None)
        self.transposed, self.tile = self.order.transposed, self.order.tile
        self.members: int | None = None
        if self.is_team and self.gpu_shaped:
            self.members = min(form.team_size or _GPU_TEAM, self.backend.largest_team)
        self.merging = self._merging()
        self.items = self._items(body)
        self._sessions: dict[Target, Session] = {self.session.target: self.session}
        self._sites: dict[Site, int] = {}
        self._scratch_sizes: dict[tuple[int | None, Aliasing], HostExpression] = {}
        self._executables: dict[tuple[type, Stage, Aliasing], Executable] = {}
        if self.members:  # code for a larger team may capture more
            self.scratch_size(Aliasing.NONE)

    def _signature(self, arguments: Arguments) -> Signature:
        return Signature(self.session, self.kernel, self.form.leading, arguments)

    def _merging(self) -> Merging:
        backend, columns = self.backend, self.reduction.columns() if self.reduction else ()
        sizes = tuple(max(each.type.bits // 8, 1) for each in columns)
        threads = _power_of_two(min(LANES, backend.largest_team))
        merging = Merging(sizes, backend.scratch_bytes, threads, backend.warp_size)
        if self.gpu_shaped and not merging.slots:
            raise KernelError(
                f"this reduction's value has {len(sizes):,} numbers, and a group's shared memory "
                f"holds {merging.room // 8:,} here: reduce some of them in another launch",
                self.signature.location(),
            )
        return merging

    def _items(self, body: _Facts) -> Items:
        slots = {
            each.name: ArraySlots(each.slot, len(each.type.shape)) for each in self.signature.arrays
        }
        has_vectors = self.backend.takes_inner_pointers and not (
            self.reduction or self.form.is_strided
        )
        size = body.widest_element if has_vectors and not self.checks_bounds else None
        return Items(
            self.backend,
            self.cost if self.reduction is None else None,
            self.order.across,
            min(VECTOR_BYTES // size, gpu.RUN_ITEMS) if size else 1,
            tuple(slots.values()),
            tuple(slots[each] for each in body.tallies),
        )

    def _specialise(self, session: Session) -> Specialisation:
        indices, (*own, captured) = (ir.INT64,) * self.rank, self.signature.types
        league = (indices if self.form.has_tuple_rank else ir.INT64) if self.is_team else None
        implicit = implicit_arguments.for_kernel(session.target, league, captured)
        return session.specialise(
            self.kernel, [*((TEAM,) if self.is_team else indices), *own], implicit
        )

    def _facts(self) -> _Facts:
        body = self._specialise(self.session)
        slots = list(leaf_slots(self.signature.types))
        # A team's rank comes after the arguments, and a range's indices before them.
        first, indices = (0, len(slots)) if self.is_team else (self.rank, 0)
        slot_of = dict(zip(body.leaves[first:], slots, strict=False))
        own, has_order = (
            body.leaves[indices : indices + self.rank],
            self.rank > 1 and not self.is_team,
        )
        hazards = find_hazards(body.function, own, slot_of)
        return _Facts(
            body.result,
            None if self.is_team else cost(body.function),
            body.function.is_pure,
            body.function.writes,
            tuple(Precondition(each, slot_of) for each in hazards),
            Layout.of(accesses(body.function, own), self.rank) if has_order else Layout(),
            widest_element(body.function, own[0]) if self.rank == 1 and not self.is_team else None,
            tuple(updated_by(body.function, [each.name for each in self.signature.arrays])),
        )

    def body(self) -> tuple[ir.Function, tuple[ir.Var, ...]]:
        """The kernel's own code, and the variables of a range's indices."""
        made = self._specialise(self.session)
        return made.function, made.leaves[: self.rank]

    def body_and_slots(self) -> tuple[ir.Function, tuple[ir.Var, ...], dict[ir.Var, int]]:
        """The same for a range, with the slot of each other variable that the kernel is given."""
        leaves = self._specialise(self.session).leaves[self.rank :]
        return *self.body(), dict(zip(leaves, leaf_slots(self.signature.types), strict=False))

    def uses_float64(self) -> bool:
        function = self._specialise(self.session).function
        return ir.FLOAT64 in Program(function, ()).scalar_types

    def session_for(self, scratch_space: str, aliasing: Aliasing = Aliasing.NONE) -> Session:
        # Through an alias, the kernel may write any of its arrays.
        names = frozenset(each.name for each in self.signature.arrays)
        written = names & self._writes if aliasing is Aliasing.NONE else names
        target = Target(
            self.members,
            scratch_space,
            written if self.members else frozenset(),
            self.checks_bounds,
            self.backend.interprets,
            self.backend.has_lanes and (self.members or 1) % VECTOR_LANES == 0,
            math.gcd(self.backend.warp_size, self.members or 1),
        )
        if target not in self._sessions:
            session = Session(target, self.session)
            session.sites = self._sites
            self._sessions.setdefault(target, session)
        return self._sessions[target]

    def _bind(self, reducer: Reducers | None, body: _Facts) -> Reduction | None:
        result = body.result
        try:
            if reducer is not None:
                builder = Builder(self.session)
                reduction = Reduction.bind(builder, reducer, result)
                sample = builder.declare(reduction.type, "sample")[0]
                reduction.combine(builder, sample, sample)  # so that a faulty one fails now
                return reduction
            # A lambda has no way not to return, so one that changes something may.
            if result != NONE and (body.is_pure or self.kernel.name != "anonymous"):
                raise KernelError(
                    f"this kernel returns {describe(result)}, which parallel_for would throw away: "
                    "use parallel_reduce, or store it"
                )
        except KernelError as error:
            raise KernelError(error.cause, *error.locations, self.signature.location()) from None
        return None

    @property
    def scheduling(self) -> Scheduling:
        """Made anew each time, since a plan shrinks groups that a device cannot hold."""
        return Scheduling(
            self.kernel, self.signature, self.form, self.reduction, self.cost, self.order,
            self.gpu_shaped, self.merging, self.members,
        )  # fmt: skip

    def program(self, stage: Stage, aliasing: Aliasing) -> Program:
        call = self.scheduling.call(stage)
        if isinstance(stage, ForTeams):
            fast_space = "shared" if self.members else "private"
            session = self.session_for(fast_space if stage.fast_words else "global", aliasing)
        else:  # only a round over teams' stored results gets here with a league
            session = self.session if self.is_team else self.session_for("private")
        program = build_program(
            session,
            call,
            self.reduction,
            aliasing,
            transposed=self.transposed,
            form=self.form._replace(is_league=isinstance(stage, ForTeams))
            if self.gpu_shaped
            else self.form,
        )
        if self.gpu_shaped:
            return replace(program, group_size=self.scheduling.threads_of(stage))
        return replace(program, item_cost=None if isinstance(stage, ForTiles) else self.cost)

    def scratch_size(self, aliasing: Aliasing) -> HostExpression:
        key = self.members, aliasing
        if key not in self._scratch_sizes:
            size = self._kept.get(("scratch", *key), lambda: self._derive_scratch_size(aliasing))
            self._scratch_sizes[key] = size
        return self._scratch_sizes[key]

    def _derive_scratch_size(self, aliasing: Aliasing) -> HostExpression:
        body = self._specialise(self.session_for("shared" if self.members else "private", aliasing))
        slots = dict(zip(body.leaves, leaf_slots(self.signature.types), strict=False))
        return HostExpression(body.scratch_words, slots)

    def executable(
        self, stage: Stage, aliasing: Aliasing, sample: Sequence[Any] = ()
    ) -> Executable:
        """A GPU's first build is fitted to the `sample` of a launch's first values."""
        built = self._executables.get((type(stage), stage, aliasing))
        if built is None:
            built = self._for_device(stage, aliasing, sample)
            self._executables[type(stage), stage, aliasing] = built
        return built

    def tuned(self, program: Program, stage: Stage) -> Program:
        """After the passes for its kind of processor."""
        if self.processor:
            program = pipeline.run(pipeline.TUNING, program, self.processor)
        if self.processor or isinstance(stage, ForShares):
            program = pipeline.run(pipeline.ATOMICS, program, size_slots(program))
        return pipeline.run(pipeline.THREADS, program, None) if self.gpu_shaped else program

    def bounds(self, numbers: Numbers, stage: Stage, sample: Sequence[Any]) -> Bounds | None:
        """What a GPU's build may rely on, if it is to be narrowed."""
        is_skipped = pipeline.NARROWING[0].name in pipeline.skipped()
        if is_skipped or self.checks_bounds or self.backend.ir_version < 2:
            return None
        grain = RUN if isinstance(stage, ForRuns | ForTeams) else LANES
        hoped = numbers.bounds(self.backend, self.scheduling.threads_of(stage) or LANES, grain)
        return numbers.fitted(hoped, dict(enumerate(sample)))

    def as_understood(self, program: Program) -> Program:
        """In the version of the IR that the backend was written for."""
        version = Version(
            self.backend.ir_version, lambda *call: Session().specialise(*call).function
        )
        return pipeline.run(pipeline.VERSIONING, program, version)

    def _for_device(self, stage: Stage, aliasing: Aliasing, sample: Sequence[Any]) -> Executable:
        backend, emulates = self.backend, self.kernel.emulate
        part: tuple[Any, ...] = (
            "program",
            self.members,
            self.gpu_shaped and self.merging,
            stage,
            aliasing,
        )
        program = fitted = self._kept.get(part, partial(self.program, stage, aliasing))
        if lacking := features.lacking(backend):
            if emulates:
                part = *part, *(each.name for each in lacking)
                fitted = self._kept.get(part, lambda: features.emulated(program, lacking))
            features.refuse_uses(fitted, backend, self.signature.location(), is_emulated=emulates)
        is_alike = fitted.entry.parameters == program.entry.parameters
        if self.processor or self.gpu_shaped:
            part = *part, self.processor
            fitted = self._kept.get(part, partial(self.tuned, fitted, stage))

        def build(bounds: Bounds) -> tuple[Program, Executable]:
            narrowing = partial(pipeline.run, pipeline.NARROWING, fitted, bounds)
            narrow = self._kept.get((*part, bounds), narrowing)
            return narrow, backend.build(narrow)

        built: Executable
        if self.gpu_shaped and (bounds := self.bounds(numbers := Numbers(fitted), stage, sample)):
            built = Assuming(fitted, numbers, bounds, build)
        else:
            built = backend.build(self.as_understood(fitted))
        return built if is_alike else features.FloatsAsBits(program, built)


def _processor_of(backend: Backend | type[Backend]) -> Processor | None:
    choice = os.environ.get("PORTABLE_LANES", "")
    if choice not in ("", "always", "never"):
        raise ArgumentError(f"PORTABLE_LANES is always or never, not {choice!r}")
    if not backend.vector_bytes or backend.gpu_shaped or choice == "never":
        return None
    return Processor(backend.vector_bytes, backend.vectorises_loops, is_eager=choice == "always")


def _power_of_two(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


def _sums(result: ValueType) -> Reducers:
    return tuple(map(_sums, result)) if type(result) is tuple else Sum
