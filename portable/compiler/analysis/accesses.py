"""One walk of a kernel and its helpers, which lists each access to memory and each check."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from portable.compiler import LIBRARY_FOLDERS, ir

from .affine import Affine, Cause, Span
from .places import Access, Accesses, Action, Checking, Loop, NewScratch, Place, Premise
from .values import Values, element_bytes

_LARGEST_FOLLOWED = 150  # nodes, of a helper that only computes
_MOST_FOLLOWED = 200_000  # nodes of all such helpers, which may call each other many times over
_LARGEST_STEP = 1024  # so small that no run lasts long enough for a sum of them to overflow
_ANY_BOOL = ir.Var(ir.BOOL, "condition")


class Axis(NamedTuple):
    """An index of a launch is `start + step * n`, where n runs from 0 up to `extent`."""

    variable: ir.Var
    start: ir.Expr = ir.index(0)
    step: ir.Expr = ir.index(1)
    extent: ir.Expr = ir.Var(ir.INT64, "any extent")


class _Return(NamedTuple):
    values: list[Affine]
    place: Place


def _takes_pointers(function: ir.Function) -> bool:
    return any(isinstance(parameter.type, ir.Pointer) for parameter in function.parameters)


@functools.lru_cache(maxsize=1024)
def _may_give_an_index(function: ir.Function) -> bool:
    """Or a test of one. The library's longer helpers say more by their names."""
    nodes = ir.reachable(function.body)
    if function.is_library and any(isinstance(node, ir.If | ir.For | ir.While) for node in nodes):
        return False
    is_small = len(nodes) <= _LARGEST_FOLLOWED
    return is_small and any(
        isinstance(of, ir.Scalar) and not of.is_float for of in function.results
    )


def _is_of_neighbours(loop: ir.For) -> bool:
    inner = (node for node in ir.walk(loop.body) if isinstance(node, ir.For))
    return loop.shared and not any(node.shared for node in inner)


def _trends(body: ir.Block) -> dict[ir.Var, Cause]:
    """The variables that a loop only ever counts up, or only down."""
    causes: dict[ir.Var, set[Cause]] = {}
    for node in ir.walk(body):
        for target in ir.targets(node):
            causes.setdefault(target, set()).add(_trend(node, target))
    return {
        variable: found.pop()
        for variable, found in causes.items()
        if found in ({Cause.RISING}, {Cause.FALLING})
    }


def _trend(node: ir.Node, target: ir.Var) -> Cause:
    match node:
        case ir.Assign(_, ir.Op(ir.INT64, "add" | "sub" as name, (old, ir.Const(_, step)))):
            if old == target and abs(step) <= _LARGEST_STEP:
                return Cause.RISING if (step > 0) == (name == "add") else Cause.FALLING
    return Cause.CONTROL


class _Walker(Values):
    def __init__(self, written: frozenset[ir.Origin] | None) -> None:
        """`written` are the arrays that may change. With None, all may."""
        super().__init__()
        self.found = Accesses((), [], [], [])
        self._written, self._place = written, Place()
        self._returns: list[_Return] = []
        self._followed = 0

    def _note(self, action: Action, pointer: ir.Expr, address: Affine, **details: Any) -> None:
        details.setdefault("size", element_bytes(pointer))
        kind = ir.pointer_type(pointer)
        self.found.accesses.append(Access(action, kind, address, place=self._place, **details))

    def _may_change(self, pointer: ir.Pointer) -> bool:
        if self._written is None or pointer.space != "global":
            return True
        return bool(pointer.origins & self._written)

    def operands(self, expr: ir.Expr) -> list[Affine]:
        if not (isinstance(expr, ir.Op) and expr.name in ir.LAZY):
            return super().operands(expr)
        outer, values = self._place, [self.of(expr.operands[0])]
        cases = (False,) if expr.name == "logical_or" else (True, False)
        for operand, holds in zip(expr.operands[1:], cases, strict=False):
            self._place = outer.given(values[0], holds)
            values.append(self.of(operand))
        self._place = outer
        return values

    def loaded(self, read: ir.Expr, address: Affine) -> Affine:
        pointer, _ = ir.operands(read)
        self._note(Action.LOAD, pointer, address, size=ir.element_type(read).bits // 8)
        if self._may_change(ir.pointer_type(pointer)):
            return super().loaded(read, address)
        return self.derived(("load", read.type), "load", [address], read)

    def called(self, call: ir.Call, operands: Sequence[Affine]) -> Affine:
        if results := self._results(call.function, operands):
            return results[0]
        pointers = (x.type for x in call.operands if isinstance(x.type, ir.Pointer))
        if any(map(self._may_change, pointers)):
            return self.unknown(Cause.CONTROL, *operands, type=call.type)
        return self.computed(call, operands)

    def _results(self, function: ir.Function, operands: Sequence[Affine]) -> list[Affine]:
        """Walk a helper. It gives nothing if its results cannot be told."""
        if not _takes_pointers(function):
            if not (function.has_checks or _may_give_an_index(function)):
                return []
            self._followed += len(function.nodes)
            if self._followed > _MOST_FOLLOWED:
                self._give_up_on(function)
                return []
        outer = self.known, self._place, self._returns
        entry = self._place._replace(callers=self._place.locations)
        self.known = dict(zip(function.parameters, operands, strict=True))
        self._place, self._returns = entry, []
        self.forget(array.pointer for array in function.storage)
        self.block(function.body)
        results = self._returned(function, entry)
        self.known, self._place, self._returns = outer
        return results

    def _give_up_on(self, function: ir.Function) -> None:
        for reached in (function, *function.callees):
            for node in reached.nodes:
                if isinstance(node, ir.Effect) and node.name == "check":
                    holds = self.unknown(Cause.CONTROL, type=ir.BOOL)
                    self.found.checks.append(Checking(node.detail, holds, (), self._place))

    def _returned(self, function: ir.Function, entry: Place) -> list[Affine]:
        """The values of the first `return` whose premises hold."""
        if not self._returns or any(way.place.loops != entry.loops for way in self._returns):
            return []
        results = self._returns[-1].values
        for values, place in self._returns[-2::-1]:
            premises = place.premises[len(entry.premises) :]
            triples = zip(values, results, function.results, strict=True)
            results = [self._chosen(premises, *triple) for triple in triples]
        return results

    def _chosen(
        self, premises: Sequence[Premise], then: Affine, otherwise: Affine, of: ir.Type
    ) -> Affine:
        """`then` if all the premises hold."""
        node = ir.Op(of, "select", (_ANY_BOOL, ir.Var(of, "then"), ir.Var(of, "otherwise")))
        for condition, holds in reversed(premises):
            if then != otherwise:
                ways = (then, otherwise) if holds else (otherwise, then)
                then = self.computed(node, (condition, *ways))
        return then

    def block(self, block: ir.Block) -> bool:
        """Walk some statements. Says whether an item may get to their end."""
        for statement in block:
            own, locations = statement.location, self._place.callers
            if own and not own.file.startswith(LIBRARY_FOLDERS):
                locations = own, *locations
            self._place = self._place._replace(locations=locations)
            if not self._statement(statement):
                return False
        return True

    def _statement(self, node: ir.Statement) -> bool:
        match node:
            case ir.Assign():
                self.follow(node)
            case ir.Store():
                address, value = self.address(node.pointer, node.index), self.of(node.value)
                action = Action.ATOMIC_UPDATE if node.for_atomic else Action.STORE
                self._note(action, node.pointer, address, stored=value)
            case ir.Invoke():
                operands = list(map(self.of, node.operands))
                results = self._results(node.function, operands) or [
                    self.unknown(Cause.CONTROL, *operands, type=target.type)
                    for target in node.targets
                ]
                self.known.update(zip(node.targets, results, strict=False))
            case ir.Effect():
                self._effect(node)
            case ir.If():
                return self._branch(node)
            case ir.For() | ir.While():
                self._loop(node)
            case ir.Return():
                self._returns.append(_Return(list(map(self.of, node.values)), self._place))
        return not isinstance(node, ir.Return | ir.Break | ir.Continue)

    def _effect(self, node: ir.Effect) -> None:
        operands = list(map(self.of, node.operands))
        self.follow(node)
        if node.name.startswith("atomic"):
            action = Action.ATOMIC_LOAD if node.name == "atomic_load" else Action.ATOMIC_UPDATE
            self._note(action, node.operands[0], operands[0])
        elif node.name == "update":
            self._note(Action.UPDATE, node.operands[0], operands[0], update=node.detail)
        elif node.name == "check":
            holds, *numbers = operands
            self.found.checks.append(Checking(node.detail, holds, tuple(numbers), self._place))
            self._place = self._place._replace(passed=(*self._place.passed, holds))
        elif node.name == "scratch" and node.target:
            size = operands[0].times(element_bytes(node.target))
            self.found.scratch.append(NewScratch(node.detail, self.of(node.target), size))

    def _branch(self, node: ir.If) -> bool:
        test, known, outer = self.of(node.condition), self.known, self._place
        if test.is_constant:
            return self.block(node.then if test.constant else node.otherwise)
        ends: list[tuple[dict[ir.Var, Affine], Place]] = []
        for block, holds in ((node.then, True), (node.otherwise, False)):
            self.known, self._place = dict(known), outer.given(test, holds)
            if self.block(block):
                ends.append((self.known, self._place))
        if len(ends) == 1:
            self.known, self._place = ends[0]
        elif ends:
            self._merge(test, ends[0][0], ends[1][0])
            may_jump = ir.has_jump((node,), ir.Break | ir.Continue)
            self._place = outer._replace(is_certain=outer.is_certain and not may_jump)
        return bool(ends)

    def _merge(
        self, test: Affine, then: dict[ir.Var, Affine], otherwise: dict[ir.Var, Affine]
    ) -> None:
        self.known = then | otherwise
        for variable, value in self.known.items():
            if variable not in then or variable not in otherwise:
                self.known[variable] = self.unknown(Cause.CONTROL, value, type=variable.type)
            elif then[variable] is not value:
                premise = Premise(test, True)
                self.known[variable] = self._chosen([premise], then[variable], value, variable.type)

    def _loop(self, node: ir.For | ir.While) -> None:
        outer, trends = self._place, _trends(node.body)
        starts = {variable: self.of(variable) for variable in trends}

        def note_trends() -> None:
            for variable, cause in trends.items():
                self.known[variable] = self.unknown(cause, starts[variable])

        if isinstance(node, ir.For):
            start, stop, before = self.of(node.start), self.of(node.stop), self.unknowns_made
            iteration, may_leave = (
                self.enter_loop(node, start, stop),
                ir.has_jump(node.body, ir.Break),
            )
            loop = Loop(iteration, before, node.shared, _is_of_neighbours(node), may_leave)
            note_trends()
        else:
            loop = Loop(None, self.unknowns_made)
            self.follow(node)
            note_trends()
            self._place = outer.given(self.of(node.condition), True)._replace(is_certain=False)
        self._place = self._place._replace(loops=(*outer.loops, loop))
        known = dict(self.known)
        self.block(node.body)
        self.known = known
        self.follow(node)
        note_trends()
        may_return = ir.has_jump(node.body, ir.Return)
        self._place = outer._replace(is_certain=outer.is_certain and not may_return)


def accesses_of(
    kernel: ir.Function,
    axes: Sequence[Axis],
    arguments: Mapping[ir.Var, int] | None = None,
    *,
    is_aliased: bool = False,
) -> Accesses:
    """`arguments` has the values of any parameters that are known. A pointer's is its address.

    If the launch `is_aliased`, a store to one array may change another.
    """
    walker = _Walker(None if is_aliased else kernel.writes)
    walker.known.update((variable, Affine(value)) for variable, value in (arguments or {}).items())
    counts = []
    for axis in axes:
        counts.append(walker.counter(Cause.INDEX, Span(Affine(), walker.of(axis.extent), 1)))
        walker.known[axis.variable] = Affine.of(counts[-1])
        moved = ir.on_indices("mul", axis.variable, axis.step)
        walker.known[axis.variable] = walker.of(ir.on_indices("add", axis.start, moved))
    walker.block(kernel.body)
    return walker.found._replace(axes=tuple(counts))
