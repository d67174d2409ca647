"""What a kernel is certain to get wrong, given only a launch's numbers and shapes.

The walk follows the code that every iteration runs, and knows of each value which indices it
depends on. A store whose address ignores an index is made by all iterations along it. Whatever
might be skipped is left alone, so nothing that is reported can be right.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from portable.errors import SourceLocation

from . import LIBRARY_FOLDERS, ir

_UNKNOWN = "unknown"  # a dependence that could be on anything
_NOT_IDEMPOTENT = ("add", "sub", "mul", "div", "xor", "shl", "shr", "neg", "invert")
_LARGEST = 64  # nodes in an expression that is still followed


class Hazard(NamedTuple):
    """It holds if every condition does and, for a race, if any of `axes` has two indices."""

    conditions: tuple[ir.Expr, ...]  # of the kernel's parameters
    axes: tuple[int, ...]
    message: str  # with {0} and {1} for `numbers`
    locations: tuple[SourceLocation, ...]
    numbers: tuple[ir.Expr, ...] = ()
    is_race: bool = True


class _Fact(NamedTuple):
    expr: ir.Expr  # equal for values that are surely equal
    depends: frozenset[object] = frozenset()  # on axes of the launch, and on shared loops
    is_on_host: bool = False  # whether the launch can evaluate it
    size: int = 1
    loads: frozenset[tuple[ir.Expr, ...]] = frozenset()
    accumulates: bool = False  # whether it is arithmetic on what it loads


class _Context(NamedTuple):
    conditions: tuple[ir.Expr, ...] = ()
    shared_loops: tuple[tuple[object, ir.Expr], ...] = ()  # each, and whether it runs twice
    callers: tuple[SourceLocation, ...] = ()

    def given(self, condition: ir.Expr) -> _Context:
        return self._replace(conditions=(*self.conditions, condition))


@functools.lru_cache(maxsize=256)
def _can_fail(function: ir.Function) -> bool:
    nodes = (node for each in (function, *function.callees) for node in each.nodes)
    return bool(function.writes) or any(getattr(node, "name", "") == "require" for node in nodes)


class _Walk:
    def __init__(self, kernel: ir.Function, rank: int) -> None:
        self.hazards: list[Hazard] = []
        self._written, self._axes, self._symbols = (
            kernel.writes,
            frozenset(range(rank)),
            itertools.count(),
        )

    def symbol(self, of: ir.Type, depends: Iterable[object] = (_UNKNOWN,)) -> _Fact:
        return _Fact(ir.Var(of, f"#{next(self._symbols)}"), frozenset(depends))

    def fact(self, expr: ir.Expr, facts: dict[ir.Var, _Fact]) -> _Fact:
        if isinstance(expr, ir.Const):
            return _Fact(expr, is_on_host=True)
        if isinstance(expr, ir.Var):
            return facts[expr] if expr in facts else facts.setdefault(expr, self.symbol(expr.type))
        parts = [self.fact(each, facts) for each in ir.operands(expr)]
        inner = iter(parts)
        own = ir.map_operands(expr, lambda _: next(inner).expr)
        depends = frozenset[object]().union(*(each.depends for each in parts))
        loads = frozenset[tuple[ir.Expr, ...]]().union(*(each.loads for each in parts))
        pointers = [each.type for each in ir.operands(expr) if isinstance(each.type, ir.Pointer)]
        reads = not isinstance(expr.type, ir.Pointer) and bool(pointers)
        if reads and any(
            each.space != "global" or each.origins & self._written for each in pointers
        ):
            depends |= {_UNKNOWN}
        if isinstance(own, ir.Load):
            loads |= {(own.pointer, own.index)}
        size = 1 + sum(each.size for each in parts)
        is_on_host = (
            not pointers
            and bool(parts)
            and all(each.is_on_host for each in parts)
            and not (
                isinstance(expr, ir.Call)
                and any(each.storage for each in (expr.function, *expr.function.callees))
            )
        )
        name = getattr(expr, "name", "")
        accumulates = bool(loads) and (
            name in _NOT_IDEMPOTENT or (name == "cast" and parts[0].accumulates)
        )
        found = _Fact(own, depends, is_on_host, size, loads, accumulates)
        return (
            found
            if size <= _LARGEST
            else found._replace(expr=self.symbol(expr.type).expr, is_on_host=False, size=1)
        )

    def block(self, block: ir.Block, facts: dict[ir.Var, _Fact], context: _Context) -> None:
        for node in block:
            for call in _certain_calls(node):
                self._call(call, node, facts, context)
            if isinstance(node, ir.Assign):
                facts[node.target] = self.fact(node.value, facts)
                continue
            if isinstance(node, ir.Store):
                self._store(node, facts, context)
            elif isinstance(node, ir.Effect) and node.name == "require":
                self._require(node, facts, context)
            elif isinstance(node, ir.If) and (test := self.fact(node.condition, facts)).is_on_host:
                self.block(node.then, dict(facts), context.given(test.expr))
                self.block(
                    node.otherwise, dict(facts), context.given(ir.Op(ir.BOOL, "not", (test.expr,)))
                )
            inside = list(ir.walk([node])) if any(ir.blocks(node)) else [node]
            limits = (
                [self.fact(each, facts) for each in ir.operands(node)]
                if isinstance(node, ir.For)
                else []
            )
            facts.update(
                (target, self.symbol(target.type)) for each in inside for target in ir.targets(each)
            )
            if isinstance(node, ir.For) and all(each.is_on_host for each in limits):
                self._loop(node, *(each.expr for each in limits), dict(facts), context)  # type: ignore[call-arg, arg-type]
            jumps = (
                ir.Return
                if isinstance(node, ir.For | ir.While)
                else ir.Return | ir.Break | ir.Continue
            )
            if any(isinstance(each, jumps) for each in inside):
                return

    def _loop(
        self,
        loop: ir.For,
        start: ir.Expr,
        stop: ir.Expr,
        facts: dict[ir.Var, _Fact],
        context: _Context,
    ) -> None:
        def reaches(index: ir.Expr) -> ir.Expr:
            return ir.Op(ir.BOOL, "lt" if loop.step > 0 else "gt", (index, stop))

        key = object()
        facts[loop.counter] = self.symbol(ir.INT64, [key] * loop.shared)
        if loop.shared:
            twice = reaches(ir.Op(ir.INT64, "add", (start, ir.index(loop.step))))
            context = context._replace(shared_loops=(*context.shared_loops, (key, twice)))
        self.block(loop.body, facts, context.given(reaches(start)))

    def _call(
        self,
        call: ir.Call | ir.Invoke,
        at: ir.Statement,
        facts: dict[ir.Var, _Fact],
        context: _Context,
    ) -> None:
        if _can_fail(call.function):
            given = (self.fact(each, facts) for each in call.operands)
            inner = dict(zip(call.function.parameters, given, strict=True))
            self.block(call.function.body, inner, context._replace(callers=_located(at, context)))

    def _require(self, node: ir.Effect, facts: dict[ir.Var, _Fact], context: _Context) -> None:
        holds, *numbers = (self.fact(each, facts) for each in node.operands)
        if all(each.is_on_host for each in (holds, *numbers)):
            conditions = context.given(ir.Op(ir.BOOL, "not", (holds.expr,))).conditions
            self.hazards.append(
                Hazard(
                    conditions,
                    (),
                    node.detail,
                    _located(node, context),
                    tuple(each.expr for each in numbers),
                    is_race=False,
                )
            )

    def _store(self, node: ir.Store, facts: dict[ir.Var, _Fact], context: _Context) -> None:
        pointer, index, value = (self.fact(each, facts) for each in ir.operands(node))
        array, depends = ir.pointer_type(node.pointer), pointer.depends | index.depends
        is_scratch = "<scratch>" in array.origins
        if node.for_atomic or _UNKNOWN in depends or not (is_scratch or array.space == "global"):
            return
        accumulates = value.accumulates and (pointer.expr, index.expr) in value.loads

        def clashes(axis: object) -> bool:
            return axis not in depends and (accumulates or axis in value.depends)

        name = (
            "scratch" if is_scratch else " or ".join(f"'{each}'" for each in sorted(array.origins))
        )
        opening = (
            f"write the same element of {name.replace('{', '{{').replace('}', '}}')} at once, so "
            "its value would be left to chance: "
        )
        locations = _located(node, context)
        if axes := tuple(filter(clashes, () if is_scratch else sorted(self._axes))):
            advice = "return the value and use pt.parallel_reduce, or use pt.atomic_add or its kind"
            self.hazards.append(
                Hazard(context.conditions, axes, f"several iterations {opening}{advice}", locations)
            )
        for key, twice in context.shared_loops:
            if clashes(key):
                advice = "use sum(... for j in team.range(n)), pt.parallel_reduce or pt.atomic_add"
                self.hazards.append(
                    Hazard(
                        context.given(twice).conditions,
                        (),
                        f"several of a team's iterations {opening}{advice}",
                        locations,
                    )
                )


def _located(node: ir.Statement, context: _Context) -> tuple[SourceLocation, ...]:
    is_users = node.location and not node.location.file.startswith(LIBRARY_FOLDERS)
    return (node.location, *context.callers) if node.location and is_users else context.callers


def _certain_calls(node: ir.Node) -> Iterator[ir.Call | ir.Invoke]:
    if isinstance(node, ir.Call | ir.Invoke):
        yield node
    operands = list(ir.operands(node))
    is_lazy = isinstance(node, ir.Op) and node.name in ("select", "logical_and", "logical_or")
    for operand in operands[:1] if is_lazy else operands:
        yield from _certain_calls(operand)


def find_hazards(
    kernel: ir.Function, indices: Sequence[ir.Var], arguments: Iterable[ir.Var]
) -> tuple[Hazard, ...]:
    """`indices` are the variables of the launch's axes; the host knows `arguments`."""
    if not _can_fail(kernel):
        return ()
    walk = _Walk(kernel, len(indices))
    facts = {each: _Fact(each, is_on_host=isinstance(each.type, ir.Scalar)) for each in arguments}
    facts |= {each: _Fact(each, frozenset({axis})) for axis, each in enumerate(indices)}
    facts |= {each: walk.symbol(each.type, ()) for each in kernel.parameters if each not in facts}
    walk.block(kernel.body, facts, _Context())
    return tuple(walk.hazards)
