"""Sequence algorithms, each written once against the layer."""

import typing as _typing

from portable.support.lazy import export as _export

if _typing.TYPE_CHECKING:
    from .kmers.counts import KmerCounts, count_kmers
    from .kmers.frequencies import pattern_frequencies
    from .kmers.loading import load_kmers
    from .matching.search import Match, find_matches
    from .multiple_lcs.search import CommonSubsequence, improve, multiple_lcs
    from .pairwise.affine.alignment import AffineAlignment, affine_alignment, affine_scores
    from .pairwise.distance import Alignment, align, edit_distance
    from .pairwise.gaps import GapAlignment, gap_alignment
    from .pairwise.many.alignments import alignments
    from .pairwise.many.distances import edit_distances
    from .pairwise.many.matrix import distance_matrix
    from .pairwise.recurrence import Wavefront, wavefront
    from .pairwise.subsequence import lcs, lcs_length
    from .reading import Record, read_sequences

__all__ = [
    "AffineAlignment", "Alignment", "CommonSubsequence", "GapAlignment", "KmerCounts", "Match",
    "Record", "Wavefront", "affine_alignment", "affine_scores", "align", "alignments",
    "count_kmers", "distance_matrix", "edit_distance", "edit_distances", "find_matches",
    "gap_alignment", "improve", "lcs", "lcs_length", "load_kmers", "multiple_lcs",
    "pattern_frequencies", "read_sequences", "wavefront",
]  # fmt: skip

_export(__name__, {
    "kmers.counts": "KmerCounts count_kmers",
    "kmers.frequencies": "pattern_frequencies",
    "kmers.loading": "load_kmers",
    "matching.search": "Match find_matches",
    "multiple_lcs.search": "CommonSubsequence improve multiple_lcs",
    "pairwise.affine.alignment": "AffineAlignment affine_alignment affine_scores",
    "pairwise.distance": "Alignment align edit_distance",
    "pairwise.gaps": "GapAlignment gap_alignment",
    "pairwise.many.alignments": "alignments",
    "pairwise.many.distances": "edit_distances",
    "pairwise.many.matrix": "distance_matrix",
    "pairwise.recurrence": "Wavefront wavefront",
    "pairwise.subsequence": "lcs lcs_length",
    "reading": "Record read_sequences",
})  # fmt: skip
