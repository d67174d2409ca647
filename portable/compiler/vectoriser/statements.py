"""One iteration's code, followed statement by statement for a whole block of lanes.

Helpers are followed too, since what is uniform depends on the call.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from portable.compiler import ir

from . import costs, jumps
from .accesses.dependences import IN_ORDER, reductions
from .accesses.memory import Memory
from .accesses.row_walks import by_squares
from .arithmetic import DIVISIONS
from .branches import Path, Values, choose
from .carrying import Attempt
from .costs import Work
from .emitter import Scope
from .liveness import Live, Liveness
from .merging import Shape, number_in
from .values import (
    Address,
    Linear,
    Mask,
    Number,
    ScalarLoopError,
    TooLongError,
    Uniform,
    Value,
    Varying,
    constant,
)

_MOST_UNROLLED, _MOST_NODES = 32, 2500  # iterations, and nodes in all of a nest of loops
_RESULT = ir.Var(ir.BOOL, "chosen")
_LAZY = {"logical_and": (None, ir.FALSE), "logical_or": (ir.TRUE, None)}


class Source:
    """What is worked out once about a program's code."""

    def __init__(self, *, fastmath: bool) -> None:
        self.liveness, self._count, self._fastmath = Liveness(), 0, fastmath
        self._bodies: dict[ir.Function, tuple[ir.Block, tuple[ir.Var, ...]]] = {}

    def variable(self, of: ir.Type, name: str) -> ir.Var:
        """No variable of the front end has a space in its name."""
        self._count += 1
        return ir.Var(of, name + " " * self._count)

    def body(self, function: ir.Function) -> tuple[ir.Block, tuple[ir.Var, ...]]:
        if function not in self._bodies:
            self._bodies[function] = jumps.without_jumps(function, self.variable)
        return self._bodies[function]

    def could_take_lanes(self, loop: ir.For) -> bool:
        """Whether it is an innermost loop of some length, whose iterations need no order."""
        if loop.simd is False or jumps.leaves(loop) or _is_short(loop):
            return False
        inner = (node for node in ir.reachable(loop.body) if not _is_short(node))
        if any(isinstance(node, ir.For | ir.While | ir.Effect) for node in inner):
            return False
        usage = self.liveness.of(loop)
        try:
            found = reductions(loop.body, usage.assigns & usage.reads, fastmath=self._fastmath)
        except ScalarLoopError:
            return False
        return IN_ORDER not in found.values()


def _is_short(node: ir.Node) -> bool:
    """Whether it is a loop that any compiler unrolls."""
    stop = node.stop if isinstance(node, ir.For) else None
    return isinstance(stop, ir.Const) and stop.value <= costs.UNROLLED_BY_COMPILERS


def _goes_lane_by_lane(block: ir.Block) -> bool:
    """Whether it has an access that is a loop over the lanes, whose copies are slow to build."""
    for node in ir.walk(block):
        if isinstance(node, ir.Call | ir.Invoke) and not node.function.is_cold:
            if any(isinstance(inner, ir.For) for inner in node.function.body):
                return True
        elif isinstance(node, ir.Op | ir.Effect) and node.name in ("gather", "scatter"):
            return True
    return False


def _in_order(variables: Live) -> list[ir.Var]:
    """So that every process makes the same code."""
    return sorted(variables, key=lambda variable: variable.name)


def _is_unlikely(condition: ir.Expr) -> bool:
    return isinstance(condition, ir.Op) and condition.name == "unlikely"


def _unrolled_size(block: ir.Block) -> float:
    """Its nodes, with every loop written out. It is infinite if one has no constant end."""
    total = 0.0
    for node in block:
        inner = sum(map(_unrolled_size, ir.blocks(node)))
        if isinstance(node, ir.While):
            return math.inf
        if isinstance(node, ir.For):
            if not isinstance(node.stop, ir.Const):
                return math.inf
            # One that starts at an outer counter runs half of the way, on average.
            first = node.start.value if isinstance(node.start, ir.Const) else node.stop.value / 2
            inner *= max((node.stop.value - first) / node.step, 1)
        total += 1 + inner + sum(map(_expression_size, ir.operands(node)))
        if isinstance(node, ir.Invoke):
            total += _unrolled_size(node.function.body)
    return total


def _expression_size(expr: ir.Expr) -> float:
    is_choice = isinstance(expr, ir.Op) and expr.name == "select"
    if is_choice and not any(isinstance(node, ir.Load | ir.Call) for node in ir.walk([expr])):
        return 1 + max(map(_expression_size, ir.operands(expr)))  # as a tuple's item is picked
    is_followed = isinstance(expr, ir.Call) and not expr.function.is_cold
    called = _unrolled_size(expr.function.body) if isinstance(expr, ir.Call) and is_followed else 0
    return 1 + called + sum(map(_expression_size, ir.operands(expr)))


class Statements:
    def __init__(self, memory: Memory, source: Source, *, unrolls: bool) -> None:
        self._unrolls = unrolls
        self.emit, self.arithmetic, self.memory = memory.emit, memory.arithmetic, memory
        self.source, self.liveness = source, source.liveness
        self.has_loops = self.has_branches = self.has_checks = self.diverges = False
        self._made, self._copies, self.most_unrolled = 0, 1, 1
        self._varying: dict[tuple[int, ...], set[ir.Var]] = {}  # what each loop was seen to need
        self._trail: list[int] = []  # the calls and loops that lead here

    def start_again(self) -> None:
        """Another copy of the body has a budget of its own."""
        self._made = 0

    def number(self, expr: ir.Expr, values: Values, mask: Mask) -> Number:
        value = self.value(expr, values, mask)
        assert not isinstance(value, Address)
        return value

    def address(self, expr: ir.Expr, values: Values, mask: Mask) -> Address:
        value = self.value(expr, values, mask)
        assert isinstance(value, Address)
        return value

    def value(self, expr: ir.Expr, values: Values, mask: Mask) -> Value:
        if isinstance(expr, ir.Const):
            return Uniform(self.emit.number(expr))
        if isinstance(expr, ir.Var):
            if expr not in values:
                raise ScalarLoopError(
                    f"'{expr.name.strip()}' may have no value", self.emit.location
                )
            return values[expr]
        self._made += 1
        if self._made > costs.MOST_INSTRUCTIONS:
            raise TooLongError
        if isinstance(expr, ir.Call):
            return self._call(expr, values, mask)[0]
        if isinstance(expr, ir.Load):
            address = self.address(expr.pointer, values, mask)
            return self.memory.load(address, self.number(expr.index, values, mask), mask)
        if expr.name == "select" or expr.name in _LAZY:
            return self._choice(expr, values, mask)
        if not (expr.operands and isinstance(expr.operands[0].type, ir.Pointer)):
            given = [self.number(operand, values, mask) for operand in expr.operands]
            return self.arithmetic.apply(ir.scalar_type(expr), expr.name, given, mask)
        address = self.address(expr.operands[0], values, mask)
        if expr.name == "cast":
            return self.memory.retyped(address, ir.pointer_type(expr))
        if expr.name == "address":
            raise ScalarLoopError("it updates narrow elements atomically", self.emit.location)
        index = self.number(expr.operands[1], values, mask)
        if expr.name == "load_word":
            return self.memory.load_word(address, index, mask)
        return address._replace(offset=self.arithmetic.add(address.offset, index))

    def _choice(self, expr: ir.Op, values: Values, mask: Mask) -> Value:
        def path(chosen: ir.Expr) -> Path:
            return lambda own: {_RESULT: self.value(chosen, values, own)}

        first, *rest = expr.operands
        sides = (
            [position or rest[0] for position in _LAZY[expr.name]] if expr.name in _LAZY else rest
        )
        condition = self.number(first, values, mask)
        self.has_branches |= isinstance(condition, Varying) and any(
            isinstance(node, ir.Load | ir.Call) for node in ir.walk(rest)
        )
        then, otherwise = map(path, sides)
        is_unlikely = expr.name == "select" and _is_unlikely(first)
        return choose(self.emit, condition, mask, then, otherwise, is_unlikely=is_unlikely)[_RESULT]

    def _cold_call(self, call: ir.Call, given: list[Number], mask: Mask) -> Number:
        """It stays a call, for one lane after another, which keeps the usual path short."""
        emit = self.emit
        if all(isinstance(operand, Uniform) for operand in given):
            once = replace(call, operands=tuple(operand[0] for operand in given))
            return Uniform(emit.here(once, Work()))
        by_lane = self.arithmetic.lanewise.call(
            call.function, emit.lanes, ir.scalar_type(call),
            lambda _, *own: replace(call, operands=own), list(map(emit.vector, given)), mask,
        )  # fmt: skip
        assert isinstance(by_lane, ir.Call)
        return Varying(emit.here(by_lane, Work()))

    def _call(self, call: ir.Call | ir.Invoke, values: Values, mask: Mask) -> list[Value]:
        function, given = (
            call.function,
            [self.value(operand, values, mask) for operand in call.operands],
        )
        if function.is_library and function.name in DIVISIONS and len(given) == 2:
            return [self._division(call, given, mask)]
        if function.is_cold and isinstance(call, ir.Call):
            return [self._cold_call(call, list(map(number_in, given)), mask)]
        return self._follow(call, given, mask)

    def _division(self, call: ir.Call | ir.Invoke, given: list[Value], mask: Mask) -> Value:
        arithmetic, (left, right) = self.arithmetic, map(number_in, given)
        if found := arithmetic.divide(call.function, left, right):
            return found
        if not (usual := arithmetic.usual_remainder(call.function, left, right)):
            return self._follow(call, given, mask)[0]

        def in_every_lane(own: Mask) -> Values:
            result = self._follow(call, given, own)[0]
            self.emit.scope.work = Work()  # it is seldom needed
            return {_RESULT: result}

        linear, condition = usual
        quick: Values = {_RESULT: linear}
        result = choose(self.emit, Uniform(condition), mask, lambda _: quick, in_every_lane)[
            _RESULT
        ]
        arithmetic.usually[number_in(result)] = usual
        return result

    def _follow(self, call: ir.Call | ir.Invoke, given: list[Value], mask: Mask) -> list[Value]:
        function = call.function
        (body, results), taken = self.source.body(function), dict(self.memory.taken)
        own = dict(zip(function.parameters, given, strict=True))
        own.update((array.pointer, self.memory.allocate(array)) for array in function.storage)
        place, name = self.emit.location, self.emit.name
        self._trail.append(id(call))
        self.block(body, own, mask, frozenset(results))
        self._trail.pop()
        self.memory.taken, self.emit.location, self.emit.name = taken, place, name
        return [self.value(result, own, mask) for result in results]

    def block(self, block: ir.Block, values: Values, mask: Mask, live: Live) -> None:
        """`values` is brought up to date for the variables that are `live` at its end."""
        for node, after in self.liveness.after_each(block, live):
            self.emit.location = node.location or self.emit.location
            self.emit.name = "t"
            match node:
                case ir.Assign() if node.target in after:
                    self.emit.name = node.target.name
                    values[node.target] = self.value(node.value, values, mask)
                case ir.Store():
                    self._store(node, values, mask)
                case ir.Invoke():
                    values.update(zip(node.targets, self._call(node, values, mask), strict=False))
                case ir.Effect():
                    self._effect(node, values, mask, after)
                case ir.If():
                    self._if(node, values, mask, after)
                case ir.For():
                    self._for(node, values, mask, after)
                case ir.While():
                    self._while(node, values, mask, after)

    def _store(self, node: ir.Store, values: Values, mask: Mask) -> None:
        address = self.address(node.pointer, values, mask)
        if node.for_atomic and not address.interleaved:
            raise ScalarLoopError("several may update one element of scratch", self.emit.location)
        index, value = (self.number(operand, values, mask) for operand in (node.index, node.value))
        self.memory.store(address, index, value, mask)

    def _effect(self, node: ir.Effect, values: Values, mask: Mask, live: Live) -> None:
        if node.name == "check":
            self._check(node, values, mask)
            return
        if node.name in ("print", "breakpoint"):
            raise ScalarLoopError("it prints", self.emit.location)
        # Lanes that run in step could wait for each other for ever.
        if node.target in live or not node.name.startswith(("atomic", "prefetch")):
            raise ScalarLoopError("it uses the old value of an atomic", self.emit.location)
        address = self.address(node.operands[0], values, mask)
        given = [self.number(operand, values, mask) for operand in node.operands[1:]]
        self.memory.effect(node.name, address, given, mask)

    def _check(self, node: ir.Effect, values: Values, mask: Mask) -> None:
        """One test serves all lanes, since a fault ends their whole group."""
        emit, holds = self.emit, self.number(node.operands[0], values, mask)
        if constant(holds):
            return
        self.has_checks, failing = True, None
        if isinstance(holds, Uniform):
            fails = emit.scalar(ir.BOOL, "not", holds.value)
        else:
            failing = emit.both(mask, emit.negated(emit.vector(holds)))
            fails = emit.test("any", failing)
        with emit.inside(Scope()) as cold:
            numbers = []
            for operand in node.operands[1:]:
                number = self.number(operand, values, mask)
                if isinstance(number, Uniform):
                    numbers.append(number.value)
                else:
                    first = self.arithmetic.lanewise.first(emit.vector(number), failing or mask)
                    numbers.append(emit.here(first, Work(), is_stable=False))
            cold.block.append(replace(node, operands=(ir.FALSE, *numbers)))
        emit.scope.block.append(ir.If(ir.Op(ir.BOOL, "unlikely", (fails,)), tuple(cold.block)))
        emit.scope.is_safe = False
        emit.charge(Work(1, 1))

    def _if(self, node: ir.If, values: Values, mask: Mask, live: Live) -> None:
        wanted = _in_order(self.liveness.of(node).assigns & live)

        def path(block: ir.Block) -> Callable[[Mask], Values]:
            def follow(own: Mask) -> Values:
                inner = dict(values)
                self.block(block, inner, own, live)
                return {variable: inner[variable] for variable in wanted if variable in inner}

            return follow

        condition = self.number(node.condition, values, mask)
        self.has_branches |= isinstance(condition, Varying)
        paths, is_unlikely = (path(node.then), path(node.otherwise)), _is_unlikely(node.condition)
        is_unlikely &= not node.otherwise
        values.update(choose(self.emit, condition, mask, *paths, is_unlikely=is_unlikely))

    def _for(self, node: ir.For, values: Values, mask: Mask, live: Live) -> None:
        start, stop = (self.number(bound, values, mask) for bound in (node.start, node.stop))
        first, last, counter = constant(start), constant(stop), node.counter
        around = live | self.liveness.of(node).reads
        if first is not None and last is not None:
            count = max(-((first - last) // node.step), 0)
            if count <= 1 or (count <= _MOST_UNROLLED and self._is_worth_unrolling(node, count)):
                copies, self._copies = self._copies, self._copies * count
                self.memory.has_unrolled |= count > 1
                self.most_unrolled = max(self.most_unrolled, self._copies)
                for number in range(first, last, node.step):
                    values[counter] = Uniform(ir.index(number))
                    self.block(node.body, values, mask, around)
                self._copies = copies
                return
        # Bounds that rise alike give every lane the same length, unless they pass 2**63.
        if isinstance(start, Varying) or Shape.of(start)[1:] != Shape.of(stop)[1:]:
            fixed = self.source.variable(ir.INT64, "stop")
            values[counter], values[fixed] = start, stop
            loop = jumps.as_while(ir.For(counter, counter, fixed, node.step, node.body))[1]
            assert isinstance(loop, ir.While)
            is_data = any(isinstance(bound, Varying) for bound in (start, stop))
            waiting = costs.UNEVEN_BOUNDS if is_data else costs.DIVERGENCE
            self._while(loop, values, mask, live, waiting, id(node))
            return
        while True:
            attempt = self._attempt(id(node), node, values, live)
            with self.emit.inside(attempt.scope):
                own = self.emit.variable(ir.INT64, counter.name)
                inner = attempt.values
                inner[counter] = (
                    Linear(own, start.stride) if isinstance(start, Linear) else Uniform(own)
                )
                self.block(node.body, inner, mask, around)
                attempt.carry_on(None)
            if attempt.is_right:
                loop = ir.For(own, start[0], stop[0], node.step, tuple(attempt.scope.block))
                if isinstance(loop.stop, ir.Const) and _goes_lane_by_lane(loop.body):
                    loop = replace(loop, simd=False, stays_rolled=True)
                made = by_squares(self.emit, loop, attempt.scope, self.memory.unchanged)
                is_known = first is not None and last is not None
                rounds = (
                    len(range(first or 0, last or 0, node.step)[:_MOST_UNROLLED])
                    if is_known
                    else None
                )
                attempt.finish(made, 1, rounds, could_take_lanes=self.source.could_take_lanes(node))
                return

    def _is_worth_unrolling(self, loop: ir.For, count: int) -> bool:
        """A long body gains only if its counter picks among a tuple's items or an array's."""
        nodes = ir.reachable(loop.body)
        inner = [node for node in nodes if isinstance(node, ir.For | ir.While)]
        picks = any(
            isinstance(node, ir.Load | ir.Store) or getattr(node, "name", "") == "select"
            for node in ir.walk(loop.body)
        )
        most = _MOST_NODES if picks else 0 if inner else _MOST_NODES // 2
        is_useful = self._unrolls and not self.memory.has_scattered_locals
        return is_useful and count * _unrolled_size(loop.body) <= most

    def _attempt(self, identity: int, loop: ir.Statement, values: Values, live: Live) -> Attempt:
        self.has_loops, usage = True, self.liveness.of(loop)
        varying = self._varying.setdefault((*self._trail, identity), set())
        carried = _in_order(usage.assigns & (usage.reads | live))
        return Attempt(self.emit, carried, varying, values, live)

    def _while(
        self,
        node: ir.While,
        values: Values,
        mask: Mask,
        live: Live,
        waiting: float = costs.DIVERGENCE,
        identity: int = 0,
    ) -> None:
        emit, around = self.emit, live | self.liveness.of(node).reads
        while True:
            attempt = self._attempt(identity or id(node), node, values, live)
            running = attempt.running(mask)
            if mask is None or mask in self.memory.usually_full:
                self.memory.usually_full.add(running)
            with emit.inside(attempt.scope):
                condition = self.number(node.condition, attempt.values, running)
                if isinstance(condition, Varying) and not attempt.diverges:
                    attempt.find_divergent()
                    continue
                if attempt.diverges:
                    full, running = running, emit.both(running, emit.vector(condition))
                    if full in self.memory.usually_full:
                        self.memory.usually_full.add(running)
                goes_on = (
                    emit.test("any", running) if attempt.diverges and running else condition[0]
                )
                emit.scope.block.append(ir.If(ir.Op(ir.BOOL, "not", (goes_on,)), (ir.Break(),)))
                self.block(node.body, attempt.values, running, around)
                attempt.carry_on(running)
            if attempt.is_right:
                self.diverges |= attempt.diverges
                loop = ir.While(ir.TRUE, tuple(attempt.scope.block))
                attempt.finish((loop,), waiting if attempt.diverges else 1)
                return
