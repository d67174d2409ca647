"""Sequence algorithms, each written once against the layer."""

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
    "Alignment",
    "CommonSubsequence",
    "GapAlignment",
    "KmerCounts",
    "Record",
    "Wavefront",
    "align",
    "count_kmers",
    "distance_matrix",
    "edit_distance",
    "edit_distances",
    "gap_alignment",
    "improve",
    "lcs",
    "lcs_length",
    "multiple_lcs",
    "pattern_frequencies",
    "read_sequences",
    "wavefront",
]
