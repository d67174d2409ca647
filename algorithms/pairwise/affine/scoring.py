"""Scores as whole numbers, and sequences as the letters that index them."""

from __future__ import annotations

import functools
import math
import numbers
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.letters import Plain, as_integers

from ..text import joined
from . import matrices

if TYPE_CHECKING:
    from numpy.typing import NDArray

MOST_LETTERS = 2048  # of a matrix. Every tile has a row of prices for each.
_FINEST_DECIMAL, _FINEST = 10**6, 1 << 32  # parts of 1


class Scoring(NamedTuple):
    """Each number is the user's times `scale`."""

    match: int  # with a matrix, its highest score
    mismatch: int  # and its lowest
    open: int
    extend: int
    scale: int = 1
    matrix: NDArray[np.int64] | None = None  # by a letter of a and one of b

    def unscaled(self, scores: Any) -> Any:
        return scores if self.scale == 1 else scores / self.scale


def _scale_of(values: set[Any]) -> int:
    """The least that makes them whole. If they are no short decimals, they will be rounded."""
    parts = (Fraction(str(float(value))).denominator for value in values if value != int(value))
    scale = math.lcm(*parts)
    return scale if scale <= _FINEST_DECIMAL else _FINEST


def whole_scoring(
    match: Any, mismatch: Any, opening: Any, extension: Any, matrix: Any = None
) -> Scoring:
    if matrix is not None:
        match, mismatch = matrix.max(initial=0), matrix.min(initial=0)
    values = match, mismatch, opening, extension
    scale = _scale_of({*values, *(() if matrix is None else np.unique(matrix).tolist())})
    whole = [int(value) if scale == 1 else round(value * scale) for value in values]
    if max(map(abs, whole)) >> 52:
        raise pt.ArgumentError(
            f"a score of {max(map(abs, values)):g} is too large to add up exactly"
        )
    scaled = None if matrix is None else np.rint(matrix * scale).astype(np.int64)
    return Scoring(whole[0], whole[1], whole[2], whole[3], scale, scaled)


@functools.lru_cache(maxsize=16, typed=True)
def _checked(match: Any, mismatch: Any, gap_open: Any, gap_extend: Any) -> Scoring:
    given = {"match": match, "mismatch": mismatch, "gap_open": gap_open, "gap_extend": gap_extend}
    for name, value in given.items():
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise pt.ArgumentError(f"{name} must be a finite number, not {value!r}")
        if name.startswith("gap") and float(value) < 0:
            raise pt.ArgumentError(
                f"{name} is a penalty, which is subtracted: give {-value}, not {value}"
            )
    return whole_scoring(*given.values())


def _by_matrix(given: Plain, table: Any, gaps: tuple[Any, Any]) -> tuple[Scoring, NDArray[Any]]:
    if all(isinstance(sequence, str) for sequence in given.sequences):
        every: Any = "".join(given.sequences)
    else:
        every = np.concatenate(
            [as_integers(sequence).astype(np.int64) for sequence in given.sequences]
        )
    shown, codes = Plain([every], given.words).alphabet(0)
    if len(shown) > MOST_LETTERS:
        raise pt.ArgumentError(
            f"a matrix serves up to {MOST_LETTERS:,} different letters, not {len(shown):,}"
        )
    names = [matrices.known_as(table, letter) for letter in shown]
    letters = tuple(dict.fromkeys(names))
    places = np.array(
        [letters.index(name) for name in names], np.uint8 if len(letters) < 256 else np.uint32
    )
    is_named = table is matrices.blosum62()
    return (_named(letters, gaps) if is_named else _tabulated(table, letters, gaps)), places[codes]


def _tabulated(table: Any, letters: tuple[Any, ...], gaps: tuple[Any, Any]) -> Scoring:
    scores = np.array([matrices.score_of(table, x, y) for x in letters for y in letters], float)
    return whole_scoring(0, 0, *gaps, scores.reshape(len(letters), len(letters)))


@functools.lru_cache(maxsize=64)
def _named(letters: tuple[Any, ...], gaps: tuple[Any, Any]) -> Scoring:
    return _tabulated(matrices.blosum62(), letters, gaps)


def scored(
    given: Plain, scores: tuple[Any, Any, Any, Any], matrix: Any
) -> tuple[Scoring, NDArray[Any]]:
    """From a call's match, mismatch, gap_open and gap_extend. It also gives all letters, joined."""
    is_hashable = all(isinstance(score, numbers.Real) for score in scores)
    scoring = (_checked if is_hashable else _checked.__wrapped__)(*scores)
    if matrix is not None:
        return _by_matrix(given, matrices.as_table(matrix), scores[2:])
    if scoring.mismatch >= scoring.match:
        raise pt.ArgumentError(
            f"a mismatch scores {scores[1]:g} and a match {scores[0]:g}, so matches gain nothing: "
            "mismatch is a score, and is usually negative"
        )
    if scoring.mismatch > min(scoring.match, 0):  # rows that only fill a lane must not gain
        return _by_matrix(given, lambda x, y: scores[x != y], scores[2:])
    return scoring, joined(given.sequences)
