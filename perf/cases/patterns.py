"""The three pattern searches. A run looks for the text's first windows in the whole text."""

from __future__ import annotations

from collections import Counter

import numpy as np

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch
from portable.algorithms.letters import dense_codes

from . import Case, Problem

METHODS = ("naive", "rabin-karp", "hash3")


def synthetic_dna(length: int) -> str:
    return "".join(np.random.default_rng(0).choice(list("ACGT"), length))


def pattern_cases(text: str, k: int, comparisons: int) -> list[Case]:
    """`comparisons` is how many pairs of a pattern and a window one run should cover."""
    codes, alphabet = dense_codes(text)
    windows = len(text) - k + 1
    if windows < 1 or alphabet > 256:
        raise pt.InputError(f"the benchmark needs at least k = {k} letters, of at most 256 kinds")
    patterns = min(windows, max(comparisons // windows, 1))
    wanted = [text[at : at + k] for at in range(patterns)]
    known = set(wanted)
    counts = Counter(filter(known.__contains__, (text[at : at + k] for at in range(windows))))
    expected = [counts[pattern] for pattern in wanted]

    def case(method: str) -> Case:
        def prepare(backend: pt.Backend) -> Problem:
            with pt.use(backend):
                search = PatternSearch(codes, alphabet, k, method)

            def reset() -> None:
                search.frequencies.fill(0)
                if method != "naive":
                    search.summaries.fill(0)

            return Problem(
                lambda: pt.parallel_for(patterns, *search.prepare()),
                lambda baseline: baseline.search(search, patterns),
                reset,
                lambda _: search.frequencies[:patterns].numpy().tolist() == expected,
            )

        return Case(method, prepare, patterns * windows / 1e9, "Gwindows/s", in_c=True)

    return [case(method) for method in METHODS]
