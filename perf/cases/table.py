"""Edit distance by antidiagonals of blocks, from two strings to the result."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from portable.algorithms import edit_distance
from portable.perf.harness.case import Case, Problem
from portable.perf.inputs import pairs
from portable.perf.oracles import bit_vectors

from . import scaled, textbook


def table_case(scales: Sequence[float]) -> Case:
    def prepare(size: int) -> Problem:
        a, b = pairs.random_dna(size, 1), pairs.random_dna(size + size // 64, 2)
        if len(a) * len(b) <= bit_vectors.MOST_CELLS:
            expected = bit_vectors.edit_distance(a, b)
        else:  # by another method, which the tests hold to that oracle
            expected = edit_distance(a, b, "bitparallel", backend="numba")
        return Problem(
            functools.partial(edit_distance, a, b, "dp"),
            lambda distance: distance == expected,
            by_hand=lambda baseline: baseline.edit_distance(a, b),
            plain=functools.partial(textbook.edit_distance, a, b, expected),
            work=len(a) * len(b),
        )

    sizes = scaled(lambda scale: max(30_000 * scale**0.5, 16), scales)
    return Case("antidiagonal-dp", prepare, sizes, "cells", "two unrelated strings of SIZE bases")
