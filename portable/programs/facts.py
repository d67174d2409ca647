"""What a kernel's own code tells its launches, whatever the backend."""

from __future__ import annotations

from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.analysis.accesses import Axis, accesses_of
from portable.compiler.analysis.strides import Layout, widest_element
from portable.compiler.cost import cost
from portable.compiler.frontend.session import Session
from portable.compiler.lowering import implicit_arguments
from portable.compiler.passes.updates import updated_by
from portable.compiler.target import TEAM
from portable.compiler.types.values import ValueType
from portable.language.functions import Kernel
from portable.language.policies import Form

from .abi import leaf_slots
from .signature import Signature


class Body(NamedTuple):
    """A kernel as IR, with no schedule round it."""

    function: ir.Function
    result: ValueType
    indices: tuple[ir.Var, ...]  # of a range, or a team's rank
    league: tuple[ir.Var, ...]  # its extents, if it is one
    slots: dict[ir.Var, int]  # where each of its arguments' variables is among a launch's values
    scratch_words: ir.Expr

    @classmethod
    def of(cls, session: Session, kernel: Kernel, form: Form, signature: Signature) -> Body:
        indices, (*own, captured) = (ir.INT64,) * form.rank, signature.types
        slots = list(leaf_slots(signature.types))
        # A team's rank comes after the arguments, and a range's indices before them.
        if form.is_league:
            league = indices if form.has_tuple_rank else ir.INT64
            implicit = implicit_arguments.for_kernel(session.target, league, captured)
            made = session.specialise(kernel, [TEAM, *own], implicit)
            arguments, counters = made.leaves, made.leaves[len(slots) :]
        else:
            implicit = implicit_arguments.for_kernel(session.target, None, captured)
            made = session.specialise(kernel, [*indices, *own], implicit)
            arguments, counters = made.leaves[form.rank :], made.leaves
        slot_of = dict(zip(arguments, slots, strict=False))
        extents = counters[form.rank : 2 * form.rank] if form.is_league else ()
        return cls(
            made.function, made.result, counters[: form.rank], extents, slot_of, made.scratch_words
        )


class Facts(NamedTuple):
    result: ValueType
    cost: int | None  # of an item, in simple operations, unless loops decide it
    is_pure: bool
    writes: frozenset[ir.Origin]
    layout: Layout
    widest_element: int | None
    tallies: tuple[ir.Origin, ...]  # the arrays that only atomics reach

    @classmethod
    def of(cls, body: Body, form: Form, signature: Signature) -> Facts:
        function, is_range = body.function, not form.is_league
        found = accesses_of(function, list(map(Axis, body.indices))) if is_range else None
        return cls(
            body.result,
            cost(function) if is_range else None,
            function.is_pure,
            function.writes,
            Layout.of(found) if found and form.rank > 1 else Layout(),
            widest_element(function, found) if found and form.rank == 1 else None,
            tuple(updated_by(function, [array.origin for array in signature.arrays])),
        )
