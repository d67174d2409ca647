# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Teams, atomics and scans: a matrix product, a stencil, a histogram, a scan and a sort."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

import portable as pt
from portable.std.counting import count_into, itself

from . import Case, Problem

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

    Each turn of its range keeps `rows` by `columns` sums in registers.
    """
    top, left = divmod(team.league_rank, c.shape[1] // tile)
    own, a_rows, b_columns = c[top * tile :, left * tile :], a[top * tile :], b[:, left * tile :]
    a_slice, b_slice = team.scratch((tile, depth), c.dtype), team.scratch((depth, tile), c.dtype)
    sums = team.scratch((tile, tile), c.dtype)
    for part in team.range(tile * tile):
        sums[part // tile, part % tile] = 0
    for start in range(0, a.shape[1], depth):
        for part in team.range(tile * depth // columns):
            for j in range(columns):
                i, k = divmod(part * columns, depth)
                a_slice[i, k + j] = a_rows[i, start + k + j]
            for j in range(columns):
                k, i = divmod(part * columns, tile)
                b_slice[k, i + j] = b_columns[start + k, i + j]
        for part in team.range(tile * tile // (rows * columns)):
            row, column = part * rows % tile, part * rows // tile * columns
            held = pt.local((rows, columns), c.dtype)
            for k in range(depth):
                for i in range(rows):
                    for j in range(columns):
                        held[i, j] += a_slice[row + i, k] * b_slice[k, column + j]
            for i in range(rows):
                for j in range(columns):
                    sums[row + i, column + j] += held[i, j]
    for part in team.range(tile * tile // columns):
        for j in range(columns):
            i, k = divmod(part * columns, tile)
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


def _filling(out: pt.View, expected: Any, layer: Any, by_hand: Any) -> Problem:
    return Problem(
        layer, by_hand, lambda: out.fill(0), lambda _: np.array_equal(out.numpy(), expected)
    )


def _matrix_case(size: int) -> Case:
    n = max(round((32 * size) ** (1 / 3) / 128), 1) * 128

    def prepare(backend: pt.Backend) -> Problem:
        left, right = _whole_numbers((2, n, n), np.float32)
        a, b, c = (pt.View(each, backend) for each in (left, right, 0 * left))
        tiling = (64, 16, 4, 4) if backend.gpu_shaped else (128, 128, 4, 64)
        teams = pt.TeamPolicy((n // tiling[0]) ** 2)
        layer = functools.partial(pt.parallel_for, teams, matrix_product, c, a, b, *tiling)
        return _filling(c, left @ right, layer, lambda baseline: baseline.matrix_product(c, a, b))

    return Case("matmul", prepare, 2 * n**3 / 1e9, "GFLOP/s")


def _stencil_case(size: int) -> Case:
    n = math.isqrt(size // 2) // 16 * 16 + 2

    def prepare(backend: pt.Backend) -> Problem:
        grid = _whole_numbers((n, n), np.float32)
        x, out = pt.View(grid, backend), pt.View.zeros((n, n), pt.float32, backend)
        expected = np.pad(
            (grid[:-2, 1:-1] + grid[2:, 1:-1] + grid[1:-1, :-2] + grid[1:-1, 2:]) / 4, 1
        )
        layer = functools.partial(
            pt.parallel_for, pt.MDRangePolicy((1, 1), (n - 1, n - 1)), stencil, out, x
        )
        return _filling(out, expected, layer, lambda baseline: baseline.stencil(out, x))

    return Case("stencil", prepare, 8 * n * n / 1e9, "GB/s")


def _histogram_case(size: int) -> Case:
    def prepare(backend: pt.Backend) -> Problem:
        data = _whole_numbers(size // 2, np.int32, BINS)
        values, counts = pt.View(data, backend), pt.View.zeros(BINS, pt.int64, backend)
        layer = functools.partial(count_into, counts, values, itself)
        expected = np.bincount(data, minlength=BINS)
        return _filling(
            counts, expected, layer, lambda baseline: baseline.histogram(counts, values)
        )

    return Case("histogram", prepare, size / 2e9, "Gvalues/s")


def _scan_case(size: int) -> Case:
    def prepare(backend: pt.Backend) -> Problem:
        data = _whole_numbers(size // 4, np.int64)
        x, out = pt.View(data, backend), pt.View.zeros(len(data), pt.int64, backend)
        layer = functools.partial(pt.parallel_scan, len(data), element, x, out=out)
        return _filling(out, data.cumsum() - data, layer, lambda baseline: baseline.scan(out, x))

    return Case("scan", prepare, size / 4e9, "Gvalues/s")


def _sort_case(size: int) -> Case:
    count = size * 10**7 // 2**25

    def prepare(backend: pt.Backend) -> Problem:
        data = np.random.default_rng(0).integers(0, 2**64, count, np.uint64)
        unsorted, keys, expected = pt.View(data, backend), pt.View(data, backend), np.sort(data)

        def layer() -> pt.View:
            pt.deep_copy(keys, unsorted)  # as NumPy's sort makes a copy
            pt.sort(keys)
            return keys

        peers = {
            "NumPy's stable sort": lambda: np.sort(data, kind="stable"),
            "NumPy's default sort": lambda: np.sort(data),
        }
        return Problem(
            layer, lambda _: {}, lambda: None, lambda out: np.array_equal(out, expected), peers
        )

    return Case("sort", prepare, count / 1e6, "Mkeys/s", fewest_rounds=3)


def block_cases(size: int) -> list[Case]:
    """`size` is the length of the stream arrays, and scales these with it."""
    makers = _matrix_case, _stencil_case, _histogram_case, _scan_case, _sort_case
    return [make(size) for make in makers]
