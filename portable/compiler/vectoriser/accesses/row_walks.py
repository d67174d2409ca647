"""Loops in which each lane walks along a row of its own, as in a matrix times a vector.

A round of such a loop would fetch one element for each lane. Instead a square of them is loaded row
by row and transposed in registers, and serves as many rounds as there are lanes.
"""

from __future__ import annotations

from collections.abc import Iterator, Set
from typing import cast

from portable.compiler import ir

from .. import costs
from ..costs import Work
from ..emitter import Emitter, Scope
from ..values import Atom

_MOST_LANES, _MOST_SQUARES = 16, 3  # more would not fit the registers
_LONGEST_BODY = 40  # statements. It is copied for each lane, and a longer one hides its loads.


def by_squares(emit: Emitter, loop: ir.For, scope: Scope, unchanged: Set[ir.Var]) -> ir.Block:
    """The loop, or one over whole squares and one for the rest. `scope` is its body's.

    `unchanged` has the results of loads that may be done early.
    """
    guards: dict[Atom, None] = {}
    assigned = {loop.counter, *ir.assigned(loop.body)}
    body = tuple(_with_every_lane(emit, loop.body, assigned, guards))
    walks = [walk for walk in _row_walks(body, loop.counter) if walk.target in unchanged]
    nodes = list(ir.walk(body))
    if (
        not 0 < len(walks) <= _MOST_SQUARES
        or loop.step != 1
        or ir.has_effect(body, "check")  # no load may pass its own
        or emit.lanes > _MOST_LANES
        or sum(isinstance(node, ir.Statement) for node in nodes) > _LONGEST_BODY
        or any(isinstance(node, ir.For | ir.While) for node in nodes)
    ):
        return (loop,)
    for walk in walks:
        vector = cast("ir.Vector", walk.target.type)
        quick = costs.registers(vector, emit.vector_bytes) * emit.lanes.bit_length()
        slow = costs.work_of(walk.value, emit.vector_bytes).vector
        scope.work = scope.work.plus(Work(0, min(quick - slow, 0)))

    start, stop = cast("tuple[Atom, Atom]", (loop.start, loop.stop))
    length = emit.scalar(ir.INT64, "sub", emit.scalar(ir.INT64, "max", start, stop), start)
    length = emit.scalar(ir.INT64, "and", length, ir.index(-emit.lanes))
    for guard in guards:
        length = emit.scalar(ir.INT64, "select", guard, length, ir.index(0))
    middle, corner = emit.scalar(ir.INT64, "add", start, length), _fresh(emit, ir.INT64, "corner")
    rounds = tuple(_rounds(emit, body, walks, loop.counter, corner))
    return (
        ir.For(corner, start, middle, emit.lanes, rounds),
        ir.For(loop.counter, middle, stop, 1, loop.body),
    )


def _fresh(emit: Emitter, of: ir.Type, name: str) -> ir.Var:
    return ir.Var(of, emit.names.fresh(name))


def _with_every_lane(
    emit: Emitter, body: ir.Block, assigned: Set[ir.Var], guards: dict[Atom, None]
) -> Iterator[ir.Statement]:
    """The body if no lane is masked off. `guards` gets the tests that must hold for that."""
    for node in body:
        test = node.condition if isinstance(node, ir.If) else None
        is_fixed = isinstance(test, ir.Var) and test not in assigned
        if is_fixed and getattr(emit.definitions.get(cast("Atom", test)), "name", "") == "all":
            guards[cast("Atom", test)] = None
            yield from _with_every_lane(emit, next(ir.blocks(node)), assigned, guards)
        else:
            yield node


def _row_walks(body: ir.Block, counter: ir.Var) -> Iterator[ir.Assign]:
    """The loads that every round does, each time one element further along the same rows."""
    # How much a variable grows from round to round. One that is not listed is never assigned.
    slopes: dict[ir.Expr, int | None] = dict.fromkeys(ir.assigned(body))
    slopes[counter] = 1
    for node in body:
        value = node.value if isinstance(node, ir.Assign) else None
        given = [slopes.get(operand, 0) for operand in ir.operands(value)] if value else []
        slopes.update(dict.fromkeys(ir.assigned((node,))))
        if not (isinstance(node, ir.Assign) and isinstance(value, ir.Op)) or None in given:
            continue
        if not all(isinstance(operand, ir.Var | ir.Const) for operand in value.operands):
            continue
        if value.name == "load_every" and given == [0, 1, 0]:
            if ir.element_type(value) is not ir.BOOL:
                yield node
        elif value.type is ir.INT64 and value.name in ("add", "sub"):
            left, right = cast("list[int]", given)
            slopes[node.target] = left + right if value.name == "add" else left - right
        elif value.name == "mul" and not any(given):
            slopes[node.target] = 0


def _rounds(
    emit: Emitter, body: ir.Block, walks: list[ir.Assign], counter: ir.Var, corner: ir.Var
) -> Iterator[ir.Statement]:
    own, columns = _fresh(emit, ir.INT64, counter.name), dict[ir.Var, list[ir.Var]]()
    walked = {walk.target for walk in walks}
    body = ir.map_nodes(body, lambda node: own if node == counter else node)
    for step in range(emit.lanes):
        yield ir.Assign(own, ir.Op(ir.INT64, "add", (corner, ir.index(step))))
        for node in body:
            if not (isinstance(node, ir.Assign) and node.target in walked):
                yield node
                continue
            if not step:
                loading, columns[node.target] = _square(emit, cast("ir.Op", node.value))
                yield from loading
            yield ir.Assign(node.target, columns[node.target][step])


def _square(emit: Emitter, load: ir.Op) -> tuple[list[ir.Statement], list[ir.Var]]:
    """Code that loads it, and its columns."""
    (base, first, stride), made = load.operands, list[ir.Statement]()

    def kept(value: ir.Expr) -> ir.Var:
        made.append(step := ir.Assign(_fresh(emit, value.type, "square"), value))
        return step.target

    vectors, row = [], cast("ir.Vector", load.type)
    for lane in range(emit.lanes):
        down = ir.Op(ir.INT64, "mul", (stride, ir.index(lane)))
        vectors.append(kept(ir.Load(row, base, kept(ir.Op(ir.INT64, "add", (first, down))))))
    size = emit.lanes
    while size := size // 2:
        # Cut into runs of that size, two rows give their even runs in turn, and then their odd.
        even_runs = [n + emit.lanes - size if n & size else n for n in range(emit.lanes)]
        for upper in (lane for lane in range(emit.lanes) if not lane & size):
            pair = vectors[upper], vectors[upper + size]
            vectors[upper] = kept(ir.pick(*pair, even_runs))
            vectors[upper + size] = kept(ir.pick(*pair, [lane + size for lane in even_runs]))
    return made, vectors
