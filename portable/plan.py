"""All that one kind of launch needs, worked out at the first and reused by the rest."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arguments import flattened
from .backend import Backend, Executable
from .compiler import ir
from .compiler.builder import Builder
from .compiler.program import Program, array_type, build_program, cost
from .compiler.reductions import Reduction, nest
from .compiler.session import Session
from .compiler.values import NONE, Static, ValueType, describe
from .errors import ArgumentError, KernelError
from .functions import Func, Kernel
from .policies import MDRangePolicy
from .reducers import Sum
from .shapes import cpu, gpu
from .shortcut import Shortcut, make_shortcut
from .signature import Signature
from .staging import is_addressable

# Waking other threads costs about as much as this many simple operations.
_WORTH_SHARING = 100_000
_GPU_GROUP, _GPU_GROUP_WITH_LOOPS = 256, 64


class Plan:
    """A kernel, specialised on its arguments' types. `backend` is None when only code is wanted."""

    def __init__(
        self,
        kernel: Kernel,
        rank: int,
        arguments: Sequence[Any],
        reducer: Any,
        backend: Backend | None,
        gpu_shaped: bool,
    ) -> None:
        self.kernel, self.rank, self.gpu_shaped = kernel, rank, gpu_shaped
        self.backend: Backend = backend  # type: ignore[assignment]
        self.session = Session()
        self.signature = Signature(self.session, kernel, rank, arguments)
        body = self.session.specialise(kernel, [*[ir.INT64] * rank, *self.signature.types])
        if reducer is ...:  # whatever suits the kernel
            reducer = None if body.result == NONE else _sums(body.result)
        self.reduction = self._bind(reducer, body.result)
        self.cost = cost(body.function)
        self.short_count = _WORTH_SHARING // self.cost if self.cost else 0

        arrays = self.signature.arrays
        self.written = [each.name in body.function.writes for each in arrays]
        self.may_clash = [
            (a.bounds_slot, b.bounds_slot, a.type.element is b.type.element)
            for (a, writes_a), (b, writes_b) in itertools.combinations(
                zip(arrays, self.written, strict=True), 2
            )
            if writes_a or writes_b
        ]
        self.needs_staging = self._check_host_arrays(arguments)
        # The first index runs fastest where that is the arrays' own order.
        full = [each.type.strides for each in arrays if len(each.type.strides) == rank > 1]
        self.transposed = reducer is None and bool(full) and full[0][0] == 1
        self.outside = self.session.outside or None
        self._executables: dict[Any, Executable] = {}
        self._shortcut: Shortcut | None = None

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

    def _check_host_arrays(self, arguments: Sequence[Any]) -> bool:
        """Refuse a write to a read-only array, and say whether any array must be copied."""
        given = [each for each in flattened(arguments) if getattr(each, "ndim", 0)]
        hosted = []
        for array, declared, written in zip(
            given, self.signature.arrays, self.written, strict=True
        ):
            if isinstance(array, np.ndarray):
                hosted.append(array)
                if written and not array.flags.writeable:
                    raise KernelError(
                        f"the kernel writes to '{declared.name}', but that array is read-only",
                        self.signature.place(declared.name),
                    )
        in_place = self.backend is None or self.backend.uses_host_memory
        return not all(in_place and is_addressable(array) for array in hosted)

    def aliasing(self, values: list[Any]) -> str:
        found = "none"
        for a, b, same_type in self.may_clash:
            if values[a] < values[b + 1] and values[b] < values[a + 1]:
                if not same_type:
                    return "mixed"
                found = "same"
        return found

    def _columns(self, name: str) -> Any:
        """The type of arrays that can hold many of the reduction's values."""
        if self.reduction is None:
            return ()
        columns = enumerate(self.reduction.columns())
        arrays = (array_type(each.type, f"<{name} {place}>", 1, 0) for place, each in columns)
        return nest(self.reduction.start, arrays)

    def program(self, stage: str, aliasing: str) -> Program:
        """`stage` is "each", "blocks" (a reduction's first round) or "fold" (its later ones)."""
        shapes = gpu if self.gpu_shaped else cpu
        shape: Func = shapes.for_each if stage == "each" else shapes.reduce_blocks
        fastmath = self.kernel.fastmath and stage != "fold"
        folds = stage == "fold"
        option = self.transposed if stage == "each" else self._rows(folds)
        bounds = (ir.INT64,) * (1 if folds else self.rank)
        arguments = self._columns("partial") if folds else self.signature.types
        return build_program(
            self.session,
            shape,
            [arguments, ir.INT64, ir.INT64, bounds, bounds, self._columns("result")],
            [Static(None if folds else self.kernel), Static(self.reduction), Static(option)],
            name="fold" if folds else self.kernel.name,
            fastmath=fastmath,
            aliasing=aliasing,
        )

    def _rows(self, folds: bool) -> int:
        """How many rows of a block a CPU adds at a time. Each is a copy of the kernel's code."""
        assert self.reduction is not None
        if self.reduction.vectorises_in_order(self.kernel.fastmath and not folds):
            return 0
        small = self.cost is not None and self.cost <= 32 and len(self.reduction.columns()) == 1
        return 8 if small and self.rank == 1 and not folds else 1

    def executable(self, stage: str, aliasing: str) -> Executable:
        built = self._executables.get((stage, aliasing))
        if built is None:
            built = self.backend.build(self.program(stage, aliasing))
            self._executables[stage, aliasing] = built
        return built

    def shortcut(self, arguments: Sequence[Any]) -> Shortcut:
        if self._shortcut is None:
            self._shortcut = make_shortcut(self, arguments)
        return self._shortcut

    def for_each(
        self,
        values: list[Any],
        policy: MDRangePolicy,
        aliasing: str,
        threads: int | None,
        outputs: Sequence[Any] = (),
    ) -> None:
        executable = self.executable("each", aliasing)
        count, size = policy.count, self.group_size(executable)
        grain = (
            size
            if self.gpu_shaped
            else self.grain(count, policy if policy.hinted else None, threads)
        )
        order = -1 if self.transposed else 1
        values += (count, grain, *policy.origin[::order], *policy.extent[::order], *outputs)
        self.start(executable, -(-count // grain), size, values, threads)

    def group_size(self, executable: Executable) -> int:
        wanted = _GPU_GROUP if self.cost else _GPU_GROUP_WITH_LOOPS
        return min(wanted, executable.largest_group) if self.gpu_shaped else 1

    def grain(self, count: int, hints: MDRangePolicy | None, threads: int | None) -> int:
        """How many items a CPU thread takes at a time. Idle threads take over others' stretches."""
        workers = min(threads or self.backend.workers, self.backend.workers)
        if hints is None and self.cost:  # items are cheap: a stretch must be long
            if count < self.short_count:
                return count
            share = max(count // (workers * self.backend.groups_per_worker), self.short_count // 8)
            return share // 64 * 64 or share + 1  # whole vectors and cache lines
        share = -(-count // (workers * self.backend.groups_per_worker))
        return (
            share if hints is None else min(max(hints.chunk or share // 8, count >> 20, 1), count)
        )

    def start(
        self, executable: Executable, groups: int, size: int, values: list[Any], threads: int | None
    ) -> None:
        if groups > self.backend.most_groups:
            raise ArgumentError(
                f"this range needs {groups:,} groups of threads, and {self.backend.name} can start "
                f"{self.backend.most_groups:,} at once: split it into several launches"
            )
        executable.launch(groups, size, executable.pick(values), threads)


def _sums(result: ValueType) -> Any:
    return tuple(map(_sums, result)) if isinstance(result, tuple) else Sum
