"""Counting the canonical 21-mers of reads, from letters in memory to a table on the device."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.kmers.batches import Windows, batches
from portable.algorithms.kmers.budget import Budget, default_memory
from portable.algorithms.kmers.counter import Counter
from portable.algorithms.kmers.keys import Kind
from portable.perf.harness.case import Case, Problem
from portable.perf.inputs import genomes

from . import scaled, textbook

_KIND, _COVERAGE = Kind(21, canonical=True), 20


@functools.lru_cache(maxsize=2)
def _reads_and_counts(size: int) -> tuple[bytes, Any, Any]:
    """A read a line, and NumPy's keys and counts."""
    genome = genomes.random_genome(size // _COVERAGE + genomes.READ)
    reads = np.concatenate([*genomes.sample_reads(genome, size)])
    codes = np.searchsorted(np.frombuffer(b"ACGT", np.uint8), reads.T).astype(np.uint8)
    keys = np.empty((genomes.READ - _KIND.k + 1, len(reads)), np.uint64)
    # A key's letters are in its highest bits. All reads move on by one letter at a time.
    spare = 64 - 2 * _KIND.k
    forward, backward = np.zeros((2, len(reads)), np.uint64)
    for place, column in enumerate(codes):
        letters = column.astype(np.uint64)
        forward = forward << 2 | letters << spare
        backward = backward >> spare + 2 << spare | 3 - letters << 62
        if place >= _KIND.k - 1:
            np.minimum(forward, backward, out=keys[place - _KIND.k + 1])
    text = b"\n".join(map(bytes, reads))
    return text, *np.unique(keys, return_counts=True)


def _prepare(size: int) -> Problem:
    text, keys, counts = _reads_and_counts(size)
    [batch] = batches([text], len(text), _KIND)
    budget = Budget.of(default_memory(), _KIND, len(text), len(text))
    counter = Counter(_KIND, budget._replace(batch=len(text)))
    collected: list[list[tuple[Any, Any]]] = []  # only the run that is checked copies its table out

    def take(own_keys: pt.View, own_counts: pt.View) -> None:
        for parts in collected:
            parts.append((own_keys.numpy().ravel(), own_counts.numpy()))

    def run() -> None:
        counter.restart()
        counter.partition(Windows(batch, _KIND, budget.bits))
        for table in counter.tables():
            take(table.keys, table.counts)

    def check(_: Any) -> bool:
        columns = [np.concatenate(parts) for parts in zip(*collected.pop(), strict=True)]
        order = columns[0].argsort() if columns else None
        return (
            bool(columns)
            and np.array_equal(columns[0][order], keys)
            and np.array_equal(columns[1][order], counts)
        )

    return Problem(
        run,
        check,
        wipe=lambda: collected.append([]),
        by_hand=lambda baseline: baseline.count_kmers(batch, len(keys), take),
        plain=functools.partial(textbook.counting, text, _KIND.k, keys, counts),
        nbytes=len(text) + 16 * len(keys),
    )


def counting_case(scales: Sequence[float]) -> Case:
    sizes = scaled(lambda scale: max(10**7 * scale // genomes.READ, 4) * genomes.READ, scales)
    return Case("kmer-counting", _prepare, sizes, "bases", "21-mers in SIZE bases of reads")
