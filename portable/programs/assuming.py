"""A GPU's build that takes its numbers for small, and is made anew if a launch shows one is not.

Assumptions are only ever given up, so a kernel is built a few times at most.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from portable.compiler import ir
from portable.compiler.evaluate import evaluate
from portable.compiler.names import Scope
from portable.compiler.passes.packing import parameter_bytes
from portable.compiler.program import Aliasing, Program
from portable.compiler.simt.assumptions import SMALL, VECTOR_BYTES, Assumptions, Bounds
from portable.errors import BackendError
from portable.runtime.backend import Backend, Executable, Launch, repeat_test

from .abi import ArraySlots, RangeSlots, size_slots

_JOINED_BYTES = 2048  # with more arguments, those that share a buffer may have to share its handle


def reciprocal(divisor: int, bits: int) -> tuple[int, int]:
    """`mul_high(2 * n, factor) >> shift` is then `n // divisor`, for n >= 0 of a signed word.

    This is Granlund and Montgomery's method. For a divisor of 0 it gives 0, as a kernel's `//`
    does.
    """
    shift = max(divisor - 1, 0).bit_length()
    return (-(-(1 << bits - 1 + shift) // divisor), shift) if divisor > 0 else (0, 0)


class _Accesses:
    """Counts each array's loads and stores. One in a loop of a known length counts twice."""

    def __init__(self, program: Program) -> None:
        self._all, self._behind_a_store = Counter[ir.Origin](), Counter[ir.Origin]()
        self._written = program.entry.writes
        if program.aliasing is not Aliasing.MIXED:
            self._count(program.entry.body, 1, has_stored=False)

    def _count(self, block: ir.Block, times: int, *, has_stored: bool) -> None:
        for statement in block:
            for node in (statement, *ir.walk(ir.operands(statement))):
                if isinstance(node, ir.Load | ir.Store):
                    counts = dict.fromkeys(ir.pointer_type(node.pointer).origins, times)
                    self._all.update(counts)
                    self._behind_a_store.update(counts if has_stored else {})
            stores = _stores_globally(statement)
            for inner in ir.blocks(statement):
                if isinstance(statement, ir.If):
                    self._count(inner, times, has_stored=has_stored)
                elif _is_unrolled(statement):
                    self._count(inner, 2 * times, has_stored=has_stored or stores)
                else:  # a compiler overlaps the iterations of an innermost loop, and no others
                    self._count(inner, times, has_stored=stores and _is_innermost(statement))
            has_stored = has_stored or stores

    def gain_from_alignment(self, array: ir.Origin) -> bool:
        """Whether to promise that it is aligned, so that one access might serve for several.

        Before sm_100, NVRTC forgets that such an array is only read, and keeps each of its loads
        behind every earlier store. That costs more than wide loads save.
        """
        held_back = 0 if array in self._written else self._behind_a_store[array]
        return self._all[array] - held_back > max(held_back, 1)


def _is_unrolled(loop: ir.Node) -> bool:
    return isinstance(loop, ir.For) and isinstance(loop.stop, ir.Const)


def _is_innermost(loop: ir.Statement) -> bool:
    inside = (node for block in ir.blocks(loop) for node in ir.walk(block))
    return all(_is_unrolled(node) for node in inside if isinstance(node, ir.For | ir.While))


def _stores_globally(statement: ir.Statement) -> bool:
    return any(
        isinstance(node, ir.Store) and ir.pointer_type(node.pointer).space == "global"
        for node in ir.walk([statement])
    )


class Numbers:
    """The values of a program's launches on which a build may rely."""

    def __init__(self, program: Program) -> None:
        self._program, space = program, program.range
        pairs = zip(program.slots, program.entry.parameters, strict=True)
        self._integers = [slot for slot, parameter in pairs if parameter.type is ir.INT64]
        self._arrays = list(map(ArraySlots.of, program.arrays))
        self._box = RangeSlots(space.slot, space.rank, space.is_strided)
        nodes = (*program.entry.parameters, *program.entry.nodes)
        types = {node.type for node in nodes if isinstance(node, ir.Expr)}
        pointers = [of for of in types if isinstance(of, ir.Pointer) and of.space == "global"]
        self.limits = dict[tuple[int, int], int]()  # in bytes, by the slots of each array's bounds
        self.sizes: dict[int, int] = {}  # of the elements of the user's arrays, by their handles
        given = dict(zip(program.slots, program.entry.parameters, strict=True))
        accesses = _Accesses(program)
        for array, slots in zip(program.arrays, self._arrays, strict=True):
            if sizes := [
                pointer.element.bits // 8 for pointer in pointers if array.origin in pointer.origins
            ]:
                self.limits[slots.low, slots.high] = SMALL * min(sizes)
            if (
                slots.handle in given
                and slots.offset in given
                and not array.origin.is_supplied
                and accesses.gain_from_alignment(array.origin)
            ):
                self.sizes[slots.handle] = ir.element_type(given[slots.handle]).bits // 8

    def _among(self, *parts: slice) -> tuple[int, ...]:
        return tuple(
            n for part in parts for n in range(part.start, part.stop) if n in self._integers
        )

    def bounds(self, backend: Backend, threads: int, grain: int) -> Bounds:
        """With all that could be assumed. A group's number stands for up to `grain` items."""
        count = size_slots(self._program).items
        shapes = (array.shape for array in self._arrays)
        joins = backend.takes_inner_pointers and parameter_bytes(self._program) <= _JOINED_BYTES
        offsets = tuple(array.offset for array in self._arrays if array.offset in self._integers)
        strides = self._among(*(array.strides for array in self._arrays))
        aligned = [array for array in self._arrays if joins and array.handle in self.sizes]
        return Bounds(
            self._among(slice(count, self._box.first), self._box.extent, *shapes),
            offsets if joins else (),
            threads,
            SMALL // grain,
            Assumptions(
                zero=self._among(self._box.origin),
                alike=tuple((slot, other) for slot in strides for other in strides if other < slot),
                aligned=tuple(array.handle for array in aligned),
                even=tuple(
                    (slot, VECTOR_BYTES // self.sizes[array.handle])
                    for array in aligned
                    for slot in self._among(array.strides)
                ),
            ),
        )

    def small(self, bounds: Bounds) -> list[int]:
        return [
            slot for slot in self._integers if slot not in (*bounds.offsets, *bounds.assumed.wide)
        ]

    def _start(self, handle: int, values: Mapping[int, Any]) -> int:
        """An array's address. Code may be wanted for one on a device that has none."""
        base = values.get(handle, 0)
        address = int(base) if hasattr(base, "__index__") else 0
        return address + int(values.get(handle + 1, 0)) * self.sizes[handle]

    def fitted(self, bounds: Bounds, values: Mapping[int, Any], groups: int = 1) -> Bounds:
        """Without the assumptions that these values break. One that is missing breaks none."""
        old, small = bounds.assumed, range(SMALL)
        wide = (slot for slot in self.small(bounds) if values.get(slot, 0) not in small)
        alike: dict[int, int] = {}
        for slot, other in old.alike:
            if slot in values and values[slot] == values.get(other) and other not in alike:
                alike.setdefault(slot, other)
        spans = (
            values.get(high, 0) - values.get(low, 0) < most
            for (low, high), most in self.limits.items()
        )
        assumed = Assumptions(
            tuple(sorted((*old.wide, *wide))),
            () if any(map(values.get, old.zero)) else old.zero,
            tuple(alike.items()),
            tuple(
                handle for handle in old.aligned if not self._start(handle, values) % VECTOR_BYTES
            ),
            tuple((slot, by) for slot, by in old.even if not values.get(slot, 0) % by),
            old.has_small_arrays and all(spans),
            old.has_few_groups and groups <= bounds.few_groups,
        )
        return bounds._replace(assumed=assumed)


def _passing(slots: Sequence[int], numbers: Numbers, bounds: Bounds, narrow: Program) -> Any:
    """A function from a launch's values to the build's arguments, or to None if they misfit."""
    scope, assumed = Scope(), bounds.assumed
    tests = [f"0 <= v{slot} < {SMALL}" for slot in numbers.small(bounds)]
    tests += (f"not v{slot}" for slot in assumed.zero)
    tests += (f"v{slot} == v{other}" for slot, other in assumed.alike)
    tests += (f"not v{slot} % {divisor}" for slot, divisor in assumed.even)
    starts = (
        f"int(v{handle}) + v{handle + 1} * {numbers.sizes[handle]}" for handle in assumed.aligned
    )
    tests += (f"not ({start}) % {VECTOR_BYTES}" for start in starts)
    if assumed.has_small_arrays:
        tests += (f"v{high} - v{low} < {most}" for (low, high), most in numbers.limits.items())

    def text(source: ir.Expr) -> str:
        if isinstance(source, ir.Var):
            return f"v{source.name}".replace("-", "_")
        assert isinstance(source, ir.Op)
        if source.name == "offset":
            pointer, offset = map(text, source.operands)
            return f"int({pointer}) + {offset} * {ir.element_type(source).bits // 8}"
        [divisor], bits = source.operands, ir.scalar_type(source).bits
        inputs = list({node for node in ir.walk([divisor]) if isinstance(node, ir.Var)})

        def part(*given: int) -> int:
            try:
                value = evaluate(divisor, dict(zip(inputs, given, strict=True)))
            except (ZeroDivisionError, ValueError):  # so the kernel does not get that far
                value = 0
            factor, shift = reciprocal(value, bits)
            return shift if source.name == "reciprocal_shift" else factor

        return f"{scope.name(functools.lru_cache(16)(part))}({', '.join(map(text, inputs))})"

    # A float may come twice, for its two widths.
    names = (
        f"_{n}" if slot in slots[:n] else f"v{slot}".replace("-", "_")
        for n, slot in enumerate(slots)
    )
    exec(
        f"def passing({', '.join(names)}):\n"
        f"    if {' and '.join(tests) or True}:\n"
        f"        return ({''.join(f'{text(source)}, ' for source in narrow.sources)})",
        scope.objects,
    )
    return scope.objects["passing"]


class Assuming(Executable):
    """`build` gives the narrowed program for some bounds, and its executable."""

    def __init__(
        self,
        program: Program,
        numbers: Numbers,
        bounds: Bounds,
        build: Callable[[Bounds], tuple[Program, Executable]],
    ) -> None:
        spans = (slot for pair in numbers.limits for slot in pair)
        super().__init__(replace(program, slots=(*program.slots, *spans)))
        self._numbers, self._build, self._is_repeat = numbers, build, repeat_test(program)
        self._fit(bounds)

    def _fit(self, bounds: Bounds) -> None:
        narrow, built = self._build(bounds)
        self._bounds, self._built, self.largest_group = bounds, built, built.largest_group
        most_groups = bounds.few_groups if bounds.assumed.has_few_groups else 2**63
        # One tuple, so that another thread never sees the parts of two builds.
        self._current = (
            built.launch,
            _passing(self.slots, self._numbers, bounds, narrow),
            most_groups,
        )
        self._last: tuple[Any, Any, Any] = None, None, None

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        start, passing, most_groups = self._current
        given, passed, meant_for = self._last
        if meant_for is not passing or not self._is_repeat(arguments, given):
            passed = passing(*arguments)
            self._last = arguments, passed, passing
        if passed is not None and groups <= most_groups:
            start(groups, size, passed, threads)
            return
        self._refit(groups, size, arguments)
        self.launch(groups, size, arguments, threads)

    def resolved(self, launch: Launch) -> Launch:
        self._refit(launch.groups, launch.size, launch.arguments)
        built, passed = self._built, self._current[1](*launch.arguments)
        return built.resolved(launch._replace(executable=built, arguments=passed))

    def _refit(self, groups: int, size: int, arguments: tuple[Any, ...]) -> None:
        values = dict(zip(self.slots, arguments, strict=True))
        if (bounds := self._numbers.fitted(self._bounds, values, groups)) != self._bounds:
            self._fit(bounds)
        if size > self.largest_group:
            raise BackendError(
                f"with numbers this large the kernel has too many registers for groups of {size}: "
                "launch it again, and it will take smaller ones"
            )
