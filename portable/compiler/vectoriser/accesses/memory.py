"""Loads, stores and atomics across the lanes.

A lane that is masked off never writes to a View, and never reads outside one. Beside a thread's own
arrays it may read a margin that is set aside for that, and there it may write back what it read.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from portable.compiler import ir

from .. import costs
from ..arithmetic import Arithmetic
from ..costs import Work
from ..emitter import Scope
from ..values import (
    Address,
    Atom,
    Linear,
    Mask,
    Number,
    ScalarLoopError,
    TooLongError,
    Uniform,
    Varying,
)
from .windows import window_of

_MOST_LOCAL_BYTES = 64 << 10
_LINE_BYTES, _AHEAD_BYTES = 64, 1024
_ONE = ir.index(1)


class Access(NamedTuple):
    base: ir.Var
    place: Number
    is_store: bool
    is_repeated: bool  # by a loop inside the iteration
    is_fixed: bool  # whether its place is known when the run starts


class Memory:
    def __init__(
        self,
        arithmetic: Arithmetic,
        is_stable: Callable[[ir.Pointer], bool],
        copied: Set[ir.Origin],
        last_elements: Mapping[ir.Var, ir.Var],
    ) -> None:
        """The arguments are those of a `Subject`."""
        self._copied, self._last_elements = copied, last_elements
        self.emit, self.arithmetic, self._is_stable = arithmetic.emit, arithmetic, is_stable
        self.accesses: list[Access] = []
        self.need_margins: set[ir.Origin] = set()
        self.unchanged: set[ir.Var] = set()  # strided loads from arrays that no iteration writes
        self.usually_full: set[Mask] = set()
        self.has_atomics = self.has_masked_globals = self.has_picks = False
        self.has_scattered_locals = self.has_unrolled = False
        self.taken: dict[ir.Scalar, int] = {}  # of the lanes' own arrays, which share a pool a type
        self._pools: dict[ir.Scalar, ir.Storage] = {}

    @property
    def storage(self) -> tuple[ir.Storage, ...]:
        return tuple(self._pools.values())

    @property
    def _is_repeated(self) -> bool:
        return any(scope.is_loop for scope in self.emit.scopes[2:])

    def allocate(self, wanted: ir.Storage) -> Address:
        element = ir.pointer_type(wanted.pointer).element
        if element not in self._pools:
            pointer = ir.Pointer(element, "private", frozenset({ir.Origin("lanes", ir.Role.LOCAL)}))
            self._pools[element] = ir.Storage(self.emit.variable(pointer, "locals", level=0), 0)
        pool, start = self._pools[element], self.taken.get(element, 0)
        self.taken[element] = start + wanted.size
        size = max(pool.size, self.taken[element] * self.emit.lanes)
        self._pools[element] = replace(pool, size=size)
        if sum(pool.size * of.bits // 8 for of, pool in self._pools.items()) > _MOST_LOCAL_BYTES:
            raise ScalarLoopError(
                "a copy of its local arrays for each lane would not fit the cache"
            )
        return Address(pool.pointer, Uniform(ir.index(start)), interleaved=True)

    def retyped(self, address: Address, wanted: ir.Pointer) -> Address:
        emit, (base, offset, interleaved) = self.emit, address
        own = ir.pointer_type(base)
        if wanted.element is own.element:
            return address
        if wanted.element.bits != own.element.bits:
            if interleaved or not isinstance(offset, Uniform):
                raise ScalarLoopError("it reads an array as numbers of another size", emit.location)
            base, offset = self._moved(base, offset.value), Uniform(ir.index(0))
        cast = ir.Op(replace(own, element=wanted.element), "cast", (base,))
        return Address(emit.anywhere(cast, Work(0, 0)), offset, interleaved)

    def _moved(self, base: ir.Var, offset: Atom) -> ir.Var:
        if offset == ir.index(0):
            return base
        return self.emit.anywhere(ir.Op(base.type, "offset", (base, offset)))

    def _locate(self, address: Address, index: Number, *, is_store: bool) -> Number:
        """The element that each lane reaches, counted from the base."""
        emit, arithmetic = self.emit, self.arithmetic
        place = arithmetic.add(address.offset, index)
        if not address.interleaved:
            self.accesses.append(
                Access(address.base, place, is_store, self._is_repeated, not emit.level(*place))
            )
            return place
        if isinstance(place, Varying):
            if self.has_unrolled:  # which was to keep such arrays in registers
                raise TooLongError
            self.has_scattered_locals = True
        lane = Linear(emit.scalar(ir.INT64, "neg", emit.first), _ONE)
        return arithmetic.add(arithmetic.times(place, emit.lanes), lane)

    def _either(
        self, condition: Atom, then: Callable[[], ir.Var | None], other: Callable[[], ir.Var | None]
    ) -> tuple[ir.Var | None, Work, Work]:
        """A branch that is the same for all lanes, with what each side costs."""
        emit, result, scopes = self.emit, None, [Scope(), Scope()]
        for scope, action in zip(scopes, (then, other), strict=True):
            with emit.inside(scope):
                if value := action():
                    result = result or emit.variable(value.type, level=-2)
                    emit.assign(result, value)
        emit.scope.block.append(ir.If(condition, *(tuple(scope.block) for scope in scopes)))
        emit.scope.is_safe = False
        return result, scopes[0].work, scopes[1].work

    def _if_full(
        self, mask: Mask, full: Callable[[], ir.Var | None], some: Callable[[], ir.Var | None]
    ) -> ir.Var | None:
        if mask is None:
            return full()
        result, quick, slow = self._either(self.emit.test("all", mask), full, some)
        self.has_masked_globals |= mask not in self.usually_full
        self.emit.charge(Work(quick.scalar, (quick if mask in self.usually_full else slow).vector))
        return result

    def _if_neighbours(
        self, place: Linear, access: Callable[[Linear], ir.Var | None]
    ) -> ir.Var | None:
        """A stride that was chosen, as in `min(i + 1, n)`, is 1 in all but the runs at an edge."""
        emit = self.emit
        if getattr(emit.definitions.get(place.stride), "name", "") != "select":
            return access(place)
        result, work, _ = self._either(
            emit.scalar(ir.BOOL, "eq", place.stride, _ONE),
            lambda: access(Linear(place.base, _ONE)),
            lambda: access(place),
        )
        emit.charge(work)
        return result

    def _if_usual(
        self,
        place: Number,
        access: Callable[[Linear], ir.Var | None],
        anywhere: Callable[[], ir.Var | None],
    ) -> ir.Var | None:
        if not (usual := self.arithmetic.usually.get(place)):
            return anywhere()
        result, work, _ = self._either(usual[1], lambda: access(usual[0]), anywhere)
        self.emit.charge(work)
        return result

    def _has_margins(self, address: Address, place: Number) -> bool:
        pointer = ir.pointer_type(address.base)
        if pointer.space == "private" and isinstance(place, Linear) and place.stride == _ONE:
            self.need_margins |= set() if address.interleaved else pointer.origins
            return True
        return False

    def _each_lane(
        self,
        name: str,
        result: ir.Scalar | None,
        action: Callable[..., ir.Expr | ir.Statement],
        operands: tuple[ir.Var, Number, *tuple[Number, ...]],
        mask: Mask,
        cost: float = 1,
        *,
        is_cold: bool = False,
    ) -> ir.Var | None:
        """`action` gets the pointer, the index and any further operands of one lane."""
        emit, (base, place, *rest) = self.emit, operands
        own = [term.value if isinstance(term, Uniform) else emit.vector(term) for term in rest]
        lanewise, work = self.arithmetic.lanewise, Work(cost, (cost + 5) * emit.lanes)
        if isinstance(place, Linear):

            def on_lane(lane: ir.Expr, pointer: ir.Expr, *given: ir.Expr) -> ir.Expr | ir.Statement:
                steps = ir.Op(ir.INT64, "mul", (lane, given[1]))
                return action(pointer, ir.Op(ir.INT64, "add", (given[0], steps)), *given[2:])

            given = base, emit.first_lane(place), place.stride, *own
            call = lanewise.call(
                f"{name}_every", emit.lanes, result, on_lane, given, mask, is_cold=is_cold
            )
        else:
            given = base, place[0], *own
            call = lanewise.call(
                name, emit.lanes, result, lambda _, *x: action(*x), given, mask, is_cold=is_cold
            )
        if isinstance(call, ir.Call):
            return emit.here(call, work, is_stable=False)
        emit.effect(call, work)
        return None

    def load(self, address: Address, index: Number, mask: Mask) -> Number:
        emit, base, place = self.emit, address.base, self._locate(address, index, is_store=False)
        pointer = ir.pointer_type(base)
        element, whole = pointer.element, emit.vector_of(pointer.element)
        is_stable = not address.interleaved and self._is_stable(pointer)
        if isinstance(place, Uniform):
            return Uniform(emit.here(ir.Load(element, base, place.value), is_stable=is_stable))
        subject = ir.Op(whole, type(place).__name__, (base, *place))
        if found := emit.find(subject):
            return Varying(found)

        def regular(at: Linear) -> ir.Var:
            if close := window_of(self.arithmetic, at):
                return close.load(emit, base)
            first = emit.first_lane(at)
            if pointer.space == "global" and self._is_repeated and isinstance(at.stride, ir.Var):
                self._prefetch_rows(base, first, at.stride)
            made = emit.here(ir.Op(whole, "load_every", (base, first, at.stride)), is_stable=False)
            if is_stable:
                self.unchanged.add(made)
            return made

        def full() -> ir.Var | None:
            if window:
                return window.load(emit, base)
            if isinstance(place, Linear):
                return self._if_neighbours(place, regular)
            gather = ir.Op(whole, "gather", (base, place[0]))
            return self._if_usual(place, regular, lambda: emit.here(gather, is_stable=False))

        def some(*, is_cold: bool = False) -> ir.Var | None:
            action = partial(ir.Load, element)
            return self._each_lane("load", element, action, (base, place), mask, is_cold=is_cold)

        emit.widths[element.bits] += 1
        window, last = window_of(self.arithmetic, place), self._last_elements.get(base)
        self.has_picks |= bool(window and window.picks)
        if mask is None or self._has_margins(address, place):
            loaded = full()
        elif window and last and mask not in self.usually_full:
            # Lanes that are off may read too, so only a block at the array's edge goes slowly.
            is_inside = window.is_inside(emit, last)
            loaded, work, _ = self._either(is_inside, full, partial(some, is_cold=True))
            self.has_masked_globals = True
            emit.charge(work.plus(Work(0, 2)))
        else:
            loaded = self._if_full(mask, full, some)
        assert loaded is not None
        if is_stable:
            emit.scope.known[subject] = loaded
        return Varying(loaded)

    def _prefetch_rows(self, base: ir.Var, first: Atom, stride: Atom) -> None:
        """Each lane walks a row, which a processor's prefetcher follows badly if it is short.

        So each step asks for one row of the next block, and the rows take turns.
        """
        emit, lanes = self.emit, self.emit.lanes
        index = partial(emit.scalar, ir.INT64)
        row = index("add", index("and", first, ir.index(lanes - 1)), ir.index(lanes))
        cell = self._moved(base, index("add", first, index("mul", row, stride)))
        emit.effect(ir.Effect(None, "prefetch", (cell,)))

    def prefetch_streams(self) -> None:
        """At a block's end. Scattered misses distract the processor's prefetcher from the rest."""
        emit = self.emit
        accesses = [x for x in self.accesses if ir.pointer_type(x.base).space == "global"]
        if not any(isinstance(access.place, Varying) for access in accesses):
            return
        streams = {
            (access.base, access.place): None
            for access in accesses
            if access.is_fixed and not (access.is_store or emit.level(access.base))
        }
        for base, place in streams:
            if isinstance(place, Linear) and place.stride == _ONE:
                size = ir.element_type(base).bits // 8
                for ahead in range(_AHEAD_BYTES, _AHEAD_BYTES + emit.lanes * size, _LINE_BYTES):
                    first = emit.first_lane(place)
                    cell = emit.scalar(ir.INT64, "add", first, ir.index(ahead // size))
                    emit.effect(ir.Effect(None, "prefetch", (self._moved(base, cell),)))

    def load_word(self, address: Address, index: Number, mask: Mask) -> Number:
        if address.interleaved:
            raise ScalarLoopError("it loads a word from a local array", self.emit.location)
        place = self._locate(address, index, is_store=False)
        self.accesses[-1] = self.accesses[-1]._replace(place=Varying(address.base))  # it overlaps

        def word(*at: ir.Expr) -> ir.Op:
            return ir.Op(ir.UINT64, "load_word", at)

        if isinstance(place, Uniform):
            return Uniform(self.emit.here(word(address.base, place.value), is_stable=False))
        loaded = self._each_lane("load_word", ir.UINT64, word, (address.base, place), mask)
        assert loaded is not None
        return Varying(loaded)

    def store(self, address: Address, index: Number, value: Number, mask: Mask) -> None:
        emit, base, place = self.emit, address.base, self._locate(address, index, is_store=True)
        if isinstance(place, Uniform):
            if isinstance(value, Uniform):
                emit.effect(ir.Store(base, place.value, value.value))
            else:
                self._each_lane("store", None, ir.Store, (base, place, value), mask)
            return
        vector = emit.vector(value)
        emit.widths[ir.element_type(vector).bits] += 1
        if mask and self._has_margins(address, place):
            assert isinstance(place, Linear)
            whole, cell = emit.vector_of(ir.element_type(vector)), (base, emit.first_lane(place))
            old = ir.Load(whole, *cell) if address.interleaved else ir.Op(whole, "reload", cell)
            kept = emit.here(old, Work(0, 1), is_stable=False)
            vector, mask = emit.blend(mask, vector, kept), None

        def regular(at: Linear) -> None:
            first = emit.first_lane(at)
            if at.stride == _ONE:
                emit.effect(ir.Store(base, first, vector))
            else:
                emit.effect(ir.Effect(None, "store_every", (base, first, at.stride, vector)))

        def full() -> None:
            if isinstance(place, Linear):
                self._if_neighbours(place, regular)
            else:
                scatter = ir.Effect(None, "scatter", (base, place[0], vector))
                self._if_usual(place, regular, lambda: emit.effect(scatter))

        operands = base, place, Varying(vector)
        # A call is no slower than so many branches, and keeps the code short.
        is_cold = not self._is_repeated
        some = partial(self._each_lane, "store", None, ir.Store, operands, mask, is_cold=is_cold)
        self._if_full(mask, full, some)

    def effect(self, name: str, address: Address, values: list[Number], mask: Mask) -> None:
        """An atomic whose old value is not used, or a prefetch."""
        is_atomic, element = name != "prefetch", ir.pointer_type(address.base).element
        self.has_atomics |= is_atomic
        place = self._locate(address, Uniform(ir.index(0)), is_store=False)
        target = ir.Var(element, "old") if is_atomic else None

        def action(pointer: ir.Expr, index: ir.Expr, *given: ir.Expr) -> ir.Statement:
            return ir.Effect(
                target, name, (ir.Op(pointer.type, "offset", (pointer, index)), *given)
            )

        is_copied = ir.pointer_type(address.base).origins <= self._copied
        cost = costs.ATOMIC if is_atomic and not is_copied else 1
        self._each_lane(name, None, action, (address.base, place, *values), mask, cost)
