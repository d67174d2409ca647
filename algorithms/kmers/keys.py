"""Which k-mers are counted, and how they are packed."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt

from .kernels.windows import PREFIX_BITS

if TYPE_CHECKING:
    from numpy.typing import NDArray

LONGEST_K = 1024
AS_DNA = bytes.maketrans(b"acgtuU", b"ACGTTT")
COMPLEMENTS = bytes.maketrans(b"ACGT", b"TGCA")
_AS_DIGITS = bytes.maketrans(b"ACGT", b"0123")


def checked_k(k: Any) -> int:
    if not hasattr(k, "__index__") or not 1 <= k <= LONGEST_K:
        raise pt.ArgumentError(f"k must be an integer from 1 to {LONGEST_K:,}, not {k!r}")
    return operator.index(k)


class Kind(NamedTuple):
    k: int
    canonical: bool

    @property
    def name(self) -> str:
        return f"{'canonical ' * self.canonical}{self.k}-mers"

    @property
    def words(self) -> int:
        return -(-self.k // 32)

    @property
    def entry_type(self) -> np.dtype[Any]:
        """Of the words of a key that waits in its bucket."""
        return np.dtype(np.uint32 if 2 * self.k - PREFIX_BITS <= 32 else np.uint64)

    def spelled(self, keys: NDArray[np.uint64]) -> list[str]:
        fours = np.frombuffer(b"ACGT", np.uint8)[np.arange(256)[:, None] >> [6, 4, 2, 0] & 3]
        text = fours[keys.astype(">u8").view(np.uint8)].tobytes().decode()
        return [text[at : at + self.k] for at in range(0, len(text), 32 * self.words)]

    def key(self, kmer: bytes) -> bytes | None:
        """Big-endian, or None if a letter is no base."""
        kmer = kmer.translate(AS_DNA)
        if kmer.strip(b"ACGT"):
            return None
        if self.canonical:
            kmer = min(kmer, kmer[::-1].translate(COMPLEMENTS))
        digits = kmer.translate(_AS_DIGITS).ljust(32 * self.words, b"0")
        return int(digits, 4).to_bytes(8 * self.words)
