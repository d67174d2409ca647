"""A kernel, specialised on its arguments' types, and the programs that launch it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from . import features
from .backend import Backend, Executable
from .compiler import ir, surroundings
from .compiler.builder import Builder
from .compiler.program import Program, array_type, build_program, cost, slots_of, width
from .compiler.reductions import Reduction, nest
from .compiler.session import Session, Specialisation
from .compiler.target import SCRATCH, TEAM, Site, Target
from .compiler.values import NONE, Static, ValueType, describe
from .errors import KernelError
from .functions import Func, Kernel
from .reducers import Sum
from .selection import checks_bounds
from .shapes import LANES, cpu, gpu, teams
from .signature import Signature
from .team_launch import ScratchSize
from .translations import Translations

_GPU_TEAM = 256  # threads


class _Facts(NamedTuple):
    """Of a kernel's body, whatever the backend."""

    result: ValueType
    cost: int | None
    is_pure: bool
    writes: frozenset[str]


class Specialised:
    """A backend's class is enough to give code. Building it needs a device."""

    has_out = False

    def __init__(
        self, kernel: Kernel, form: Any, arguments: Sequence[Any], reducer: Any, backend: Any
    ) -> None:
        self.kernel, self.form, self.is_team = kernel, form, isinstance(form, tuple)
        self.rank: int = 1 if self.is_team else form
        self.backend: Backend = backend
        self.gpu_shaped = self.backend.gpu_shaped
        self.checks_bounds = self.backend.interprets or checks_bounds()

        # Every backend gets the same errors, because this first look knows nothing of any.
        self.session = Session()
        self.session.kernel = kernel
        own, out = (arguments[:-1], arguments[-1]) if self.has_out else (arguments, None)
        self.signature = Signature(self.session, kernel, self.rank, own, out)
        types = self.signature.types, self.signature.out
        subject = type(self), kernel, form, types, reducer, self.gpu_shaped
        kept = None if self.checks_bounds else subject
        self._kept = Translations(kept, self.session.outside, kernel.name, backend)
        body = self._kept.get(("facts",), self._facts)
        if reducer is ...:  # whatever suits the kernel
            reducer = None if body.result == NONE else _sums(body.result)
        self.reducer, self.reduction = reducer, self._bind(reducer, body.result)
        self.cost, self.is_pure = body.cost, body.is_pure

        arrays = self.signature.arrays
        self._writes = body.writes
        self.written = [each.name in self._writes or each.name[0] == "<" for each in arrays]
        # The first index runs fastest where that is the arrays' own order.
        full = [each.type.strides for each in arrays if len(each.type.strides) == self.rank > 1]
        self.transposed = reducer is None and bool(full) and full[0][0] == 1
        self.outside = self.session.outside or None
        self.members: int | None = None
        if self.is_team and self.gpu_shaped:
            self.members = min(form[0] or _GPU_TEAM, self.backend.largest_team)
        self.lane_threads = _power_of_two(min(LANES, self.backend.largest_team))
        self.shared_values = self._shared_values()
        self._sessions: dict[Target, Session] = {self.session.target: self.session}
        self._sites: dict[Site, int] = {}
        self._scratch_sizes: dict[Any, ScratchSize] = {}
        self._executables: dict[Any, Executable] = {}

    def _shared_values(self) -> int:
        """How many of the reduction's values a GPU's group keeps in shared memory."""
        if self.reduction is None or not self.gpu_shaped:
            return LANES
        sizes = [max(each.type.bits // 8, 1) for each in self.reduction.columns()]
        room = self.backend.scratch_bytes
        if 8 * len(sizes) > room:
            raise KernelError(
                f"this reduction's value has {len(sizes):,} numbers, and a group's shared memory "
                f"holds {room // 8:,} here: reduce some of them in another launch",
                self.signature.place(),
            )
        count = LANES
        while sum(max(count * size, 8) for size in sizes) > room:
            count //= 2
        return count

    def _specialise(self, session: Session) -> Specialisation:
        leading = [TEAM] if self.is_team else [ir.INT64] * self.rank
        hidden = surroundings.for_kernel(session.target, is_team=self.is_team)
        return session.specialise(self.kernel, [*leading, *self.signature.types], hidden)

    def _facts(self) -> _Facts:
        body = self._specialise(self.session)
        work = None if self.is_team else cost(body.function)
        return _Facts(body.result, work, body.function.is_pure, body.function.writes)

    def session_for(self, scratch_space: str, aliasing: str = "none") -> Session:
        # Through an alias, the kernel may write any of its arrays.
        names = frozenset(each.name for each in self.signature.arrays)
        written = names & self._writes if aliasing == "none" else names
        target = Target(
            self.members,
            scratch_space,
            written if self.members else frozenset(),
            self.checks_bounds,
            self.backend.interprets,
        )
        if target not in self._sessions:
            session = Session(target, self.session)
            session.sites = self._sites
            self._sessions.setdefault(target, session)
        return self._sessions[target]

    def _bind(self, reducer: Any, result: ValueType) -> Reduction | None:
        try:
            if reducer is not None:
                builder = Builder(self.session)
                reduction = Reduction.bind(builder, reducer, result)
                sample = builder.declare(reduction.type, "sample")[0]
                reduction.combine(builder, sample, sample)  # so that a faulty one fails now
                return reduction
            if result != NONE:
                raise KernelError(
                    f"this kernel returns {describe(result)}, which parallel_for would throw away: "
                    "use parallel_reduce, or store it"
                )
        except KernelError as error:
            raise KernelError(error.cause, *error.places, self.signature.place()) from None
        return None

    def _columns(self, name: str) -> Any:
        """The type of arrays that can hold many of the reduction's values."""
        if self.reduction is None:
            return ()
        columns = enumerate(self.reduction.columns())
        arrays = (array_type(each.type, f"<{name} {place}>", 1, 0) for place, each in columns)
        return nest(self.reduction.start, arrays)

    def program(self, stage: Any, aliasing: str) -> Program:
        """`stage` is "each", "blocks" (a reduction's first round) or "fold" (its later ones).

        For teams it is the words of fast scratch.
        """
        results, bounds = self._columns("result"), (ir.INT64,) * self.rank
        if isinstance(stage, int):
            space = "global" if stage == 0 else "shared" if self.members else "private"
            passed = self.signature.types, bounds, (results, array_type(ir.UINT64, SCRATCH, 2, 1))
            fixed: tuple[Static, ValueType] = Static(self.kernel), Static(stage)
            return self._build(
                self.session_for(space, aliasing), teams.for_each, passed, fixed, aliasing
            )
        shapes = gpu if self.gpu_shaped else cpu
        shape = shapes.for_each if stage == "each" else shapes.reduce_blocks
        option: ValueType
        option = Static(self.transposed if stage == "each" else self._rows(stage == "fold"))
        if stage != "each" and self.shared_values < LANES:
            shape = gpu.reduce_wide_blocks
            option = Static(self.lane_threads), Static(self.shared_values)
        if stage == "fold":
            session = (
                self._sessions[self.session.target] if self.is_team else self.session_for("private")
            )
            passed = self._columns("partial"), (ir.INT64,), results
            return self._build(session, shape, passed, (Static(None), option), aliasing)
        passed = self.signature.types, bounds, results
        fixed = Static(self.kernel), option
        return self._build(self.session_for("private"), shape, passed, fixed, aliasing)

    def _build(
        self,
        session: Session,
        shape: Func,
        passed: Any,
        fixed: tuple[Static, ValueType],
        aliasing: str,
    ) -> Program:
        """All shapes have the same parameters, but for the last, an option of their own."""
        (arguments, bounds, outputs), (kernel, option) = passed, fixed
        program = build_program(
            session,
            shape,
            [arguments, ir.INT64, ir.INT64, bounds, bounds, outputs],
            [kernel, Static(self.reduction), option],
            name=shape.name if kernel == NONE else self.kernel.name,
            fastmath=self.kernel.fastmath and kernel != NONE,
            aliasing=aliasing,
        )
        return replace(
            program, range=(width(arguments) + 2, len(bounds), self.transposed, self.is_team)
        )

    def scratch_words(self, values: list[Any], aliasing: str) -> int:
        key = self.members, aliasing
        if key not in self._scratch_sizes:
            size = self._kept.get(("scratch", *key), lambda: self._scratch_size(aliasing))
            self._scratch_sizes[key] = size
        return self._scratch_sizes[key](values)

    def _scratch_size(self, aliasing: str) -> ScratchSize:
        body = self._specialise(self.session_for("shared" if self.members else "private", aliasing))
        slots = dict(zip(body.leaves, slots_of(self.signature.types, 0), strict=False))
        return ScratchSize(body.scratch_words, slots)

    def _rows(self, folds: bool) -> int:
        """How many rows of a block a CPU adds at a time. Each is a copy of the kernel's code."""
        assert self.reduction is not None
        if self.reduction.vectorises_in_order(self.kernel.fastmath and not folds):
            return 0
        small = self.cost is not None and self.cost <= 32 and len(self.reduction.columns()) == 1
        return 8 if small and self.rank == 1 and not folds else 1

    def executable(self, stage: Any, aliasing: str) -> Executable:
        built = self._executables.get((stage, aliasing))
        if built is None:
            part = "program", self.members, self.lane_threads, self.shared_values, stage, aliasing
            built = self._for_device(part, lambda: self.program(stage, aliasing))
            self._executables[stage, aliasing] = built
        return built

    def _for_device(self, part: tuple[Any, ...], translate: Callable[[], Program]) -> Executable:
        backend, emulates = self.backend, self.kernel.emulate
        program = fitted = self._kept.get(part, translate)
        if lacking := features.lacking(backend):
            if emulates:
                part = *part, *(each.name for each in lacking)
                fitted = self._kept.get(part, lambda: features.emulated(program, lacking))
            features.refuse_uses(fitted, backend, self.signature.place(), is_emulated=emulates)
        built = backend.build(fitted)
        is_alike = fitted.entry.parameters == program.entry.parameters
        return built if is_alike else features.FloatsAsBits(program, built)


def _power_of_two(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


def _sums(result: ValueType) -> Any:
    return tuple(map(_sums, result)) if isinstance(result, tuple) else Sum
