"""How far each access *probably* moves when one of a kernel's indices goes up by one.

That chooses the order and the tiles of a range with several dimensions, and shows what a GPU will
not coalesce. No result depends on it, so it may guess.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from portable.compiler import ir

from .affine import Affine, Atom, Cause, Derived, Unknown
from .places import Access, Accesses, Action

_NEAR = 4  # elements


class Step(IntEnum):
    NEAR = 1  # to a neighbouring element
    FAR = 2  # by a row, or by many elements
    ANY = 3  # by what the data says


Steps: TypeAlias = Mapping[int, Step]  # by axis. One that does not move the access is left out.


def _longest(parts: Iterable[Steps], at_least: Step = Step.NEAR) -> Steps:
    found: dict[int, Step] = {}
    for steps in parts:
        for axis, step in steps.items():
            found[axis] = max(step, found.get(axis, at_least))
    return found


def _least_step(atom: Atom) -> Step:
    if isinstance(atom, Unknown):
        return Step.ANY if atom.cause is Cause.MEMORY else Step.NEAR
    if atom.name == "shl" and atom.operands[1].is_constant:
        return Step.NEAR if 1 << min(atom.operands[1].constant & 63, 9) <= _NEAR else Step.FAR
    if atom.name in ("mul", "index_mul", "shl"):
        is_small = any(x.is_constant and abs(x.constant) <= _NEAR for x in atom.operands)
        return Step.NEAR if is_small else Step.FAR
    return Step.ANY if atom.name == "load" else Step.NEAR


def _steps(value: Affine, known: dict[Atom, Steps], unit: int = 1) -> Steps:
    parts = []
    for atom, factor in value.terms:
        if atom not in known:
            is_choice = isinstance(atom, Derived) and atom.name == "select"
            operands = atom.operands[1:] if is_choice else atom.operands
            known[atom] = _longest([_steps(x, known) for x in operands], _least_step(atom))
        is_near = abs(factor) <= _NEAR * unit
        parts.append(_longest([known[atom]], Step.NEAR if is_near else Step.FAR))
    return _longest(parts)


def strides(found: Accesses) -> Iterator[tuple[Access, Steps]]:
    """Of the plain loads and stores of Views. A team's innermost shared loops count as axis 0."""
    known: dict[Atom, Steps] = {axis: {n: Step.NEAR} for n, axis in enumerate(found.axes)}
    for access in found.accesses:
        for loop in access.place.loops:
            if loop.iteration and loop.is_of_neighbours:
                known[loop.iteration] = {0: Step.NEAR}
        if access.pointer.space == "global" and access.action in (Action.LOAD, Action.STORE):
            yield access, _steps(access.address, known, access.pointer.element.bits // 8)


class Layout(NamedTuple):
    """For each axis of a range, how much the arrays would lose if it ran fastest."""

    losses: tuple[int, ...] = ()
    # For each, another along which the arrays that lose do lie together, if there is one.
    across: tuple[int | None, ...] = ()

    @classmethod
    def of(cls, found: Accesses) -> Layout:
        moves, losses, across = list(strides(found)), [], []
        for axis in range(len(found.axes)):
            far = [(access, steps) for access, steps in moves if steps.get(axis) is Step.FAR]
            losses.append(sum(_cost_of_a_miss(access) for access, _ in far))
            near = sorted(n for _, steps in far for n, step in steps.items() if step is Step.NEAR)
            across.append(max(near, key=near.count, default=None))
        return cls(tuple(losses), tuple(across))


def _cost_of_a_miss(access: Access) -> int:
    """A store costs more than a load, and an inner loop most."""
    cost: int = 16 ** len(access.place.loops)
    return 3 * cost if access.is_write else cost


def widest_element(kernel: ir.Function, found: Accesses) -> int | None:
    """Its bytes, if a kernel runs straight through and reaches arrays only at its one index."""
    for node in ir.reachable(kernel.body):
        if not isinstance(node, ir.Expr | ir.Assign | ir.Store | ir.Return):
            return None
        if isinstance(node, ir.Op) and node.name in ir.MATH_FUNCTIONS - ir.VECTOR_MATH:
            return None
    [index] = found.axes
    for access in found.accesses:
        factors = dict(access.address.terms)
        stride = factors.pop(index, 0)
        is_at_index = stride == access.size and not access.address.constant
        is_plain = len(factors) == 1 and not any(atom.operands for atom in factors)
        if access.place.premises or not (is_plain and (is_at_index or not stride)):
            return None
    return max((access.size for access in found.accesses), default=None)
