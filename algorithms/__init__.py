"""Sequence algorithms, each written once against the layer."""

import importlib as _importlib
import sys as _sys
import types as _types
import typing as _typing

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

# Imported when they are first used, so that a command loads only its own algorithm.
_HOMES = {
    "kmers.counts": ("KmerCounts", "count_kmers"),
    "kmers.frequencies": ("pattern_frequencies",),
    "multiple_lcs.search": ("CommonSubsequence", "improve", "multiple_lcs"),
    "pairwise.batches": ("distance_matrix", "edit_distances"),
    "pairwise.distance": ("Alignment", "align", "edit_distance"),
    "pairwise.gaps": ("GapAlignment", "gap_alignment"),
    "pairwise.recurrence": ("Wavefront", "wavefront"),
    "pairwise.subsequence": ("lcs", "lcs_length"),
    "reading": ("Record", "read_sequences"),
}


class _Package(_types.ModuleType):
    def __getattr__(self, name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                module = _importlib.import_module(f".{home}", __name__)
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the folder `multiple_lcs` must not hide the function of that name.
        if not (name in __all__ and isinstance(value, _types.ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*globals(), *__all__})


_sys.modules[__name__].__class__ = _Package
