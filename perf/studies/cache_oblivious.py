"""The classic and the cache-oblivious ways to solve one problem."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from portable import algorithms
from portable.perf.harness.contest import Entrants
from portable.perf.inputs import pairs

BASES = (64, 256, 1024)


def _affine(length: int) -> int:
    return 2 + length


def study_entrants(problem: str, size: int, backend: str) -> Entrants:
    """Hirschberg's method is "classic" with one block, so that a step crosses the whole table."""
    _, a, b, _ = pairs.unrelated(size, size)
    run: Callable[..., Any]
    if problem == "gap":
        run = partial(algorithms.gap_alignment, a, b, _affine, backend=backend)
        entrants: Entrants = {"classic": partial(run, method="dp")}
    else:
        function: Any = algorithms.lcs if problem == "lcs" else algorithms.lcs_length
        run = partial(function, a, b, backend=backend)
        hirschberg = partial(run, method="hirschberg")
        entrants = {"classic": partial(hirschberg, block_size=size), "blocked": hirschberg}
    for base in BASES:
        entrants[f"base {base}"] = partial(run, method="cache-oblivious", base_size=base)
    return entrants
