# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Kernels that read out of order: a transpose, a sparse product and a look-up in tables."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from operator import methodcaller
from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.frameworks import C
from portable.perf.baselines.layouts import SparseMatrix
from portable.perf.harness.case import Case, Problem

from . import filling, scaled

CHANNELS = 5


@pt.kernel
def transpose(i, j, out, x):
    out[i, j] = x[j, i]


@pt.kernel
def sparse_product(row, out, matrix, x):
    total = 0.0
    for at in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[at] * x[matrix.columns[at]]
    out[row] = total


@pt.kernel
def look_up(i, out, energies, grid, table):
    low, high = 0, len(grid) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if grid[middle] <= energies[i]:
            low = middle
        else:
            high = middle
    share = (energies[i] - grid[low]) / (grid[high] - grid[low])
    out[i] = sum(table[low, c] + share * (table[high, c] - table[low, c]) for c in range(CHANNELS))


def _transpose(n: int) -> Problem:
    given = np.random.default_rng(0).random((n, n), np.float32)
    x, out = pt.View(given), pt.View.empty((n, n), pt.float32)
    run = functools.partial(pt.parallel_for, (n, n), transpose, out, x)
    by_hand = methodcaller("transpose", out, x)
    return filling(out, given.T.copy(), run, by_hand=by_hand, work=8 * n * n, nbytes=8 * n * n)


@functools.lru_cache(maxsize=1)
def _uneven_rows(rows: int) -> tuple[Any, ...]:
    """The lengths follow a power law, and nine columns in ten lie near the diagonal."""
    random = np.random.default_rng(0)
    lengths = np.minimum(8 * random.pareto(1.5, rows), rows // 4).astype(np.int64)
    row = np.repeat(np.arange(rows), lengths)
    reach = np.where(random.random(len(row)) < 0.9, 1000, rows)
    columns = np.sort(row * rows + (row + random.integers(-reach, reach)) % rows) % rows
    values, x = (random.integers(1, 8, size).astype(float) for size in (len(row), rows))
    starts = np.concatenate([[0], lengths.cumsum()])
    expected = np.bincount(row, values * x[columns], rows)
    return starts.astype(np.int32), columns.astype(np.int32), values, x, expected


def _sparse_product(rows: int) -> Problem:
    *arrays, expected = _uneven_rows(rows)
    *parts, x = map(pt.View, arrays)
    matrix, out = SparseMatrix(*parts), pt.View.empty(rows)
    run, entries = (
        functools.partial(pt.parallel_for, rows, sparse_product, out, matrix, x),
        len(matrix.values),
    )
    facts = {"work": entries, "nbytes": 12 * entries + 20 * rows, "flops": 2 * entries}
    return filling(
        out, expected, run, by_hand=methodcaller("sparse_product", out, matrix, x), **facts
    )


@functools.lru_cache(maxsize=1)
def _cross_sections(count: int) -> tuple[Any, ...]:
    random = np.random.default_rng(0)
    grid, table = (random.random(count) + 0.01).cumsum(), random.random((count, CHANNELS))
    energies = random.uniform(grid[0], grid[-1], count)
    order, expected = energies.argsort(), np.empty(count)  # NumPy is far quicker in order
    expected[order] = np.interp(energies[order], grid, table.sum(axis=1))
    return energies, grid, table, expected


def _look_up(count: int) -> Problem:
    *arrays, expected = _cross_sections(count)
    out, tables = pt.View.empty(count), [*map(pt.View, arrays)]
    return Problem(
        functools.partial(pt.parallel_for, count, look_up, out, *tables),
        lambda _: np.allclose(out.numpy(), expected, 1e-9, 0),
        wipe=lambda: out.fill(0),
        by_hand=methodcaller("look_up", out, *tables),
    )


def gather_cases(scales: Sequence[float]) -> list[Case]:
    sides = scaled(lambda scale: math.ceil(64 * scale**0.5) * 64, scales)
    rows = scaled(lambda scale: max(10**6 * scale, 100), scales)
    energies = scaled(lambda scale: math.ceil(2**15 * scale) * 32, scales)
    return [
        Case("transpose", _transpose, sides, "B", "SIZE by SIZE float32 values", 1, (*C, "NumPy")),
        Case(
            "sparse-product",
            _sparse_product,
            rows,
            "entries",
            "SIZE uneven rows, compressed, times a vector",
            1,
            (*C, "SciPy"),
            needs_float64=True,
        ),
        Case(
            "lookup",
            _look_up,
            energies,
            "look-ups",
            ("SIZE binary searches in SIZE energies, each with a gather"),
            1,
            C,
            needs_float64=True,
        ),
    ]
