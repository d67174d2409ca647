# mypy: allow-untyped-defs, no-check-untyped-defs
"""Choosing the k best, without sorting the rest."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np

from portable.calls.parallel import parallel_for
from portable.errors import ArgumentError
from portable.language.dtypes import int64, uint64
from portable.language.functions import func, kernel
from portable.runtime.backend import Backend
from portable.runtime.selection import use
from portable.views.view import View

from .arrays import as_view, backend_of, require_real
from .compaction import kept
from .counting import count_into
from .keys import ordinal
from .sort_kernels import take
from .sorting import sort

_DIGIT_BITS = 11


@func
def next_digit(value, bins, flip, lowest, shift):
    """Counted from `lowest`, so that a value outside the range being searched has no bin."""
    rank = ordinal(value) ^ flip
    return min((rank - lowest) >> shift, uint64(bins)) if rank >= lowest else uint64(bins)


@func
def is_among_best(index, values, flip, highest):
    return ordinal(values[index]) ^ flip <= highest


@kernel(emulate=True)
def rank_of(i, ranks, values, indices, flip):
    ranks[i] = ordinal(values[indices[i]]) ^ flip


def _highest_rank(values: View, k: int, flip: np.uint64) -> int:
    """A rank that at least k values reach, and not many more unless they tie. Radix select."""
    lowest, shift, ahead = 0, 8 * values.dtype.itemsize, 0
    while shift:
        bits = min(_DIGIT_BITS, shift)
        shift -= bits
        counts = View.zeros(1 << bits, int64)
        count_into(counts, values, next_digit, (flip, uint64(lowest), shift))
        reached = ahead + np.cumsum(counts.numpy())
        digit = int(np.searchsorted(reached, k))
        lowest, ahead = lowest + (digit << shift), int(reached[digit - 1]) if digit else ahead
        if reached[digit] <= 2 * k + 1024:
            break
    return lowest + (1 << shift) - 1


def top_k(
    values: Any, k: int, *, largest: bool = True, backend: str | Backend | None = None
) -> tuple[View, View]:
    """Find the best values without sorting the rest. NaN counts as the largest, as in a sort.

    Args:
        values: A 1-D View or host data.
        k: How many are wanted. If there are fewer, all are given.
        largest: Whether the best are the largest, or else the smallest.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Returns:
        Two Views, with the values and their indices, best first. The lowest index wins a tie.

    Raises:
        ArgumentError: The array is not 1-D, or `k` is negative.

    Example:
        >>> print(*(view.numpy() for view in pt.std.top_k([4, 9, 1, 9], 3)))
        [9 9 4] [1 3 0]
    """
    if not hasattr(k, "__index__") or k < 0:
        raise ArgumentError(f"k must be an integer of at least 0, not {k!r}")
    with use(backend_of(backend, values)):
        view = require_real(as_view(values, "values"), "values")
        k = min(operator.index(k), len(view))
        best = View.empty(k, view.dtype)
        if k == 0:
            return best, View.empty(0, int64)
        flip = uint64((1 << 8 * view.dtype.itemsize) - 1 if largest else 0)
        indices = kept(len(view), is_among_best, (view, flip, uint64(_highest_rank(view, k, flip))))
        ranks = View.empty(len(indices), uint64)
        parallel_for(len(indices), rank_of, ranks, view, indices, flip)
        sort(ranks, indices)
        parallel_for(k, take, best, view, indices)
        return best, View(indices[:k])
