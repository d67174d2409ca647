"""The edit distance and the alignment of one pair."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import portable as pt

from ..letters import Letters
from ..options import check_method, size_option, whole_number
from . import paths
from .cigar import as_cigar
from .halves import BitParallel
from .kernels.cells import edit_cell
from .pace import Pace, Progress
from .recurrence import wavefront
from .search import search_one
from .text import Text, comparable

METHODS = ("auto", "bitparallel", "ukkonen", "dp")


class Alignment(NamedTuple):
    distance: int
    cigar: str  # =, X, I (a letter of a alone) and D (a letter of b alone)


def edit_distance(
    a: Letters,
    b: Letters,
    method: str = "auto",
    max_distance: int | None = None,
    *,
    block_size: int | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> int:
    """The fewest insertions, deletions and substitutions that turn `a` into `b`.

    Every method is exact. A distance over `max_distance` is given as `max_distance + 1`, which is
    found sooner. `block_size` is the side of the blocks of "dp" and "bitparallel".
    """
    check_method(method, METHODS)
    limit, side = (
        whole_number("max_distance", max_distance, 0),
        size_option("block_size", block_size),
    )
    with pt.use(backend):
        if method == "dp":
            return _block_dp(a, b, limit, side, progress)
        text, pace = Text([a, b]), Pace(progress)
        found = search_one(BitParallel(text, pace, True, side), method, limit)
        pace.finish()
    return found.distance


def _block_dp(
    a: Letters, b: Letters, limit: int | None, side: int | None, progress: Progress | None
) -> int:
    first, second = comparable(a, b)
    top, left = np.arange(len(second) + 1), np.arange(len(first) + 1)
    table = wavefront(
        first,
        second,
        edit_cell,
        top=top,
        left=left,
        dtype=pt.int32,
        block_size=side,
        progress=progress,
    )
    return int(table.corner if limit is None else min(table.corner, limit + 1))


def align(
    a: Letters,
    b: Letters,
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> Alignment:
    """The edit distance, and a best alignment of the query `a` to `b`, in linear memory."""
    with pt.use(backend):
        text, pace = Text([a, b]), Pace(progress, traces=True)
        engine = BitParallel(text, pace, True)
        found = search_one(engine, "auto")
        edits = paths.find_edits(engine, *found)
        pace.finish()
    return Alignment(found.distance, as_cigar(edits, len(a)))
