"""The three pattern searches. A run looks for the text's first windows in the whole text."""

from __future__ import annotations

import functools
import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch
from portable.algorithms.letters import dense_codes
from portable.perf.harness.case import Case, Problem

from . import scaled

METHODS = ("naive", "rabin-karp", "hash3")
_COMPARISONS = 4 * 10**8  # of a pattern and a window, in a run


def pattern_cases(text: str, k: int, scales: Sequence[float]) -> list[Case]:
    codes, alphabet = dense_codes(text)
    windows = len(text) - k + 1
    if windows < 1 or alphabet > 256:
        raise pt.InputError(f"the benchmark needs at least k = {k} letters, of at most 256 kinds")

    @functools.cache
    def expected(patterns: int) -> list[int]:
        wanted = [text[at : at + k] for at in range(patterns)]
        known = set(wanted)
        counts = Counter(filter(known.__contains__, (text[at : at + k] for at in range(windows))))
        return [counts[pattern] for pattern in wanted]

    def prepare(method: str, size: int) -> Problem:
        search = PatternSearch(codes, alphabet, k, method)
        patterns = min(size, windows)

        def wipe() -> None:
            search.frequencies.fill(0)
            if method != "naive":
                search.summaries.fill(0)

        return Problem(
            lambda: pt.parallel_for(patterns, *search.prepare()),
            lambda _: search.frequencies[:patterns].numpy().tolist() == expected(patterns),
            wipe=wipe,
            by_hand=lambda baseline: baseline.search(search, patterns),
            work=patterns * windows,
        )

    sizes = scaled(lambda scale: max(_COMPARISONS * scale // windows, 1), scales)
    summary = "SIZE patterns, sought in the whole text"
    digest = hashlib.sha256(codes.tobytes()).hexdigest()[:8]
    setting: dict[str, Any] = {"options": f"k={k}", "input": f"{len(text):,} letters t{digest}"}
    return [
        Case(
            name,
            functools.partial(prepare, name),
            sizes,
            "windows",
            summary,
            1,
            ("OpenMP", "Kokkos"),
            **setting,
        )
        for name in METHODS
    ]
