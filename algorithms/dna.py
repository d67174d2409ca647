"""IUPAC's letters for DNA: the bases that each stands for, and the other strand."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt

if TYPE_CHECKING:
    from numpy.typing import NDArray

_BASES = {
    "A": "A", "C": "C", "G": "G", "T": "T", "U": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT",
    "K": "GT", "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
_CODES, _OPPOSITES = "ACGTURYSWKMBDHVN", "TGCAAYRSWMKVHDBN"
_COMPLEMENTS = str.maketrans(_CODES + _CODES.lower(), _OPPOSITES + _OPPOSITES.lower())
_SAMPLE = 1000  # sequences, and letters of each
AS_SETS = np.zeros(256, np.uint8)  # a bit for each base
for _code, _bases in _BASES.items():
    AS_SETS[[ord(_code), ord(_code.lower())]] = sum(1 << "ACGT".index(base) for base in _bases)


def are_nucleotides(sequences: Iterable[str]) -> bool:
    """By their first letters. Under a third of a protein's are A, C, G, T, U or N."""
    starts = (sequence[:_SAMPLE] for sequence in itertools.islice(sequences, _SAMPLE))
    letters = "".join(starts).upper().replace("-", "")
    bases = sum(map(letters.count, "ACGTUN"))
    share = 0.5 if is_iupac(letters) else 0.9
    return bases > share * len(letters)


def is_iupac(letters: str) -> bool:
    return not letters.upper().strip(_CODES)


def as_dna(letters: str) -> str:
    return letters.replace("U", "T").replace("u", "t")


def require_dna(pattern: NDArray[Any], option: str) -> None:
    is_code = (pattern >= 0) & (pattern < 256) & (AS_SETS[pattern.astype(np.int64) & 255] > 0)
    if not is_code.all():
        letter = int(pattern[is_code.argmin()])
        shown = chr(letter) if 0 <= letter < 0x110000 else letter
        raise pt.ArgumentError(f"{option} needs DNA, and {shown!r} is no IUPAC letter")


def reverse_complement(letters: str) -> str:
    """One with U and no T is RNA, and stays so."""
    opposite, capitals = letters[::-1].translate(_COMPLEMENTS), letters.upper()
    is_rna = "U" in capitals and "T" not in capitals
    return opposite.replace("T", "U").replace("t", "u") if is_rna else opposite
