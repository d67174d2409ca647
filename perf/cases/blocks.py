# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Teams, atomics and scans: a matrix product, a stencil, a histogram, a scan and a sort."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any

import numpy as np

import portable as pt
from portable.perf.harness.case import Case, Problem
from portable.std.counting import count_into, itself

from . import filling, scaled
from .stream import stream_length

BINS = 1024


@pt.kernel(fastmath=True)
def matrix_product(
    team,
    c,
    a,
    b,
    tile: pt.Const[int],
    depth: pt.Const[int],
    rows: pt.Const[int],
    columns: pt.Const[int],
):
    """A team makes one tile of c, from slices of a and b in scratch.

    Each iteration of its range keeps `rows` by `columns` sums in registers.
    """
    top, left = divmod(team.league_rank, c.shape[1] // tile)
    own, a_rows, b_columns = c[top * tile :, left * tile :], a[top * tile :], b[:, left * tile :]
    # A lone thread copies whole vectors. Several take an element each, and meet in no bank.
    run = columns if team.team_size == 1 else 1
    a_slice = team.scratch((tile, depth if run > 1 else depth + rows), c.dtype)
    b_slice, sums = team.scratch((depth, tile), c.dtype), team.scratch((tile, tile), c.dtype)
    for part in team.range(tile * tile):
        sums[part // tile, part % tile] = 0
    for start in range(0, a.shape[1], depth):
        for part in team.range(tile * depth // run):
            for j in range(run):
                i, k = divmod(part * run, depth)
                a_slice[i, k + j] = a_rows[i, start + k + j]
            for j in range(run):
                k, i = divmod(part * run, tile)
                b_slice[k, i + j] = b_columns[start + k, i + j]
        for part in team.range(tile * tile // (rows * columns)):
            row, column = part * rows % tile, part * rows // tile * columns
            if run == 1:
                row, column = part * columns // tile * rows, part * columns % tile
            held = pt.local((rows, columns), c.dtype)
            for k in range(depth):
                for i in range(rows):
                    for j in range(columns):
                        held[i, j] += a_slice[row + i, k] * b_slice[k, column + j]
            for i in range(rows):
                for j in range(columns):
                    sums[row + i, column + j] += held[i, j]
    for part in team.range(tile * tile // run):
        for j in range(run):
            i, k = divmod(part * run, tile)
            own[i, k + j] = sums[i, k + j]


@pt.kernel
def stencil(i, j, out, x):
    out[i, j] = 0.25 * (x[i - 1, j] + x[i + 1, j] + x[i, j - 1] + x[i, j + 1])


@pt.kernel
def element(i, x):
    return x[i]


def _whole_numbers(shape: Any, dtype: Any, limit: int = 8) -> Any:
    """Small ones, so that every sum is exact in any order."""
    return np.random.default_rng(0).integers(0, limit, shape, np.uint16).astype(dtype)


def _matrix_product(n: int) -> Problem:
    left, right = _whole_numbers((2, n, n), np.float32)
    a, b, c = map(pt.View, (left, right, 0 * left))
    # Sums fill half of a CPU's registers: 16 of AVX-512's 32, and else 8 of 16.
    backend = pt.get_backend()
    columns = (
        backend.vector_bytes if backend.vector_bytes == 64 else max(backend.vector_bytes // 2, 8)
    )
    tiling = (64, 32, 4, 4) if backend.gpu_shaped else (128, 128, 4, columns)
    teams = pt.TeamPolicy((n // tiling[0]) ** 2)
    run = functools.partial(pt.parallel_for, teams, matrix_product, c, a, b, *tiling)
    by_hand = methodcaller("matrix_product", c, a, b)
    return filling(
        c, left @ right, run, by_hand=by_hand, work=2 * n**3, flops=2 * n**3, nbytes=12 * n * n
    )


def _stencil(n: int) -> Problem:
    grid = _whole_numbers((n, n), np.float32)
    x, out = pt.View(grid), pt.View.zeros((n, n), pt.float32)
    expected = np.pad((grid[:-2, 1:-1] + grid[2:, 1:-1] + grid[1:-1, :-2] + grid[1:-1, 2:]) / 4, 1)
    inner = pt.MDRangePolicy((1, 1), (n - 1, n - 1))
    run = functools.partial(pt.parallel_for, inner, stencil, out, x)
    by_hand = methodcaller("stencil", out, x)
    return filling(
        out, expected, run, by_hand=by_hand, work=8 * n * n, nbytes=8 * n * n, flops=4 * n * n
    )


def _histogram(size: int) -> Problem:
    data = _whole_numbers(size, np.int32, BINS)
    values, counts = pt.View(data), pt.View.zeros(BINS, pt.int64)
    run = functools.partial(count_into, counts, values, itself)
    by_hand = methodcaller("histogram", counts, values)
    return filling(
        counts,
        np.bincount(data, None, BINS),
        run,
        by_hand=by_hand,
        nbytes=4 * size,
    )


def _scan(size: int) -> Problem:
    data = _whole_numbers(size, np.int64)
    x, out = pt.View(data), pt.View.zeros(size, pt.int64)
    # The total stays on the device, since the baselines do not wait for theirs either.
    total = pt.View.zeros(1, pt.int64)
    run = functools.partial(pt.parallel_scan, size, element, x, out=out, total_out=total)
    by_hand = methodcaller("scan", out, x)
    return filling(out, data.cumsum() - data, run, by_hand=by_hand, nbytes=16 * size)


def _sort(size: int) -> Problem:
    data = np.random.default_rng(0).integers(0, 2**64, size, np.uint64)
    unsorted, keys, expected = pt.View(data), pt.View(data), np.sort(data)

    def run() -> pt.View:
        pt.deep_copy(keys, unsorted)  # as NumPy's sort makes a copy
        pt.sort(keys)
        return keys

    peers = {"NumPy, stable": lambda: np.sort(data, kind="stable"), "NumPy": lambda: np.sort(data)}
    is_on_host = not pt.get_backend().gpu_shaped
    return Problem(
        run,
        lambda out: np.array_equal(out, expected),
        peers=peers if is_on_host else {},
        by_hand=lambda peer: peer.sort(keys, unsorted) if hasattr(peer, "sort") else {},
    )


def block_cases(scales: Sequence[float]) -> list[Case]:
    def sizes(of_length: Callable[[int], float]) -> tuple[int, ...]:
        return scaled(lambda scale: of_length(stream_length(scale)), scales)

    squares = sizes(lambda n: max(round((32 * n) ** (1 / 3) / 128), 1) * 128)
    grids = sizes(lambda n: math.isqrt(n // 2) // 16 * 16 + 2)
    return [
        Case(
            "matmul",
            _matrix_product,
            squares,
            "FLOP",
            "tiles of SIZE-square float32 matrices",
            1,
            ("BLAS",),
        ),
        Case("stencil", _stencil, grids, "B", "five points, on SIZE by SIZE float32 values"),
        Case(
            "histogram",
            _histogram,
            sizes(lambda n: n // 2),
            "values",
            "into 1,024 bins",
            1,
            ("NumPy",),
        ),
        Case(
            "scan",
            _scan,
            sizes(lambda n: n // 4),
            "values",
            "prefix sums of SIZE int64 values",
            1,
            ("NumPy",),
        ),
        Case("sort", _sort, sizes(lambda n: n * 10**7 // 2**25), "keys", "SIZE random uint64 keys"),
    ]
