"""The frequencies of a text's windows by sorting: Karp, Miller and Rosenberg's doubling."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt

from .kernels import ranks as kernels

if TYPE_CHECKING:
    from numpy.typing import NDArray

BYTES_A_LETTER = 50  # five arrays here, the sort's copies, the codes and the result


def frequencies_by_sorting(
    codes: NDArray[Any], alphabet: int, k: int, progress: Callable[[int, int], None] | None
) -> NDArray[np.int64]:
    """A round sorts as many ranks as fit into a word, so windows grow at least twofold."""
    ranks, windows = pt.View(codes, dtype=pt.uint32, label="ranks"), len(codes) - k + 1
    keys = pt.View.empty(len(codes), pt.uint64, label="keys")
    positions, runs, starts = (pt.View.empty(len(codes) + 1, pt.uint32) for _ in "abc")
    span, distinct = 1, alphabet
    while True:
        bits = max((distinct - 1).bit_length(), 1)
        length = min(span * (64 // bits), k)
        count = len(codes) - length + 1
        keys, positions, runs = keys[:count], positions[:count], runs[:count]
        pt.parallel_for(count, kernels.combine, keys, positions, ranks, span, length, bits)
        pt.sort(keys, positions)
        distinct = int(pt.parallel_scan(count, kernels.opens_a_run, keys, out=runs, inclusive=True))
        span = k if distinct == count else length
        if progress:
            progress(windows * span.bit_length() // k.bit_length(), windows)
        if distinct == count:  # so longer windows differ too
            return np.ones(windows, np.int64)
        pt.parallel_for(count, kernels.store_ranks, ranks, starts, runs, positions)
        if span == k:
            frequencies = pt.View.empty(windows, pt.int64, label="frequencies")
            pt.parallel_for(windows, kernels.run_length, frequencies, ranks, starts)
            return frequencies.numpy()
