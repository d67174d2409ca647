"""The plain versions of the five algorithms, on the inputs and the oracles of their cases."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.textbook import (
    ant_construction,
    antidiagonal_dp,
    enumeration,
    kmer_counting,
    pheromone_update,
)
from portable.perf.harness.case import Problem
from portable.perf.oracles.many_strings import Places


def _view(letters: bytes) -> pt.View:
    return pt.View(np.frombuffer(letters, np.uint8))


def _table(strings: Sequence[bytes]) -> tuple[pt.View, pt.View]:
    """The strings in padded rows, and their lengths."""
    lengths = list(map(len, strings))
    rows = [list(string.ljust(max(lengths), b"\0")) for string in strings]
    return pt.View(rows, dtype=pt.uint8), pt.View(lengths)


def edit_distance(a: str, b: str, expected: int) -> Problem:
    def run() -> int:
        return antidiagonal_dp.edit_distance(_view(a.encode()), _view(b.encode()))

    return Problem(run, lambda distance: distance == expected)


def counting(text: bytes, k: int, keys: Any, counts: Any) -> Problem:
    """`keys` are in order, and have their letters in their highest bits."""

    def check(table: Any) -> bool:
        if table is None:
            return False
        found, tallies = map(np.asarray, table.arrays())
        order = found.argsort()
        is_same = np.array_equal(found[order] << np.uint64(64 - 2 * k), keys)
        return is_same and np.array_equal(tallies[order], counts)

    return Problem(lambda: kmer_counting.count_kmers(_view(text), k), check)


def construction(
    strings: Sequence[bytes], pheromones: Any, ants: int, paths: Mapping[int, list[Places]]
) -> Problem:
    """`paths` are those of some of the ants."""
    colony, tau = ant_construction.Colony(*_table(strings), ants), pt.View(pheromones)

    def check(_: Any) -> bool:
        sizes = colony.sizes.numpy()
        return all(colony.paths[ant, : sizes[ant]].numpy().tolist() == paths[ant] for ant in paths)

    return Problem(lambda: colony.construct(tau, 0, 0), check, wipe=lambda: colony.sizes.fill(0))


def update(
    before: Any, expected: Any, paths: Sequence[list[Places]], bound: int, colonies: int
) -> Problem:
    """The best so far is the longest path without its last letter."""
    longest = max(paths, key=len)
    padded = [[*path, *longest[len(path) :]] for path in paths]
    ants = pt.View(padded, dtype=pt.int32), pt.View(list(map(len, paths)), dtype=pt.int32)
    best = pt.View(longest, dtype=pt.int32)[:-1]
    taus = [pt.View(before) for _ in range(colonies)]

    def run() -> list[pt.View]:
        return [pheromone_update.update(tau, best, *ants, bound) for tau in taus]

    def check(found: Any) -> bool:
        is_kept = found is not None and found[-1].numpy().tolist() == longest
        return is_kept and np.array_equal(taus[-1].numpy(), expected)

    return Problem(run, check, wipe=lambda: pt.deep_copy(taus[-1], before))


def gaps(row: Sequence[Sequence[bytes]], is_best: Callable[[int], bool]) -> Problem:
    """Each gap's first string is its narrowest. `is_best` judges the last gap's mask."""
    tables = [(_view(first), *_table(others)) for first, *others in row]
    return Problem(
        lambda: [enumeration.best_mask(*table) for table in tables],
        lambda masks: masks is not None and is_best(masks[-1]),
    )
