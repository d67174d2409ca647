# mypy: allow-untyped-defs
"""Neighbouring launches as one, whose kernel calls each of theirs in turn."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from portable.compiler.frontend.free_variables import FreeVariables
from portable.compiler.frontend.session import Named
from portable.compiler.library.intrinsics import call_parts
from portable.compiler.lowering.builder import Builder
from portable.compiler.types.values import NONE, ArrayType, Static, Value, ValueType
from portable.language.functions import Kernel
from portable.launch.abi import Values, arrays_among, width
from portable.launch.arguments import Arguments
from portable.launch.plan import Plan
from portable.launch.reductions.reduce import ReducePlan
from portable.launch.signature import Signature
from portable.support.nesting import flatten, nest

from .dependences import Member, obstacle
from .recording import Operation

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
    plans: Sequence[Plan]
    places: Sequence[Sequence[int]]  # of each one's arguments, among the fused kernel's leaves

    def call(self, builder: Builder, index: Any, leaves: Any) -> Value:
        """Gives the contribution of the one reduction, or a tuple for several."""
        results = []
        for plan, places in zip(self.plans, self.places, strict=True):
            arguments = nest(plan.signature.types, (leaves[each] for each in places))
            result = plan.session_for("private").call(
                builder, plan.kernel, (*index, *arguments), {}
            )
            results += [builder.pin(result)] if plan.reduction else []
        return tuple(results) if len(results) > 1 else results[0] if results else NONE


class _Typed(Plan):
    """Its one argument is the types of its arguments, which their own plans have checked."""

    def _signature(self, arguments: Arguments) -> Signature:
        signature = Signature(self.session, self.kernel, self.form.leading, Arguments((None, None)))
        signature.types = arguments.own[0]
        signature.arrays = arrays_among(signature.types)
        return signature

    def _check_host_arrays(self, arguments: Arguments) -> bool:
        return False


class _TypedReduction(_Typed, ReducePlan):
    pass


def _leaves(
    operations: Sequence[Operation],
) -> tuple[list[ValueType], Values, list[tuple[int, ...]]]:
    """An array that several take comes once, so that the compiler sees that it is the same."""
    types, values, places = list[ValueType](), list[Any](), []
    arrays: dict[object, int] = {}
    for operation in operations:
        own, slot = [], 0
        for leaf in flatten(operation.plan.signature.types):
            given, slot = operation.values[slot : slot + width(leaf)], slot + width(leaf)
            place = len(types)
            if isinstance(leaf, ArrayType):
                nameless = replace(leaf, pointer=replace(leaf.pointer, origins=frozenset()))
                place = arrays.setdefault((nameless, *given[1:]), place)
                name = frozenset({f"{min(leaf.pointer.origins)} {place}"})
                leaf = replace(leaf, pointer=replace(leaf.pointer, origins=name))
            own.append(place)
            if place == len(types):
                types.append(leaf)
                values += given
        places.append(tuple(own))
    return types, values, places


def _as_one(operations: Sequence[Operation]) -> Operation:
    (types, values, places), plans = _leaves(operations), [each.plan for each in operations]
    first, reducers = plans[0], tuple(each.reducer for each in plans if each.reduction)
    key = "fused", *plans[1:], *places
    if key not in first.fast_paths:
        emulate = any(each.kernel.emulate for each in plans)
        kernel = Kernel(_FUSED[first.rank - 1], fastmath=first.kernel.fastmath, emulate=emulate)
        kernel.name, kernel.internal = "_".join(each.kernel.name for each in plans), True
        leaves = Named.of(
            [(min(x.pointer.origins) if isinstance(x, ArrayType) else "given", x) for x in types]
        )
        every = Named.of(
            [
                ("leaves", leaves),
                ("parts", Static(Parts(plans, places))),
                ("captured", Named.of([])),
            ]
        )
        reducer = reducers if len(reducers) > 1 else reducers[0] if reducers else None
        details = reducer, first.backend, FreeVariables(is_kept=False)
        first.fast_paths[key] = (_TypedReduction if reducers else _Typed)(
            kernel, first.form, Arguments((every,)), *details
        )
    targets = tuple(view for each in operations for view in each.targets)
    return operations[0]._replace(
        plan=first.fast_paths[key],
        values=[*values, None],
        arguments=tuple(each.arguments for each in operations),
        label=" + ".join(each.name for each in operations),
        run=ReducePlan.reduce if reducers else Plan.run,
        options=(targets,) if reducers else (),
    )


class Group(NamedTuple):
    """Launches that run as one, and why they were not fused with those before."""

    operation: Operation
    parts: int
    cause: str | None


def fused(operations: Sequence[Operation]) -> Iterator[Group]:
    members: list[Member] = []
    cause = None
    for member in (*map(Member, operations), None):
        found = (obstacle(each, member) for each in reversed(members)) if member else ()
        own = next(
            filter(None, found), f"{_MOST_PARTS} are the most" * (len(members) == _MOST_PARTS)
        )
        if members and (own or member is None):
            parts = [each.operation for each in members]
            yield Group(_as_one(parts) if parts[1:] else parts[0], len(parts), cause)
            members, cause = [], own
        members += [member] if member else []
