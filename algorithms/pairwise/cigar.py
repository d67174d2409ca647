"""CIGAR strings, from a list of edits or of runs."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

import portable as pt

from .kernels.cigars import spell_edits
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


@functools.lru_cache(maxsize=1 << 12)
def _spelled(run: int) -> str:
    return f"{run >> 2}{'XID='[run & 3]}"


def run_lengths(kinds: Table, counts: Table) -> str:
    """A CIGAR string from runs. Neighbours of one kind are joined."""
    starts = np.flatnonzero(np.diff(kinds, prepend=-1))
    runs = np.add.reduceat(counts, starts) * 4 + kinds[starts] if len(starts) else starts
    return "".join(map(_spelled, runs.tolist()))


def as_cigars(edits: pt.View, counts: Table, firsts: Table) -> list[str]:
    """Of many paths, with so many edits each. A row of `firsts` has the start and length of a."""
    starts, lengths = firsts.T
    last, ends = (
        counts.cumsum(),
        (np.minimum(13 * counts + 11, 2 * (counts + lengths)) + 1).cumsum(),
    )
    paths = np.column_stack([last - counts, last, starts, starts + lengths, ends])
    text, found = pt.View.empty(int(ends[-1]), pt.uint8), pt.View.empty(len(counts), pt.int64)
    pt.parallel_for(len(counts), spell_edits, edits, pt.View(paths), text, found)
    spelled = text.numpy().tobytes().decode("latin-1")
    return [
        spelled[start:end] for start, end in zip(found.numpy().tolist(), ends.tolist(), strict=True)
    ]
