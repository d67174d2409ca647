"""The order in which a range of several dimensions is walked. No result depends on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from portable.compiler.analysis.strides import Layout
from portable.language.policies import Form
from portable.runtime.backend import Backend

# A tile reads from this many rows at once. They may all fall in one set of the first cache, which
# has eight ways or more. Along those rows it is long, so that prefetching pays.
_TILE_ROWS, _TILE_LENGTH = 8, 256
_LIGHT = 40  # simple operations. A heavier item hides the cache's misses, and wants whole vectors.
_SHORT_ROW, _SHORT_ROW_WITH_LOOPS = 8, 32  # items


class Order(NamedTuple):
    transposed: bool = False  # whether the first index runs fastest
    tile: tuple[int, ...] = ()  # in the order of the walk
    shortest_row: int = 0  # below this, a CPU runs the last axis but one fastest
    across: int | None = None  # the axis of the walk along which crossed arrays lie

    @classmethod
    def of(
        cls,
        form: Form,
        layout: Layout,
        cost: int | None,
        backend: Backend | type[Backend],
        *,
        reduces: bool,
    ) -> Order:
        """A reduction's items keep their places, which fix the order of a float sum."""
        transposed = bool(layout.losses) and not reduces and layout.losses[0] < layout.losses[-1]
        order = -1 if transposed else 1
        if form.tile and not (reduces or backend.interprets):
            return cls(transposed, form.tile[::order])
        if backend.interprets or not layout.losses:
            return cls(transposed)
        across = layout.across[0 if transposed else -1]
        if backend.gpu_shaped:
            if across is not None and transposed:
                across = form.rank - 1 - across
            return cls(transposed, across=across)
        if across is not None and not reduces and cost is not None and cost <= _LIGHT:
            tile = [_TILE_LENGTH if axis == across else 1 for axis in range(form.rank)][::order]
            return cls(transposed, (*tile[:-1], _TILE_ROWS))
        is_crossed = reduces and across is not None and layout.losses[across] < layout.losses[-1]
        shortest_row = _SHORT_ROW if cost else _SHORT_ROW_WITH_LOOPS
        return cls(transposed, (), shortest_row, across if is_crossed else None)

    def walked(self, axes: tuple[int, ...]) -> tuple[int, ...]:
        """A number for each axis, with the one that runs fastest last."""
        return axes[::-1] if self.transposed else axes

    def goes_by_columns(self, extent: Sequence[int]) -> bool:
        """`extent` is in the order of the walk."""
        return (
            len(extent) > 1
            and extent[-1] < self.shortest_row
            and extent[-2] >= min(2 * extent[-1], _SHORT_ROW_WITH_LOOPS)
        )
