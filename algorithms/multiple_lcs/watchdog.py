"""Keeping launches short on a GPU, which a display's watchdog may reset after two seconds."""

from __future__ import annotations

import portable as pt

# Of one launch: the table reads that a thread makes one after another, and those of all threads
# of a small GPU. A larger one does more in the same time.
LONGEST_CHAIN, MOST_READS = 1 << 19, 1 << 30
_SMALL_GPU = 16  # multiprocessors


def _pieces(backend: pt.Backend, count: int, most: int) -> list[range]:
    if not backend.has_watchdog or count <= most:
        return [range(count)]
    return [range(first, min(first + most, count)) for first in range(0, count, most)]


def legs(backend: pt.Backend, steps: int, reads_a_step: int, multiple: int = 1) -> list[range]:
    """One thread's steps, cut into those of each launch. All but the last are a `multiple`."""
    return _pieces(backend, steps, max(LONGEST_CHAIN // reads_a_step // multiple, 1) * multiple)


def batches(backend: pt.Backend, items: int, reads_an_item: int) -> list[range]:
    """Independent items, cut into those of each launch."""
    reads = MOST_READS * -(-backend.workers // _SMALL_GPU)
    return _pieces(backend, items, max(reads // max(reads_an_item, 1), 1))
