# mypy: allow-untyped-defs
"""Neighbouring launches as one, whose kernel calls each of theirs in turn."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from portable.compiler import ir
from portable.compiler.frontend.free_variables import FreeVariables
from portable.compiler.frontend.session import Named
from portable.compiler.library.intrinsics import call_parts
from portable.compiler.lowering.builder import Builder
from portable.compiler.program import Aliasing
from portable.compiler.sites import Kept
from portable.compiler.types.values import NONE, ArrayType, Static, Value, ValueType
from portable.language.functions import Kernel
from portable.launch.call import Call
from portable.launch.plan import Plan
from portable.programs.abi import Values, width
from portable.programs.signature import Signature
from portable.programs.specialised import Specialised, Variant
from portable.programs.stages import FOR_ITEMS
from portable.support.nesting import flatten, nest

from .dependences import Member, obstacle

_MOST_PARTS = 16  # beyond which a build takes long, and little more is saved


def _fused_1(i, leaves, parts):
    return call_parts(parts, (i,), leaves)


def _fused_2(i, j, leaves, parts):
    return call_parts(parts, (i, j), leaves)


def _fused_3(i, j, k, leaves, parts):
    return call_parts(parts, (i, j, k), leaves)


def _fused_4(i, j, k, m, leaves, parts):
    return call_parts(parts, (i, j, k, m), leaves)


def _fused_5(i, j, k, m, n, leaves, parts):
    return call_parts(parts, (i, j, k, m, n), leaves)


def _fused_6(i, j, k, m, n, p, leaves, parts):
    return call_parts(parts, (i, j, k, m, n, p), leaves)


_FUSED: tuple[Any, ...] = (_fused_1, _fused_2, _fused_3, _fused_4, _fused_5, _fused_6)


@dataclass(eq=False)  # a frozen one would be taken for a record
class Parts:
    kernels: Sequence[Specialised]
    kept: Sequence[Kept]
    places: Sequence[Sequence[int]]  # of each one's arguments, among the fused kernel's leaves

    def call(self, builder: Builder, index: Any, leaves: Any) -> Value:
        """Gives the contribution of the one reduction, or a tuple for several."""
        results = []
        for code, kept, places in zip(self.kernels, self.kept, self.places, strict=True):
            arguments = nest(code.signature.types, (leaves[place] for place in places))
            session = code.session_for(
                Variant(FOR_ITEMS, Aliasing.SAME, 1, kept)
            )  # other parts write too
            result = session.call(builder, code.kernel, (*index, *arguments), {})
            if code.reduction:
                results.append(builder.pin(result))
        contribution: Value = _one_or_all(results, NONE)
        return contribution


def _one_or_all(items: Sequence[Any], nothing: Any) -> Any:
    if not items:
        return nothing
    return items[0] if len(items) == 1 else tuple(items)


class _Leaves:
    """The arguments of several calls. An array comes once, so the compiler sees that it is one."""

    def __init__(self, calls: Sequence[Call]) -> None:
        self.types: list[tuple[str, ValueType]] = []
        self.values: Values = []
        self._known: dict[object, int] = {}
        self.places = [tuple(self._add(call)) for call in calls]

    def _add(self, call: Call) -> Iterator[int]:
        slot = 0
        for leaf in flatten(call.plan.code.signature.types):
            given, slot = call.values[slot : slot + width(leaf)], slot + width(leaf)
            place, name = len(self.types), "given"
            if isinstance(leaf, ArrayType):
                name = min(leaf.pointer.origins).name
                key = _from(leaf, frozenset()), *given[1:]
                if key in self._known:
                    yield self._known[key]
                    continue
                self._known[key], leaf = (
                    place,
                    _from(leaf, frozenset({ir.Origin(name, number=place)})),
                )
            self.types.append((name, leaf))
            self.values += given
            yield place


def _from(array: ArrayType, origins: frozenset[ir.Origin]) -> ArrayType:
    return replace(array, pointer=replace(array.pointer, origins=origins))


def _fused_plan(parts: Sequence[Specialised], kept: Sequence[Kept], leaves: _Leaves) -> Plan:
    """It needs no survey, since its parts have had theirs."""
    first, emulate = parts[0], any(part.kernel.emulate for part in parts)
    kernel = Kernel(
        _FUSED[first.form.rank - 1],
        fastmath=first.kernel.fastmath,
        emulate=emulate,
        checked=False,
        lanes=first.kernel.lanes,
    )
    kernel.name, kernel.internal = "_".join(part.kernel.name for part in parts), True
    types: list[tuple[str, ValueType]] = [
        ("leaves", Named.of(leaves.types)),
        ("parts", Static(Parts(parts, kept, leaves.places))),
        ("captured", Named.of([])),
    ]
    reducer = _one_or_all([part.reducer for part in parts if part.reduction], None)
    signature, nothing_free = Signature(Named.of(types)), FreeVariables(is_kept=False)
    return Plan(Specialised(kernel, first.form, signature, reducer, first.backend, nothing_free))


def _as_one(calls: Sequence[Call]) -> Call:
    if len(calls) == 1:
        return calls[0]
    leaves, (first, *others) = _Leaves(calls), [call.plan for call in calls]
    kept = [call.job.kept for call in calls]
    key = "fused", *others, *leaves.places, *kept
    if key not in first.derived:
        first.derived[key] = _fused_plan([call.plan.code for call in calls], kept, leaves)
    fused_call = Call(
        first.derived[key],
        (*leaves.values, None),
        calls[0].policy,
        calls[0].threads,
        label=" + ".join(call.name for call in calls),
        kept=tuple(dict.fromkeys(site for own in kept for site in own)),  # for their reducers
    )
    return fused_call.into([target for call in calls for target in call.targets])


class Group(NamedTuple):
    """Launches that run as one, and why they were not fused with those before."""

    call: Call
    parts: int
    cause: str | None


def fused(calls: Sequence[Call]) -> Iterator[Group]:
    members: list[Member] = []
    cause = None
    for member in map(Member, calls):
        obstacles = (obstacle(earlier, member) for earlier in reversed(members))
        found = next(filter(None, obstacles), None)
        if len(members) == _MOST_PARTS:
            found = found or f"{_MOST_PARTS} are the most"
        if found:
            yield Group(_as_one([part.call for part in members]), len(members), cause)
            members, cause = [], found
        members.append(member)
    if members:
        yield Group(_as_one([part.call for part in members]), len(members), cause)
