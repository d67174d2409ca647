"""CIGAR strings, from a list of edits or of runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .kernels.fronts import DELETION, MATCH

if TYPE_CHECKING:
    from .schedule import Table


def as_cigar(edits: Table, length: int) -> str:
    """The edits are those of `find_edits`, and `length` is that of a."""
    rows, kinds = edits >> 2, edits & 3
    matches = np.append(rows, length) - np.append(0, rows + (kinds != DELETION))
    counts, letters = np.ones(2 * len(edits) + 1, np.int64), np.full(2 * len(edits) + 1, MATCH)
    counts[::2], letters[1::2] = matches, kinds
    return run_lengths(letters[counts > 0], counts[counts > 0])


def run_lengths(kinds: Table, counts: Table) -> str:
    """A CIGAR string from runs. Neighbours of one kind are joined."""
    starts = np.flatnonzero(np.diff(kinds, prepend=-1))
    runs = np.add.reduceat(counts, starts) * 4 + kinds[starts] if len(starts) else starts
    distinct, places = np.unique(runs, return_inverse=True)
    words = [f"{run >> 2}{'XID='[run & 3]}" for run in distinct.tolist()]
    return "".join(map(words.__getitem__, places.tolist()))
