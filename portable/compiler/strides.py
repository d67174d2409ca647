"""How far each access to memory moves when one of a kernel's indices goes up by one.

That chooses the order and the tiles of a range with several dimensions, and shows what a GPU will
not coalesce. No result depends on it, so it may guess.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from portable.errors import SourceLocation

from . import ir

_NEAR = 4  # elements


class Step(IntEnum):
    NEAR = 1  # to a neighbouring element
    FAR = 2  # by a row, or by many elements
    ANY = 3  # by what the data says


Steps = Mapping[int, Step]  # by the index's axis. One that does not move it is left out.


class Access(NamedTuple):
    array: str
    steps: Steps
    is_store: bool
    depth: int  # of the loops around it
    location: SourceLocation | None


def _joined(parts: Sequence[Steps]) -> Steps:
    return {axis: max(each.get(axis, Step.NEAR) for each in parts) for own in parts for axis in own}


def _is_of_neighbours(loop: ir.For) -> bool:
    """Whether a team's neighbouring threads take its neighbouring iterations."""
    return loop.shared and not any(getattr(each, "shared", False) for each in ir.walk(loop.body))


class _Walk:
    def __init__(
        self, function: ir.Function, given: Sequence[Steps], fixed: Sequence[float | None] = ()
    ) -> None:
        """`fixed` has the value of each parameter that is a constant."""
        self._function = function
        self._fixed: dict[ir.Expr, float | None] = dict(
            zip(function.parameters, fixed, strict=False)
        )
        for node in function.nodes:
            for target in ir.targets(node):
                value = self._constant(node.value) if isinstance(node, ir.Assign) else None
                self._fixed[target] = None if target in self._fixed else value
        self._steps: dict[ir.Expr, Steps] = dict(zip(function.parameters, given, strict=True))
        for _ in range(2):  # a loop may use a variable before the line that moves it
            for node in function.nodes:
                if isinstance(node, ir.Assign | ir.For | ir.Invoke):
                    if isinstance(node, ir.For) and _is_of_neighbours(node):
                        self._steps[node.counter] = {0: Step.NEAR}
                    sources = [node.start] if isinstance(node, ir.For) else [*ir.operands(node)]
                    for target in ir.targets(node):
                        self._steps[target] = _joined([*map(self.of, (target, *sources))])

    def _constant(self, expr: ir.Expr) -> float | None:
        if isinstance(expr, ir.Var):
            return self._fixed.get(expr)
        return expr.value if isinstance(expr, ir.Const) else None

    def of(self, expr: ir.Expr) -> Steps:
        if isinstance(expr, ir.Var | ir.Const):
            return self._steps.get(expr, {})
        given, name = list(ir.operands(expr)), getattr(expr, "name", "")
        steps = _joined([*map(self.of, given[name == "select" :])])
        if isinstance(expr, ir.Load) or name == "load_word":
            return dict.fromkeys(steps, Step.ANY)
        factors = [each for each in map(self._constant, given) if each is not None]
        is_small = (
            bool(factors) and abs(2 ** min(factors[0], 9) if name == "shl" else factors[0]) <= _NEAR
        )
        if name in ("mul", "index_mul", "shl") and not is_small:
            return {axis: max(step, Step.FAR) for axis, step in steps.items()}
        return steps

    def accesses(
        self, block: ir.Block, depth: int, place: SourceLocation | None
    ) -> Iterator[Access]:
        for statement in block:
            here = place if self._function.is_library else statement.location
            for node in (statement, *ir.walk(ir.operands(statement))):
                if isinstance(node, ir.Call | ir.Invoke):
                    fixed = [*map(self._constant, node.operands)]
                    inner = _Walk(node.function, [*map(self.of, node.operands)], fixed)
                    yield from inner.accesses(node.function.body, depth, here)
                elif isinstance(node, ir.Load | ir.Store):
                    pointer = ir.pointer_type(node.pointer)
                    steps = _joined([self.of(node.pointer), self.of(node.index)])
                    if pointer.space == "global":
                        yield Access(min(pointer.origins), steps, node is statement, depth, here)
            for each in ir.blocks(statement):
                yield from self.accesses(each, depth + (not isinstance(statement, ir.If)), place)


def accesses(kernel: ir.Function, indices: Sequence[ir.Var]) -> list[Access]:
    axes = {each: {axis: Step.NEAR} for axis, each in enumerate(indices)}
    walk = _Walk(kernel, [axes.get(each, {}) for each in kernel.parameters])
    return list(walk.accesses(kernel.body, 0, None))


class Layout(NamedTuple):
    """For each axis of a range, how much the arrays would lose if it ran fastest."""

    losses: tuple[int, ...] = ()
    # For each, another along which the arrays that lose do lie together, if there is one.
    across: tuple[int | None, ...] = ()

    @classmethod
    def of(cls, found: Sequence[Access], rank: int) -> Layout:
        """A store that misses the cache costs more than a load, and an inner loop most."""
        losses, across = [], []
        for axis in range(rank):
            far = [each for each in found if each.steps.get(axis) is Step.FAR]
            losses.append(sum((1 + 2 * each.is_store) * 16**each.depth for each in far))
            near = [
                other for each in far for other, step in each.steps.items() if step is Step.NEAR
            ]
            across.append(max(near, key=near.count, default=None))
        return cls(tuple(losses), tuple(across))


def widest_element(kernel: ir.Function, index: ir.Var) -> int | None:
    """Its bytes, if the kernel runs straight through and reaches arrays only at its index."""
    sizes = []
    for function in (kernel, *kernel.callees):
        for node in function.nodes:
            name = getattr(node, "name", "") if isinstance(node, ir.Op) else ""
            is_plain = isinstance(node, ir.Expr | ir.Assign | ir.Store | ir.Return)
            is_lazy = name in ir.LAZY and any(map(ir.pointer_read, ir.walk(ir.operands(node))))
            if (
                not is_plain
                or is_lazy
                or name in ("load_word", *ir.MATH_FUNCTIONS - ir.VECTOR_MATH)
            ):
                return None
            if isinstance(node, ir.Load | ir.Store):
                is_given = function is kernel and node.pointer in kernel.parameters
                if not is_given or not (node.index == index or isinstance(node.index, ir.Const)):
                    return None
                sizes.append(ir.element_type(node.pointer).bits // 8)
    return max(sizes, default=None) if index not in ir.assigned(kernel.body) else None
