"""One walk of a kernel and its helpers, which lists each access to memory and each requirement."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, NamedTuple

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.errors import SourceLocation

from .affine import Affine, Cause, Unknown
from .values import Values, element_bytes

_LARGEST_FOLLOWED = 150  # nodes, of a helper that only computes


class Action(Enum):
    LOAD = auto()
    STORE = auto()
    ATOMIC_LOAD = auto()
    ATOMIC_UPDATE = auto()


class Loop(NamedTuple):
    iteration: Unknown | None  # a `while` has none
    runs_twice: ir.Expr | None  # if it is a `team.range`, whose bounds the host knows
    is_of_neighbours: bool  # whether a team's neighbouring threads take neighbouring iterations


class Place(NamedTuple):
    """Where the walk is, and what is known of the way there."""

    # Every item gets here if these hold, which the host can test. None if it may not get here.
    conditions: tuple[ir.Expr, ...] | None = ()
    loops: tuple[Loop, ...] = ()
    callers: tuple[SourceLocation, ...] = ()  # the user's lines, innermost first
    locations: tuple[SourceLocation, ...] = ()  # those, and the statement's own if it is the user's

    def given(self, condition: ir.Expr | None) -> Place:
        if self.conditions is None or condition is None:
            return self._replace(conditions=None)
        return self._replace(conditions=(*self.conditions, condition))

    @property
    def location(self) -> SourceLocation | None:
        return self.locations[0] if self.locations else None


class Access(NamedTuple):
    action: Action
    pointer: ir.Pointer
    address: Affine
    size: int  # in bytes
    place: Place
    stored: Affine | None = None

    @property
    def is_write(self) -> bool:
        return self.action in (Action.STORE, Action.ATOMIC_UPDATE)


class Requirement(NamedTuple):
    """A `require` whose condition and numbers the host can work out."""

    holds: ir.Expr
    numbers: tuple[ir.Expr, ...]
    message: str
    place: Place


class Accesses(NamedTuple):
    axes: tuple[Unknown, ...]  # what counts along each axis of the launch
    accesses: list[Access]
    requirements: list[Requirement]


class Axis(NamedTuple):
    """An index of a launch is `start + step * n`, where n runs from 0 up to `extent`."""

    variable: ir.Var
    start: int = 0
    step: int = 1
    extent: int | None = None


@functools.lru_cache(maxsize=1024)
def _is_worth_following(function: ir.Function) -> bool:
    """Whether it uses memory, has a requirement, or is small and may give an index."""
    if any(isinstance(parameter.type, ir.Pointer) for parameter in function.parameters):
        return True
    nodes = ir.reachable(function.body)
    if any(isinstance(node, ir.Effect) and node.name == "require" for node in nodes):
        return True
    return ir.INT64 in function.results and len(nodes) <= _LARGEST_FOLLOWED


def _may_jump(statement: ir.Statement) -> bool:
    """Past the statements that follow it."""
    is_loop = isinstance(statement, ir.For | ir.While)
    jumps = ir.Return if is_loop else ir.Return | ir.Break | ir.Continue
    inside = ir.walk([statement]) if any(ir.blocks(statement)) else [statement]
    return any(isinstance(node, jumps) for node in inside)


def _is_of_neighbours(loop: ir.For) -> bool:
    inner = (node for node in ir.walk(loop.body) if isinstance(node, ir.For))
    return loop.shared and not any(node.shared for node in inner)


class _Walker(Values):
    def __init__(self, kernel: ir.Function) -> None:
        super().__init__()
        self.accesses: list[Access] = []
        self.requirements: list[Requirement] = []
        self._written, self._place = kernel.writes, Place()

    @contextmanager
    def _at(self, place: Place) -> Iterator[None]:
        outer, self._place = self._place, place
        yield
        self._place = outer

    def _note(self, action: Action, pointer: ir.Expr, address: Affine, **details: Any) -> None:
        details.setdefault("size", element_bytes(pointer))
        kind = ir.pointer_type(pointer)
        self.accesses.append(Access(action, kind, address, place=self._place, **details))

    def _may_change(self, pointer: ir.Pointer) -> bool:
        return pointer.space != "global" or bool(pointer.origins & self._written)

    def operands(self, expr: ir.Expr) -> list[Affine]:
        if not (isinstance(expr, ir.Op) and expr.name in ir.LAZY):
            return super().operands(expr)
        first = self.of(expr.operands[0])
        with self._at(self._place.given(None)):
            return [first, *map(self.of, expr.operands[1:])]

    def loaded(self, read: ir.Expr, address: Affine) -> Affine:
        pointer, _ = ir.operands(read)
        self._note(Action.LOAD, pointer, address, size=ir.element_type(read).bits // 8)
        if self._may_change(ir.pointer_type(pointer)):
            return super().loaded(read, address)
        return self.derived(("load", read.type), "load", [address], None)

    def called(self, call: ir.Call, operands: Sequence[Affine]) -> Affine:
        if results := self._results(call.function, operands):
            return results[0]
        pointers = (x.type for x in call.operands if isinstance(x.type, ir.Pointer))
        if any(map(self._may_change, pointers)):
            return self.unknown(Cause.CONTROL, *operands)
        return self.computed(call, operands)

    def _results(self, function: ir.Function, operands: Sequence[Affine]) -> list[Affine]:
        """Walk a helper. It gives nothing unless that has just one `return`, at its end."""
        if not _is_worth_following(function):
            return []
        outer, self.known = self.known, dict(zip(function.parameters, operands, strict=True))
        self.forget(array.pointer for array in function.storage)
        with self._at(self._place._replace(callers=self._place.locations)):
            results = self.block(function.body)
        self.known = outer
        return results if sum(isinstance(node, ir.Return) for node in function.nodes) == 1 else []

    def block(self, block: ir.Block) -> list[Affine]:
        """Walk some statements. Gives the values of a `return` that ends them."""
        results: list[Affine] = []
        with self._at(self._place):
            for statement in block:
                own, locations = statement.location, self._place.callers
                if own and not own.file.startswith(LIBRARY_FOLDERS):
                    locations = own, *locations
                self._place = self._place._replace(locations=locations)
                results = self._statement(statement)
                if self._place.conditions is not None and _may_jump(statement):
                    self._place = self._place.given(None)
        return results

    def _statement(self, node: ir.Statement) -> list[Affine]:
        match node:
            case ir.Assign():
                self.follow(node)
            case ir.Store():
                address, value = self.address(node.pointer, node.index), self.of(node.value)
                action = Action.ATOMIC_UPDATE if node.for_atomic else Action.STORE
                self._note(action, node.pointer, address, stored=value)
            case ir.Invoke():
                operands = list(map(self.of, node.operands))
                results = self._results(node.function, operands)
                others = (self.unknown(Cause.CONTROL, *operands) for _ in node.targets)
                self.known.update(zip(node.targets, results or others, strict=False))
            case ir.Effect():
                self._effect(node)
            case ir.If():
                self._branch(node)
            case ir.For():
                self._counted_loop(node)
            case ir.While():
                self.follow(node)
                self.of(node.condition)
                self._loop_body(node, self._place.given(None), Loop(None, None, False))
            case ir.Return():
                return list(map(self.of, node.values))
        return []

    def _effect(self, node: ir.Effect) -> None:
        operands = list(map(self.of, node.operands))
        if node.name.startswith("atomic"):
            action = Action.ATOMIC_LOAD if node.name == "atomic_load" else Action.ATOMIC_UPDATE
            self._note(action, node.operands[0], operands[0])
        elif node.name == "require":
            pairs = zip(operands, node.operands, strict=True)
            parts = [value.on_host(operand.type) for value, operand in pairs]
            if all(parts):
                holds, *numbers = filter(None, parts)
                requirement = Requirement(holds, tuple(numbers), node.detail, self._place)
                self.requirements.append(requirement)
        self.follow(node)

    def _branch(self, node: ir.If) -> None:
        test, before = self.of(node.condition).on_host(ir.BOOL), dict(self.known)
        with self._at(self._place.given(test)):
            self.block(node.then)
        then, self.known = self.known, before
        with self._at(self._place.given(test and ir.Op(ir.BOOL, "not", (test,)))):
            self.block(node.otherwise)
        for variable in ir.assigned((node,)):
            ways = [known[variable] for known in (then, self.known) if variable in known]
            if len(ways) < 2 or ways[0] != ways[1]:
                self.known[variable] = self.unknown(Cause.CONTROL, *ways)

    def _counted_loop(self, node: ir.For) -> None:
        start, stop = self.of(node.start), self.of(node.stop)

        def reaches(counter: Affine) -> ir.Expr | None:
            first, last = counter.on_host(ir.INT64), stop.on_host(ir.INT64)
            return first and last and ir.Op(ir.BOOL, "lt" if node.step > 0 else "gt", (first, last))

        runs_twice = reaches(start.plus(Affine(node.step))) if node.shared else None
        loop = Loop(self.enter_loop(node, start, stop), runs_twice, _is_of_neighbours(node))
        self._loop_body(node, self._place.given(reaches(start)), loop)

    def _loop_body(self, node: ir.For | ir.While, place: Place, loop: Loop) -> None:
        with self._at(place._replace(loops=(*place.loops, loop))):
            self.block(node.body)
        self.follow(node)


def accesses_of(
    kernel: ir.Function,
    axes: Sequence[Axis],
    arguments: Mapping[ir.Var, int | None] | None = None,
) -> Accesses:
    """`arguments` are the parameters that the host passes, each with its value if that is known.

    A pointer's value is its address.
    """
    walker = _Walker(kernel)
    for variable, value in (arguments or {}).items():
        if value is None:
            walker.known[variable] = walker.parameter(variable, is_on_host=True)
        else:
            walker.known[variable] = Affine(value)
    counts: list[Unknown] = []
    for axis in axes:
        count = walker.unknown(Cause.INDEX, count=axis.extent)
        walker.known[axis.variable] = Affine(axis.start).plus(count, axis.step)
        counts += count.unknowns
    walker.block(kernel.body)
    return Accesses(tuple(counts), walker.accesses, walker.requirements)
