"""The longest common subsequence of two sequences."""

from __future__ import annotations

from typing import Any

import numpy as np

import portable as pt

from ..letters import Letters, as_integers, like
from ..options import check_method, size_option
from . import paths
from .halves import BitParallel, CellByCell, Halves
from .pace import Pace, Progress
from .quadrants import BASE_SIZE, Quadrants
from .search import Found, search_one
from .text import Text, comparable

METHODS = ("auto", "bitparallel", "hirschberg", "cache-oblivious")


class _Call:
    """The checked options of a call, and the first step of each method."""

    def __init__(self, method: str, base_size: Any, block_size: Any, pace: Pace) -> None:
        check_method(method, METHODS)
        self.method, self.pace = method, pace
        self._base = size_option("base_size", base_size) or BASE_SIZE
        self._side = size_option("block_size", block_size)

    def quadrants(self, a: Letters, b: Letters) -> Quadrants:
        return Quadrants(*comparable(a, b), self._base, self.pace)

    def unmatched(self, a: Letters, b: Letters) -> tuple[Halves, Found]:
        """How many letters, of both, are left out: the distance without substitutions."""
        text = Text([a, b])
        if self.method == "hirschberg":
            plain = CellByCell(text, self.pace, self._side)
            meeting = plain.meet(text.pairs(), text.lengths.sum(keepdims=True))
            return plain, Found(int(meeting[0, 0]), meeting)
        engine = BitParallel(text, self.pace, False, self._side)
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
    """The length of a longest common subsequence. Every method is exact, in linear memory.

    "cache-oblivious" divides down to quadrants of `base_size`. The others take a `block_size`.
    """
    with pt.use(backend):
        call = _Call(method, base_size, block_size, Pace(progress))
        if method == "cache-oblivious":
            length = call.quadrants(a, b).length()
        else:
            length = (len(a) + len(b) - call.unmatched(a, b)[1].distance) // 2
        call.pace.finish()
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
    """A longest common subsequence: a str, bytes or an array, as `a` is.

    Every method gives the same one. The options are those of `lcs_length`.
    """
    with pt.use(backend):
        call = _Call(method, base_size, block_size, Pace(progress, traces=True))
        if method == "cache-oblivious":
            letters = as_integers(a)[call.quadrants(a, b).matched()]
        else:
            engine, found = call.unmatched(a, b)
            edits = paths.find_edits(engine, *found)
            letters = np.delete(as_integers(a), paths.inserted(edits))
        call.pace.finish()
    return like(a, letters)
