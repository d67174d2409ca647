"""The distinct and the most frequent k-mers of DNA, from its windows' frequencies."""

from __future__ import annotations

import heapq
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .frequencies import Progress, checked_k, pattern_frequencies

_AS_DNA = str.maketrans("acgtuU", "ACGTTT")


class Summary(NamedTuple):
    distinct: int
    total: int
    skipped: int  # windows with a letter other than A, C, G, T or U
    top: list[tuple[str, int]]  # by falling count, then alphabetically


def summarise(
    sequences: Sequence[str], k: int, method: str, top: int, progress: Progress | None = None
) -> Summary:
    k = checked_k(k)
    pieces = [
        piece
        for sequence in sequences
        for piece in re.findall("[ACGT]+", sequence.translate(_AS_DNA))
        if len(piece) >= k
    ]
    # A window that spans two pieces holds the separator, so it equals no window that counts.
    text = "Z".join(pieces)
    frequencies = pattern_frequencies(text, k, method, progress=progress)
    separators = np.cumsum(np.frombuffer(f"A{text}".encode(), np.uint8) == ord("Z"))
    frequencies[separators[k:] != separators[:-k]] = 0

    windows_by_count = np.bincount(frequencies, minlength=1)
    counts = np.flatnonzero(windows_by_count[1:])[::-1] + 1
    best: list[tuple[str, int]] = []
    for count in counts.tolist():
        if len(best) == top:
            break
        kmers = (text[at : at + k] for at in np.flatnonzero(frequencies == count).tolist())
        # Each of these k-mers comes `count` times.
        smallest = heapq.nsmallest((top - len(best)) * count, kmers)[::count]
        best += [(kmer, count) for kmer in smallest]

    total = int(windows_by_count[1:].sum())
    windows = sum(max(len(sequence) - k + 1, 0) for sequence in sequences)
    return Summary(int((windows_by_count[counts] // counts).sum()), total, windows - total, best)
