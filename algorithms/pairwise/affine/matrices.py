"""Substitution matrices: by name, from a file in NCBI's format, or from any table by pairs."""

from __future__ import annotations

import functools
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import portable as pt
from portable.algorithms.reading import display_name, read_text

Matrix = dict[tuple[str, str], float]
_RARE_AMINO_ACIDS = tuple("UOBZJuobzj")

# S. Henikoff and J. G. Henikoff (1992), doi:10.1073/pnas.89.22.10915, in half bits.
# The scores of J, which is I or L, are NCBI's.
_BLOSUM62 = """
   A  R  N  D  C  Q  E  G  H  I  L  K  M  F  P  S  T  W  Y  V  B  Z  X  *  J
A  4 -1 -2 -2  0 -1 -1  0 -2 -1 -1 -1 -1 -2 -1  1  0 -3 -2  0 -2 -1  0 -4 -1
R -1  5  0 -2 -3  1  0 -2  0 -3 -2  2 -1 -3 -2 -1 -1 -3 -2 -3 -1  0 -1 -4 -2
N -2  0  6  1 -3  0  0  0  1 -3 -3  0 -2 -3 -2  1  0 -4 -2 -3  3  0 -1 -4 -3
D -2 -2  1  6 -3  0  2 -1 -1 -3 -4 -1 -3 -3 -1  0 -1 -4 -3 -3  4  1 -1 -4 -3
C  0 -3 -3 -3  9 -3 -4 -3 -3 -1 -1 -3 -1 -2 -3 -1 -1 -2 -2 -1 -3 -3 -2 -4 -1
Q -1  1  0  0 -3  5  2 -2  0 -3 -2  1  0 -3 -1  0 -1 -2 -1 -2  0  3 -1 -4 -2
E -1  0  0  2 -4  2  5 -2  0 -3 -3  1 -2 -3 -1  0 -1 -3 -2 -2  1  4 -1 -4 -3
G  0 -2  0 -1 -3 -2 -2  6 -2 -4 -4 -2 -3 -3 -2  0 -2 -2 -3 -3 -1 -2 -1 -4 -4
H -2  0  1 -1 -3  0  0 -2  8 -3 -3 -1 -2 -1 -2 -1 -2 -2  2 -3  0  0 -1 -4 -3
I -1 -3 -3 -3 -1 -3 -3 -4 -3  4  2 -3  1  0 -3 -2 -1 -3 -1  3 -3 -3 -1 -4  3
L -1 -2 -3 -4 -1 -2 -3 -4 -3  2  4 -2  2  0 -3 -2 -1 -2 -1  1 -4 -3 -1 -4  3
K -1  2  0 -1 -3  1  1 -2 -1 -3 -2  5 -1 -3 -1  0 -1 -3 -2 -2  0  1 -1 -4 -3
M -1 -1 -2 -3 -1  0 -2 -3 -2  1  2 -1  5  0 -2 -1 -1 -1 -1  1 -3 -1 -1 -4  2
F -2 -3 -3 -3 -2 -3 -3 -3 -1  0  0 -3  0  6 -4 -2 -2  1  3 -1 -3 -3 -1 -4  0
P -1 -2 -2 -1 -3 -1 -1 -2 -2 -3 -3 -1 -2 -4  7 -1 -1 -4 -3 -2 -2 -1 -2 -4 -3
S  1 -1  1  0 -1  0  0  0 -1 -2 -2  0 -1 -2 -1  4  1 -3 -2 -2  0  0  0 -4 -2
T  0 -1  0 -1 -1 -1 -1 -2 -2 -1 -1 -1 -1 -2 -1  1  5 -2 -2  0 -1 -1  0 -4 -1
W -3 -3 -4 -4 -2 -2 -3 -2 -2 -3 -2 -3 -1  1 -4 -3 -2 11  2 -3 -4 -3 -2 -4 -2
Y -2 -2 -2 -3 -2 -1 -2 -3  2 -1 -1 -2 -1  3 -3 -2 -2  2  7 -1 -3 -2 -1 -4 -1
V  0 -3 -3 -3 -1 -2 -2 -3 -3  3  1 -2  1 -1 -2 -2  0 -3 -1  4 -3 -2 -1 -4  2
B -2 -1  3  4 -3  0  1 -1  0 -3 -4  0 -3 -3 -2  0 -1 -4 -3 -3  4  1 -1 -4 -3
Z -1  0  0  1 -3  3  4 -2  0 -3 -3  1 -1 -3 -1  0 -1 -3 -2 -2  1  4 -1 -4 -3
X  0 -1 -1 -1 -2 -1 -1 -1 -1 -1 -1 -1 -1 -1 -2  0  0 -2 -1 -1 -1 -1 -1 -4 -1
* -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4 -4  1 -4
J -1 -2 -3 -3 -1 -2 -3 -4 -3  3  3 -3  2  0 -3 -2 -1 -2 -1  2 -3 -3 -1 -4  3
"""


def _number(word: str) -> float:
    value = float(word.replace("\u2212", "-"))
    if not math.isfinite(value):
        raise ValueError(word)
    return int(value) if value.is_integer() else value


def parse_matrix(text: str, name: str) -> Matrix:
    """A line of the columns' letters, and then each row's letter and scores.

    `#` opens a comment.
    """
    split = (line.partition("#")[0].split() for line in text.split("\n"))
    lines = [(f"{name}, line {number}", words) for number, words in enumerate(split, 1) if words]
    if not lines:
        raise pt.InputError(f"{name}: the file has no matrix")
    (place, letters), matrix = lines[0], Matrix()
    if any(len(letter) != 1 for letter in letters) or len(set(letters)) < len(letters):
        raise pt.InputError(
            f"{place}: expected the matrix's letters, each once, with spaces between"
        )
    missing = list(letters)
    for place, (letter, *words) in lines[1:]:
        if letter not in missing:
            raise pt.InputError(
                f"{place}: {letter[:20]!r} is no letter of the heading, or is repeated"
            )
        missing.remove(letter)
        try:
            matrix |= {
                (letter, other): _number(word) for other, word in zip(letters, words, strict=True)
            }
        except ValueError:
            raise pt.InputError(
                f"{place}: expected {len(letters)} numbers after {letter!r}"
            ) from None
    if missing:
        raise pt.InputError(f"{name}: the row of {missing[0]!r} is missing")
    return matrix


@functools.cache
def blosum62() -> Matrix:
    return parse_matrix(_BLOSUM62, "BLOSUM62")


def as_table(matrix: Any) -> Any:
    """What `score_of` takes."""
    if isinstance(matrix, str) and matrix.upper() == "BLOSUM62" and not os.path.isfile(matrix):
        return blosum62()
    if isinstance(matrix, str | os.PathLike):
        if matrix != "-" and not os.path.exists(matrix):
            raise pt.InputError(
                f"{display_name(matrix)}: no such file. The one matrix with a name is BLOSUM62"
            )
        return parse_matrix(read_text(matrix), display_name(matrix))
    if not (callable(matrix) or hasattr(matrix, "__getitem__")) or isinstance(matrix, bytes):
        raise pt.ArgumentError(
            f"matrix is 'BLOSUM62', a file or a table by pairs of letters, not {matrix!r}"
        )
    return matrix


def _entry(table: Any, x: Any, y: Any) -> Any:
    if callable(table):
        return table(x, y)
    for key in ((x, y), (y, x)) if isinstance(table, Mapping) else ((x, y),):
        try:
            return table[key]
        except (LookupError, TypeError):
            pass
    try:
        return table[x][y]
    except (LookupError, TypeError):
        return None


def known_as(table: Any, letter: Any) -> Any:
    """The table's own name for a letter: a byte may be a character there, and case may differ."""
    if callable(table):
        return letter
    text = chr(letter) if isinstance(letter, int) and 0 <= letter < 256 else letter
    has_characters = isinstance(getattr(table, "alphabet", None), str)
    names = [
        text if has_characters else letter,
        text,
        *([text.upper()] if isinstance(text, str) else []),
    ]
    return next((name for name in names if _entry(table, name, name) is not None), letter)


def _scored_as(table: Any, letter: Any) -> Any:
    """A rare amino acid that a table of them lacks is X, which stands for any."""
    text = chr(letter) if isinstance(letter, int) and 0 <= letter < 256 else letter
    if text not in _RARE_AMINO_ACIDS or _entry(table, letter, letter) is not None:
        return letter
    is_for_proteins = all(_entry(table, known, known) is not None for known in "XEL")
    return "X" if is_for_proteins else letter


def score_of(table: Any, x: Any, y: Any) -> Any:
    if not callable(table):
        x, y = _scored_as(table, x), _scored_as(table, y)
    value = _entry(table, x, y)
    if value is None:
        unknown = [letter for letter in (x, y) if _entry(table, letter, letter) is None]
        what = f"the letter {unknown[0]!r}" if unknown else f"the pair {(x, y)!r}"
        raise pt.ArgumentError(f"the matrix has no score for {what}")
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise pt.ArgumentError(
            f"the matrix's score of {(x, y)!r} is {value!r}, which is no finite number"
        )
    return value
