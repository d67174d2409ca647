"""Loads whose lanes lie close together, which whole vectors and a shuffle can serve."""

from __future__ import annotations

from typing import NamedTuple

from portable.compiler import ir

from ..arithmetic import Arithmetic
from ..emitter import Emitter
from ..values import Atom, Linear, Number


class Window(NamedTuple):
    """Its vectors start at `first` and `second`, and hold nothing beyond the lanes' elements."""

    first: Atom
    second: Atom
    length: int  # of each vector
    picks: tuple[int, ...] = ()  # as for `ir.pick`. With none, the first vector is the result.

    def load(self, emit: Emitter, base: ir.Var) -> ir.Var:
        of = ir.Vector(ir.element_type(base), self.length)
        first = emit.here(ir.Load(of, base, self.first), is_stable=False)
        if not self.picks:
            return first
        is_one = self.second == self.first
        second = first if is_one else emit.here(ir.Load(of, base, self.second), is_stable=False)
        return emit.here(ir.pick(first, second, self.picks), is_stable=False)

    def is_inside(self, emit: Emitter, last: Atom) -> Atom:
        """Whether it lies between an array's first element and the one at `last`."""
        scalar = emit.scalar
        latest = scalar(ir.INT64, "sub", last, ir.index(self.length - 1))
        starts = scalar(ir.BOOL, "ge", self.first, ir.index(0))
        return scalar(ir.BOOL, "and", starts, scalar(ir.BOOL, "le", self.second, latest))


def window_of(arithmetic: Arithmetic, place: Number) -> Window | None:
    """For the places `i`, `-i`, `2 * i` and `i // 2`, each with any uniform number added."""
    emit, lanes = arithmetic.emit, arithmetic.emit.lanes

    def moved(start: Atom, by: int) -> Atom:
        return emit.scalar(ir.INT64, "add", start, ir.index(by))

    if count := arithmetic.halved.get(place):
        # The even lanes count up from half of the first, and the odd ones from half of the second.
        first, half = emit.first_lane(count), lanes // 2
        even, odd = (emit.scalar(ir.INT64, "shr", moved(first, n), ir.index(1)) for n in (0, 1))
        return Window(even, odd, half, tuple(n // 2 + n % 2 * half for n in range(lanes)))
    stride = place.stride if isinstance(place, Linear) else None
    if not (
        isinstance(place, Linear) and isinstance(stride, ir.Const) and stride.value in (1, -1, 2)
    ):
        return None
    first = emit.first_lane(place)
    if stride.value == 1:
        return Window(first, first, lanes)
    if stride.value == -1:
        lowest = moved(first, 1 - lanes)
        return Window(lowest, lowest, lanes, tuple(reversed(range(lanes))))
    # The second vector starts one early, so that it ends at the last lane's element.
    picks = tuple(2 * n if 2 * n < lanes else 2 * n + 1 for n in range(lanes))
    return Window(first, moved(first, lanes - 1), lanes, picks)
