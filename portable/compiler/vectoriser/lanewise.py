"""Helpers that do, one lane after another, what vectors cannot: calls, divisions and atomics."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from portable.compiler import ir

from .values import Atom, Mask, zero

Action = Callable[..., "ir.Expr | ir.Statement"]  # of the lane's number, and its operands
_LANE = ir.Var(ir.INT64, "lane")


class Lanewise:
    """Each helper is made once for a program."""

    def __init__(self) -> None:
        self._made: dict[Hashable, ir.Function] = {}

    def call(
        self,
        subject: str | ir.Function,
        lanes: int,
        result: ir.Scalar | None,
        action: Action,
        operands: Sequence[Atom],
        mask: Mask,
        *,
        is_cold: bool = False,
    ) -> ir.Call | ir.Invoke:
        """`subject` and the types must decide the action. A lane that is masked off gives 0."""
        given = (*operands, mask) if mask else tuple(operands)
        key = subject, lanes, result, mask is None, is_cold, *(operand.type for operand in given)
        if key not in self._made:
            name = subject if isinstance(subject, str) else subject.name.strip("_")
            made = _helper(name, lanes, result, action, given, is_masked=bool(mask))
            self._made[key] = replace(made, is_cold=is_cold)
        function = self._made[key]
        if result is None:
            return ir.Invoke((), function, given)
        return ir.Call(function.results[0], function, given)

    def first(self, vector: ir.Var, mask: Mask) -> ir.Expr:
        """The int64 in the first lane that is running."""
        if mask is None:
            return ir.Op(ir.INT64, "lane", (vector, ir.index(0)))
        if (key := ("first", vector.type)) not in self._made:
            assert isinstance(vector.type, ir.Vector)
            found = _helper(
                "first",
                vector.type.lanes,
                None,
                lambda _, own: ir.Return((own,)),
                (vector, mask),
                is_masked=True,
            )
            body = *found.body, ir.Return((ir.index(0),))
            self._made[key] = replace(found, results=(ir.INT64,), body=body, is_cold=True)
        return ir.Call(ir.INT64, self._made[key], (vector, mask))


def _helper(
    name: str,
    lanes: int,
    result: ir.Scalar | None,
    action: Action,
    given: Sequence[Atom],
    *,
    is_masked: bool,
) -> ir.Function:
    """Vectors pass through arrays, since a register's lanes cannot be indexed."""
    parameters = tuple(ir.Var(operand.type, f"given{place}") for place, operand in enumerate(given))
    storage: list[ir.Storage] = []
    opening: list[ir.Statement] = []

    def array_of(vector: ir.Expr) -> ir.Var:
        of = ir.Pointer(ir.element_type(vector), "private", frozenset({ir.workspace("lanes")}))
        storage.append(ir.Storage(ir.Var(of, f"lanes{len(storage)}"), lanes))
        opening.append(ir.Store(storage[-1].pointer, ir.index(0), vector))
        return storage[-1].pointer

    def of_lane(given: ir.Expr) -> ir.Expr:
        if not isinstance(given.type, ir.Vector):
            return given
        if given.type.element is not ir.BOOL:
            return ir.Load(given.type.element, array_of(given), _LANE)
        byte = of_lane(ir.Op(ir.Vector(ir.UINT8, lanes), "cast", (given,)))
        return ir.Op(ir.BOOL, "ne", (byte, zero(ir.UINT8)))

    own = list(map(of_lane, parameters))
    done, closing, results = action(_LANE, *own[: len(own) - is_masked]), [], []
    if isinstance(done, ir.Expr):
        assert result is not None
        results.append(ir.Vector(result, lanes))
        kept = array_of(ir.Op(results[0], "splat", (zero(result),)))
        done = ir.Store(kept, _LANE, done)
        closing.append(ir.Return((ir.Load(results[0], kept, ir.index(0)),)))
    body = ir.If(own[-1], (done,)) if is_masked else done
    loop = ir.For(_LANE, ir.index(0), ir.index(lanes), 1, (body,), simd=False)
    return ir.Function(
        f"each_{name}", parameters, tuple(results), tuple(storage), (*opening, loop, *closing), True
    )
