"""Beam search for strings that stem from one another, where chance is the wrong model."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.pairwise.distance import align
from portable.algorithms.pairwise.many.distances import edit_distances
from portable.algorithms.pairwise.subsequence import lcs

from .beam import Guide
from .guidance import aiming
from .instance import Codes, Instance
from .kernels import guidance as kernels

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from .beam import Beam, Launch

_REFERENCES, _MOST_ALIGNMENTS = 4, 256
_SAMPLED_PAIRS, _SAMPLED_LETTERS, _RELATED = 7, 2**15, 0.9
_OWN_SHARE = 0.1  # of a row's column is its own position, so that skipping is never free


def are_related(instance: Instance) -> bool:
    """Whether a third of the sampled pairs are clearly closer than with one of them reversed."""
    pairs = min(instance.count - 1, _SAMPLED_PAIRS)
    chosen = [(instance.count - 1) * pair // pairs for pair in range(pairs)]
    firsts, seconds = (
        [instance.strings[first + step][:_SAMPLED_LETTERS] for first in chosen] for step in (0, 1)
    )
    distances = edit_distances(firsts * 2, seconds + [second[::-1] for second in seconds])
    forced = np.array([abs(len(a) - len(b)) for a, b in zip(firsts, seconds, strict=True)])
    own, by_chance = distances.reshape(2, pairs) - forced
    return 3 * int(np.count_nonzero(own < _RELATED * by_chance)) >= pairs


def _corners(cigar: str, first_row: int) -> NDArray[np.int64]:
    """An alignment's path, as the rows and the columns where it turns."""
    runs = re.findall(r"(\d+)(.)", cigar)
    steps = [(int(count) * (kind != "D"), int(count) * (kind != "I")) for count, kind in runs]
    return np.ascontiguousarray(np.cumsum([(first_row, 0), *steps], axis=0).T)


def folded(strings: list[Codes], check: Callable[[], None]) -> Codes:
    """The exact LCS of the first two, then of that and the third, and so on. Long gaps suit it."""
    answer = strings[0]
    for string in strings[1:]:
        answer = lcs(answer, string, progress=lambda *_: check())
    return answer


class _Columns(Guide):
    """Each row has a column, and a node costs the furthest that it has reached in any string."""

    row_cost = staticmethod(kernels.alignment_cost)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        self._columns = pt.View.zeros(instance.rows, pt.float32, label="columns")
        self._focus = pt.View.empty(1, pt.float32, label="focus")

    def begin(self) -> None:
        self._focus.fill(0)

    def arguments(self, level: pt.View) -> tuple[Any, ...]:
        return kernels.ColumnGuide(self._columns, self._focus)

    def review(self, beam: Beam, rows: pt.View) -> list[Launch]:
        return aiming(self._focus, beam, rows, kernels.aligned_column, self._columns)


class Alignment(_Columns):
    """The columns are the mean of those in each string's alignments with a few of the others."""

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        count, starts = instance.count, instance.first_rows.tolist()
        references = min(count, _REFERENCES, max(_MOST_ALIGNMENTS // count, 1))
        for string, first in zip(instance.strings, starts, strict=False):
            paths = [(f"{len(string)}=", _OWN_SHARE)]
            for place in range(references):
                reference = instance.strings[count * place // references]
                cigar = align(string, reference, progress=lambda *_: check()).cigar
                paths.append((cigar, (1 - _OWN_SHARE) / references))
            rows = range(first + 1, first + len(string) + 1)
            for cigar, share in paths:
                corners = pt.View(_corners(cigar, first))
                pt.parallel_for(rows, kernels.add_columns, self._columns, corners, share)


class BestAnswer(_Columns):
    """The columns are the letters of the best answer so far, so the search stays near it."""

    def learn(self, answer: Codes) -> None:
        tables = pt.View(answer), self.instance.text, self.instance.starts
        pt.parallel_for(self.instance.count, kernels.fit_answer, self._columns, *tables)
