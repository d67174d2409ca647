"""The longest common subsequence of two sequences."""

from __future__ import annotations

from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, as_integers, plain
from portable.algorithms.options import check_method, size_option

from . import paths
from .halves import BitParallel, CellByCell, Halves
from .quadrants import BASE_SIZE, Quadrants
from .search import Found, search_one
from .text import Text, comparable
from .throttle import Progress, Throttle

METHODS = ("auto", "bitparallel", "hirschberg", "cache-oblivious")


class _Call:
    """The checked options of a call, and the first step of each method."""

    def __init__(self, method: str, base_size: Any, block_size: Any, throttle: Throttle) -> None:
        check_method(method, METHODS)
        self.method, self.throttle = method, throttle
        self._base = size_option("base_size", base_size) or BASE_SIZE
        self._side = size_option("block_size", block_size)

    def quadrants(self, a: Letters, b: Letters) -> Quadrants:
        return Quadrants(*comparable(a, b), self._base, self.throttle)

    def unmatched(self, a: Letters, b: Letters) -> tuple[Halves, Found]:
        """How many letters, of both, are left out: the distance without substitutions."""
        text = Text([a, b])
        if self.method == "hirschberg":
            plain = CellByCell(text, self.throttle, self._side)
            meeting = plain.meet(text.pairs(), text.lengths.sum(keepdims=True))
            return plain, Found(int(meeting[0, 0]), meeting)
        engine = BitParallel(text, self.throttle, False, self._side)
        return engine, search_one(engine, self.method)


def lcs_length(
    a: Letters,
    b: Letters,
    method: str = "auto",
    *,
    base_size: int | None = None,
    block_size: int | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> int:
    """Find the length of a longest common subsequence of two sequences, in linear memory.

    Args:
        a: A str, bytes, a record, a list of words or a 1-D array of integers, taken exactly as
            given.
        b: Another.
        method: "auto", "bitparallel", "hirschberg" or "cache-oblivious". Every method is exact.
        base_size: The side of the quadrants at which "cache-oblivious" stops dividing.
        block_size: The side of the blocks of the other methods.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        The length.

    Raises:
        ArgumentError: A sequence or an option is not valid.

    Example:
        >>> from portable.algorithms import lcs_length
        >>> lcs_length("kitten", "sitting")
        4
    """
    a, b = plain([a, b]).sequences
    with pt.use(backend):
        call = _Call(method, base_size, block_size, Throttle(progress))
        if method == "cache-oblivious":
            length = call.quadrants(a, b).length()
        else:
            length = (len(a) + len(b) - call.unmatched(a, b)[1].distance) // 2
        call.throttle.finish()
    return length


def lcs(
    a: Letters,
    b: Letters,
    method: str = "auto",
    *,
    base_size: int | None = None,
    block_size: int | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> Any:
    """Find a longest common subsequence of two sequences, in linear memory.

    Args:
        a: A str, bytes, a record, a list of words or a 1-D array of integers, taken exactly as
            given.
        b: Another.
        method: As for `lcs_length`. Every method gives the same subsequence.
        base_size: As for `lcs_length`.
        block_size: As for `lcs_length`.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        The subsequence: a str, bytes, an array or a list of words, as `a` is.

    Raises:
        ArgumentError: A sequence or an option is not valid.

    Example:
        >>> from portable.algorithms import lcs
        >>> lcs("kitten", "sitting")
        'ittn'
    """
    given = plain([a, b])
    a, b = given.sequences
    with pt.use(backend):
        call = _Call(method, base_size, block_size, Throttle(progress, traces=True))
        if method == "cache-oblivious":
            letters = as_integers(a)[call.quadrants(a, b).matched()]
        else:
            engine, found = call.unmatched(a, b)
            edits = paths.find_edits(engine, *found)
            letters = np.delete(as_integers(a), paths.inserted(edits))
        call.throttle.finish()
    return given.like_first(letters)
