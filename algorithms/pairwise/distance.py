"""The edit distance and the alignment of one pair."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, plain
from portable.algorithms.options import check_method, size_option, whole_number
from portable.support.lazy import public

from . import direct, paths
from .cigar import as_cigar
from .halves import BitParallel
from .kernels.cells import edit_cell
from .recurrence import wavefront
from .search import search_one
from .text import Text, comparable
from .throttle import Progress, Throttle

METHODS = ("auto", "bitparallel", "ukkonen", "dp")


@public("portable.algorithms")
class Alignment(NamedTuple):
    """What `align` gives.

    Attributes:
        distance: The number of edits.
        cigar: Runs of `=` (matches), `X` (substitutions), `I` (letters of `a` alone) and `D`
            (letters of `b` alone).

    Example:
        >>> from portable.algorithms import align
        >>> align("ACGT", "AGT")
        Alignment(distance=1, cigar='1=1I2=')
    """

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
    """Count the fewest insertions, deletions and substitutions that turn `a` into `b`.

    Args:
        a: A str, bytes, a record, a list of words or a 1-D array of integers, taken exactly as
            given.
        b: Another.
        method: "auto", "bitparallel", "ukkonen" or "dp". Every method is exact.
        max_distance: A limit, with which a distant pair is given up sooner.
        block_size: The side of the blocks of "dp" and "bitparallel".
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        The distance, or `max_distance + 1` if it is over the limit.

    Raises:
        ArgumentError: A sequence or an option is not valid.

    Example:
        >>> from portable.algorithms import edit_distance
        >>> edit_distance("kitten", "sitting"), edit_distance("kitten", "", max_distance=2)
        (3, 3)
    """
    if method == "auto" and block_size is None and progress is None:
        first, second = direct.as_short_bytes(a), direct.as_short_bytes(b)
        if first is not None and second is not None:
            distance = direct.distance(first, second, backend)
            limit = (
                max_distance
                if max_distance is None
                else whole_number("max_distance", max_distance, 0)
            )
            return distance if limit is None else min(distance, limit + 1)
    check_method(method, METHODS)
    a, b = plain([a, b]).sequences
    limit, side = (
        whole_number("max_distance", max_distance, 0),
        size_option("block_size", block_size),
    )
    with pt.use(backend):
        if method == "dp":
            return _block_dp(a, b, limit, side, progress)
        text, throttle = Text([a, b]), Throttle(progress)
        found = search_one(BitParallel(text, throttle, True, side), method, limit)
        throttle.finish()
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
    """Find the edit distance and a best alignment, in linear memory.

    Args:
        a: The query, as a str, bytes, a record, a list of words or a 1-D array of integers. It is
            taken exactly as given.
        b: The sequence that it is aligned to.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        An `Alignment`. Of equally good paths, it has the one that uses up `b` earliest.

    Raises:
        ArgumentError: A sequence is of another type, or is too long.

    Example:
        >>> from portable.algorithms import align
        >>> align("kitten", "sitting").cigar
        '1X3=1X1=1D'
    """
    first, second = direct.as_short_bytes(a), direct.as_short_bytes(b)
    if first is not None and second is not None and progress is None:
        return Alignment(*direct.alignment(first, second, backend))
    a, b = plain([a, b]).sequences
    with pt.use(backend):
        text, throttle = Text([a, b]), Throttle(progress, traces=True)
        engine = BitParallel(text, throttle, True)
        found = search_one(engine, "auto")
        edits = paths.find_edits(engine, *found)
        throttle.finish()
    return Alignment(found.distance, as_cigar(edits, len(a)))
