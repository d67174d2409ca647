"""Work past a limit is refused before its memory is taken."""

import tracemalloc

import numpy as np
import pytest

import portable as pt
from portable import algorithms as a
from support.kmers import dna

STRINGS = [dna(600, seed) for seed in range(3)]


def letters(count):
    return np.broadcast_to(np.uint8(65), count)  # which takes no memory


TOO_MUCH = {
    "at most 1,000,000,000 letters": lambda: a.edit_distance(letters(10**9 + 1), "A"),
    "letters, not 1,000,000,002": lambda: a.lcs(letters(10**9 + 2), "A"),
    "letters, not 1,000,000,003": lambda: a.align("A", letters(10**9 + 3)),
    "too long for general gap costs": lambda: a.gap_alignment(letters(10**8), "ACGT", abs),
    "at most 4,294,967,295 letters": lambda: a.pattern_frequencies(letters(2**32), 3, "naive"),
    "windows of 100,000,000 letters would take": lambda: a.pattern_frequencies(letters(10**8), 3),
    "from 1 to 1,?024": lambda: a.count_kmers(letters(10**9), 1025),
    "matrix of 20,000 by 20,000": lambda: a.distance_matrix(["A"] * 20_000),
    "1,000,000 ants": lambda: a.multiple_lcs(STRINGS, "aco", ants=1000, colonies=1000),
    "population of 16,777,216": lambda: a.multiple_lcs(STRINGS, "ga", population=2**24),
    "beam of width 8,388,608": lambda: a.multiple_lcs(STRINGS, width=2**23),
    "at most 65,536 strings": lambda: a.multiple_lcs(["AC", "CA", "A"] * 22_000),
    "strings have 3,000,000,000 letters": lambda: a.multiple_lcs([letters(10**9)] * 3),
    "does not fit": lambda: pt.View.empty(2**50),
}


@pytest.mark.parametrize("cause", TOO_MUCH)
def test_refused_before_allocating(cause, monkeypatch):
    with pt.use("numba") as backend:
        monkeypatch.setattr(backend, "memory", 2**30)
        with pytest.raises(pt.PortableError, match=cause):
            TOO_MUCH[cause]()
        tracemalloc.start()  # only now, so that it sees no imports and no compiler
        try:
            with pytest.raises(pt.PortableError):
                TOO_MUCH[cause]()
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < 8 << 20
