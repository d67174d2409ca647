"""Sequence algorithms, each written once against the layer."""

import typing as _typing

from portable.support.lazy import export as _export

if _typing.TYPE_CHECKING:
    from .kmers.counts import KmerCounts, count_kmers
    from .kmers.frequencies import pattern_frequencies
    from .multiple_lcs.search import CommonSubsequence, improve, multiple_lcs
    from .pairwise.batches import distance_matrix, edit_distances
    from .pairwise.distance import Alignment, align, edit_distance
    from .pairwise.gaps import GapAlignment, gap_alignment
    from .pairwise.recurrence import Wavefront, wavefront
    from .pairwise.subsequence import lcs, lcs_length
    from .reading import Record, read_sequences

__all__ = [
    "Alignment", "CommonSubsequence", "GapAlignment", "KmerCounts", "Record", "Wavefront", "align",
    "count_kmers", "distance_matrix", "edit_distance", "edit_distances", "gap_alignment", "improve",
    "lcs", "lcs_length", "multiple_lcs", "pattern_frequencies", "read_sequences", "wavefront",
]  # fmt: skip

_export(__name__, {
    "kmers.counts": "KmerCounts count_kmers",
    "kmers.frequencies": "pattern_frequencies",
    "multiple_lcs.search": "CommonSubsequence improve multiple_lcs",
    "pairwise.batches": "distance_matrix edit_distances",
    "pairwise.distance": "Alignment align edit_distance",
    "pairwise.gaps": "GapAlignment gap_alignment",
    "pairwise.recurrence": "Wavefront wavefront",
    "pairwise.subsequence": "lcs lcs_length",
    "reading": "Record read_sequences",
})  # fmt: skip
