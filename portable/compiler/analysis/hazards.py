"""What a kernel *must* get wrong, given only a launch's numbers and shapes.

A store whose address ignores an index is made by all iterations along it. Whatever might be
skipped is left alone, so nothing that is reported can be right.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from portable.compiler import ir
from portable.errors import SourceLocation

from .accesses import Access, Accesses, Action
from .affine import Affine, Cause, Derived, Unknown

_NOT_IDEMPOTENT = ("add", "sub", "mul", "div", "xor", "shl", "shr", "neg", "invert")
_FOR_ITEMS = "return the value and use pt.parallel_reduce, or use pt.atomic_add or its kind"
_FOR_TEAMS = "use sum(... for j in team.range(n)), pt.parallel_reduce or pt.atomic_add"


class Hazard(NamedTuple):
    """It holds if every condition does and, for a race, if any of `axes` has two indices."""

    conditions: tuple[ir.Expr, ...]  # of the kernel's parameters
    axes: tuple[int, ...]
    message: str  # with {0} and {1} for `numbers`
    locations: tuple[SourceLocation, ...]
    numbers: tuple[ir.Expr, ...] = ()
    is_race: bool = True


def _accumulates(value: Affine, address: Affine) -> bool:
    """Whether it is arithmetic on what was at that address, so that storing it twice matters."""
    while isinstance(value.atom, Derived) and value.atom.name == "cast":
        [value] = value.atom.operands
    is_arithmetic = value.atom is None or getattr(value.atom, "name", "") in _NOT_IDEMPOTENT
    reads = (unknown for unknown in value.unknowns if unknown.cause is Cause.MEMORY)
    return is_arithmetic and any(read.operands == (address,) for read in reads)


def _sources(value: Affine) -> set[Unknown]:
    """Its unknowns, and those of the addresses that it was read from."""
    found, pending = set[Unknown](), list(value.unknowns)
    while pending:
        unknown = pending.pop()
        if unknown not in found and unknown.cause is Cause.MEMORY:
            pending += unknown.operands[0].unknowns
        found.add(unknown)
    return found


def _races(store: Access, axes: tuple[Unknown, ...]) -> Iterator[Hazard]:
    conditions, locations, value = store.place.conditions, store.place.locations, store.stored
    is_scratch, decides = ir.SCRATCH in store.pointer.origins, store.address.unknowns
    if conditions is None or value is None or not (is_scratch or store.pointer.space == "global"):
        return
    if any(unknown.cause in (Cause.MEMORY, Cause.CONTROL) for unknown in decides):
        return
    accumulates, sources = _accumulates(value, store.address), _sources(value)

    def clashes(count: Unknown | None) -> bool:
        return count not in decides and (accumulates or count in sources)

    name = " or ".join(f"'{origin}'" for origin in sorted(store.pointer.origins))
    name = "scratch" if is_scratch else name.replace("{", "{{").replace("}", "}}")
    fault = f"write the same element of {name} at once, so its value would be left to chance"
    clashing = tuple(number for number, axis in enumerate(axes) if clashes(axis))
    if clashing and not is_scratch:
        yield Hazard(conditions, clashing, f"several iterations {fault}: {_FOR_ITEMS}", locations)
    for loop in store.place.loops:
        if loop.runs_twice and clashes(loop.iteration):
            message = f"several of a team's iterations {fault}: {_FOR_TEAMS}"
            yield Hazard((*conditions, loop.runs_twice), (), message, locations)


def hazards(found: Accesses) -> Iterator[Hazard]:
    for holds, numbers, message, place in found.requirements:
        if place.conditions is not None:
            conditions = *place.conditions, ir.Op(ir.BOOL, "not", (holds,))
            yield Hazard(conditions, (), message, place.locations, numbers, is_race=False)
    for access in found.accesses:
        if access.action is Action.STORE:
            yield from _races(access, found.axes)
