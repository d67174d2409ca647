"""A stable radix sort."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from portable.arrays.foreign import with_foreign_shared
from portable.calls.parallel import parallel_for, parallel_reduce, parallel_scan
from portable.errors import ArgumentError
from portable.language import reducers
from portable.language.dtypes import int64
from portable.language.policies import TeamPolicy
from portable.runtime.backend import Backend
from portable.runtime.selection import use
from portable.runtime.tuning import Size
from portable.views.transfer import deep_copy
from portable.views.view import View

from . import sort_kernels as kernels
from .arrays import as_view, backend_of, require_real
from .compaction import element

# Sorting by this many bits more than the count has leaves few ties among random keys.
_SPARE_BITS = 6
TILE = Size("sort-tile", (1 << 16, 1 << 14, 1 << 18), (2048, 1024, 512))
_WARPS_TEAM, _NARROWEST_WARP = 256, 16
_COUNTER_BYTES = 12 << 10


class _Tiling(NamedTuple):
    bits: int
    tile: int
    lanes: int  # that each have counters of their own, or 0 if each warp has


def _tiling(backend: Backend, item_bytes: int) -> _Tiling:
    """With no warps, a GPU's many lanes need their own counters, so its digits are short."""
    tile = TILE.chosen(backend)
    if not backend.gpu_shaped:
        return _Tiling(5, 128, 2) if backend.interprets else _Tiling(10, tile, 1)
    while tile > _WARPS_TEAM and tile * item_bytes + _COUNTER_BYTES > backend.scratch_bytes:
        tile //= 2
    return _Tiling(8, tile, 0) if backend.warp_size >= _NARROWEST_WARP else _Tiling(5, tile, 128)


class _Sorter:
    """Keys and values, each in one of two dense buffers."""

    def __init__(self, keys: View, values: View | None) -> None:
        item_bytes = sum(array.dtype.itemsize for array in (keys, values) if array is not None)
        self.count, self.tiling = len(keys), _tiling(keys.owner, item_bytes)
        threads = 128 if self.tiling.lanes else _WARPS_TEAM
        self.teams = TeamPolicy(-(-self.count // self.tiling.tile), threads)
        self.total = View.empty(1, int64)
        self.counts, self.starts = (
            View.empty(self.teams.count << self.tiling.bits, int64) for _ in "ab"
        )
        self.now = [
            array if array is None or array.steps == (1,) else View(array)
            for array in (keys, values)
        ]
        self.spare = [None if array is None else array.empty_like() for array in self.now]

    def by_bits(self, bits: int) -> None:
        """One pass for each digit that holds some of the bits that are set in `bits`."""
        width, tile, lanes = self.tiling
        while bits:
            shift = (bits & -bits).bit_length() - 1
            bits = bits >> (shift + width) << (shift + width)
            counting = self.counts, self.now[0], shift, width, tile
            parallel_for(self.teams, kernels.count_digits, *counting)
            parallel_scan(
                len(self.counts), element, self.counts, out=self.starts, total_out=self.total
            )
            moving = *self.spare, *self.now, self.starts, shift, width, tile
            if lanes == 1:
                parallel_for(self.teams.count, kernels.scatter_in_order, *moving)
            elif lanes:
                parallel_for(self.teams, kernels.scatter_tile, *moving, lanes)
            else:
                parallel_for(self.teams, kernels.scatter_by_warps, *moving)
            self.now, self.spare = self.spare, self.now

    def run(self) -> None:
        bits = int(
            parallel_reduce(
                self.count, kernels.differing_bits, self.now[0], reducer=kernels.BitwiseOr
            )
        )
        width = self.tiling.bits
        low = bits.bit_length() - -(-(self.count.bit_length() + _SPARE_BITS) // width) * width
        if low > 0 and (bits % (1 << low)).bit_count() > width:
            # The leading digits nearly always decide. If they do not, no order has been lost.
            self.by_bits(bits >> low << low)
            mending = *self.spare, *self.now, low
            if not parallel_reduce(self.count, kernels.mend_ties, *mending, reducer=reducers.Any):
                self.now, self.spare = self.spare, self.now
                return
        self.by_bits(bits)


def _sort_columns(keys: View, values: View | None) -> None:
    sorter = _Sorter(keys, values)
    sorter.run()
    for original, result in zip((keys, values), sorter.now, strict=True):
        if original is not None and result is not original:
            deep_copy(original, result)


def _sort_rows(keys: View, values: View | None) -> None:
    """Find the order one column at a time, the last first, and then move the rows once."""
    count = len(keys)
    order, column = View.empty(count, int64), View.empty(count, keys.dtype)
    parallel_for(count, kernels.number, order)
    for source in [keys] if keys.ndim == 1 else [keys[:, j] for j in range(keys.shape[1])][::-1]:
        parallel_for(count, kernels.take, column, source, order)
        _sort_columns(column, order)
    for array in (keys, values):
        if array is not None:
            parallel_for(count, kernels.take, array, View(array), order)


def sort(keys: Any, values: Any = None, *, backend: str | Backend | None = None) -> None:
    """Sort in place, stably and in NumPy's order, with a radix sort.

    Args:
        keys: A View or another library's array. The rows of 2-D keys compare column by column, from
            the first.
        values: An array of the same length, whose elements or rows move with the keys.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Raises:
        ArgumentError: An array cannot be written, or the lengths differ.

    Example:
        >>> keys, values = np.array([3, 1, 2]), np.array([30, 10, 20])
        >>> pt.sort(keys, values)
        >>> print(keys, values)
        [1 2 3] [10 20 30]
    """
    keys, values = with_foreign_shared(View, (keys, values), backend)
    for role, array in {"keys": keys, "values": keys if values is None else values}.items():
        if not isinstance(array, View) and not (
            isinstance(array, np.ndarray) and array.flags.writeable
        ):
            raise ArgumentError(
                f"sort works in place, so {role} must be a View or a writable array"
            )
    with use(backend_of(backend, keys, values)):
        key_view = require_real(as_view(keys, "keys", (1, 2)), "keys")
        value_view = None if values is None else as_view(values, "values", (1, 2))
        if value_view is not None and len(value_view) != len(key_view):
            raise ArgumentError(f"there are {len(key_view):,} keys and {len(value_view):,} values")
        if len(key_view) < 2:
            return
        apart = (
            value_view
            if value_view is None or not value_view.overlaps(key_view)
            else View(value_view)
        )
        is_flat = key_view.ndim == 1 and (apart is None or apart.ndim == 1)
        (_sort_columns if is_flat else _sort_rows)(key_view, apart)
        for original, result in ((values, apart), (keys, key_view)):
            if original is not result:
                deep_copy(original, result)
