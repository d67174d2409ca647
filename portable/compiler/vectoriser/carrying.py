"""The variables that a loop inside an iteration carries from one round to the next."""

from __future__ import annotations

from collections.abc import Iterable

from portable.compiler import ir

from . import costs, merging
from .branches import Values, choose
from .costs import Work
from .emitter import Emitter, Scope
from .liveness import Live
from .merging import Shape
from .values import Mask, Uniform, Value, zero

_DIVERGENCE = ir.Var(ir.BOOL, "<divergence>")


class Attempt:
    """Code for the loop, on the guess that only the variables in `varying` come to vary in it.

    If the guess is wrong, that set grows and there is another attempt. So this ends.
    """

    def __init__(
        self, emit: Emitter, carried: list[ir.Var], varying: set[ir.Var], values: Values, live: Live
    ) -> None:
        self._emit, self._varying, self._outer = emit, varying, values
        self.scope, self.values, self.is_right = Scope(is_loop=True), dict(values), True
        self.diverges = _DIVERGENCE in varying  # whether lanes may leave at different times
        self._opening: list[ir.Statement] = []
        self._running: Mask = None
        self._inside: Values = {}
        # A lane that has left keeps what it had then, even of a variable that is uniform inside.
        self._after: Values = {}
        for name in carried:
            start = values.get(name)
            if start is None and isinstance(name.type, ir.Scalar):
                start = Uniform(zero(name.type))
            if start is None:
                continue
            shape = Shape.of(start).widened() if name in varying else Shape.of(start)
            self._inside[name] = self._declare(shape, name.name)
            if name in live:
                is_apart = self.diverges and not shape.varies
                own = self._declare(shape.widened(), name.name) if is_apart else None
                self._after[name] = own or self._inside[name]
        self.values.update(self._inside)

    def _declare(self, shape: Shape, name: str) -> Value:
        with self._emit.inside(self.scope):
            declared = merging.declare(self._emit, shape, name)
        start = merging.content(self._emit, declared, shape.like)
        self._opening.append(ir.Assign(merging.held_in(declared), start))
        return declared

    def running(self, mask: Mask) -> Mask:
        """The lanes that start a round."""
        if not self.diverges:
            return mask
        emit = self._emit
        with emit.inside(self.scope):
            self._running = emit.variable(emit.vector_of(ir.BOOL), "running")
        self._opening.append(ir.Assign(self._running, mask or emit.vector(Uniform(ir.TRUE))))
        return self._running

    def find_divergent(self) -> None:
        self._varying.add(_DIVERGENCE)

    def carry_on(self, running: Mask) -> None:
        """End a round, which those lanes ran."""
        emit, inside = self._emit, self._inside
        wrong = {name for name in inside if not Shape.of(inside[name]).admits(self.values[name])}
        if wrong:
            self._varying |= wrong
            self.is_right = False
            return
        ends = [(declared, self.values[name]) for name, declared in inside.items()]
        if self.diverges and running:
            kept = self._after
            ends += zip(kept.values(), self._frozen(running), strict=True)
        moves = {merging.held_in(own): merging.content(emit, own, value) for own, value in ends}
        moves.update({self._running: running} if self._running and running else {})
        for target, value in moves.items():
            if value in moves and value != target:
                moves[target] = copy = emit.variable(target.type)
                emit.assign(copy, value)
        for target, value in moves.items():
            if value != target:
                emit.assign(target, value)

    def _frozen(self, running: ir.Var) -> Iterable[Value]:
        """What is wanted after the loop, changed only in the lanes that ran this round."""
        emit, now = self._emit, {name: self.values[name] for name in self._after}

        def blended(_: Mask) -> Values:
            return {
                name: merging.blended(emit, running, now[name], self._after[name]) for name in now
            }

        if not self._waits_for_memory():
            return blended(None).values()
        # The blends would lengthen that wait, and in a search all lanes run nearly every round.
        return choose(
            emit, Uniform(emit.test("all", running)), None, lambda _: now, blended
        ).values()

    def _waits_for_memory(self) -> bool:
        return any(getattr(node, "name", "") == "gather" for node in ir.walk(self.scope.block))

    def finish(
        self,
        loops: ir.Block,
        waiting: float,
        rounds: int | None = None,
        *,
        could_take_lanes: bool = False,
    ) -> None:
        emit, work = self._emit, self.scope.work
        emit.scope.block += (*self._opening, *loops)
        emit.scope.is_safe = False
        emit.adopt(*map(merging.held_in, self._after.values()))
        self._outer.update(self._after)
        held = map(merging.held_in, self._inside.values())
        least = costs.latency(self.scope.block, (x for x in held if isinstance(x.type, ir.Vector)))
        rounds, inner = rounds or costs.ITERATIONS, work.inner
        if could_take_lanes:
            inner = (work.scalar + 1) * (1 - 1 / emit.lanes)
        each = Work(max(work.scalar + 1, least), max(work.vector + 1, least), inner)
        emit.charge(each, rounds, rounds * waiting)
