# mypy: ignore-errors
"""Hand-written Numba for the transpose, the sparse product and the look-up."""

import numpy as np
from numba import int64, prange, types, uint64

from .intrinsics import on_stack, prefetch, serial
from .kernels import parallel
from .schedules import share_of
from .vectors import transpose_eight

PITCH, SEARCHES = 72, 32
BUFFER = 64 * PITCH


@serial
def transpose_band(left, out, x, n, side):
    """Through a buffer, since rows a power of two apart share a set of the cache."""
    tile = on_stack(types.float32, BUFFER)
    for top in range(0, n, 64):
        for r in range(0, 64, 8):
            for c in range(0, side, 8):
                transpose_eight(tile, c * PITCH + r, PITCH, x, (top + r) * n + left + c, n)
        for c in range(side):
            for r in range(64):
                out[uint64((left + c) * n + top + r)] = tile[c * PITCH + r]


@parallel
def transpose(out, x, n, side):
    for band in prange(n // side):
        transpose_band(int64(band) * side, out, x, n, side)


@parallel
def transpose_strips(out, x, n):
    """Eight rows at a time, which is as many as a set of the cache holds."""
    length = 256 if n % 256 == 0 else 64
    for band in prange(n // length):
        for top in range(0, n, 8):
            for c in range(int64(band) * length, int64(band) * length + length):
                for r in range(8):
                    out[uint64(c * n + top + r)] = x[uint64((top + r) * n + c)]


@serial
def sparse_rows(first, end, out, starts, columns, values, x):
    for row in range(uint64(first), uint64(end)):
        total = 0.0
        for at in range(uint64(starts[row]), uint64(starts[row + uint64(1)])):
            total += values[at] * x[uint64(columns[at])]
        out[row] = total


@serial
def sparse_part(part, out, starts, columns, values, x, cuts):
    sparse_rows(cuts[part], cuts[part + 1], out, starts, columns, values, x)


share_of_sparse_part = share_of(sparse_part)


@parallel
def sparse_product(out, starts, columns, values, x, cuts, threads, chunk):
    taken = np.zeros(1, np.int64)
    for thread in prange(threads):
        share_of_sparse_part(
            np.int64(thread),
            threads,
            chunk,
            taken,
            len(cuts) - 1,
            (out, starts, columns, values, x, cuts),
        )


@serial
def look_up_block(out, energies, grid, table):
    """The searches go in step, so that their cache misses overlap."""
    low, length = on_stack(types.int64, SEARCHES), len(grid) - 1
    for lane in range(SEARCHES):
        low[lane] = 0
    while length > 1:
        step = length >> 1
        for lane in range(SEARCHES):
            # LLVM makes a branch of any comparison, so the sign shifts the step away.
            bits = np.float64(energies[lane] - grid[uint64(low[lane] + step)]).view(np.int64)
            low[lane] += step >> (bits >> 58 & 32)
        length -= step
    for lane in range(SEARCHES):
        prefetch(table, uint64(5 * low[lane]))
        prefetch(table, uint64(5 * low[lane] + 9))
    for lane in range(SEARCHES):
        at, total = low[lane], 0.0
        share = (energies[lane] - grid[uint64(at)]) / (grid[uint64(at + 1)] - grid[uint64(at)])
        for cell in range(5 * at, 5 * at + 5):
            total += table[uint64(cell)] + share * (table[uint64(cell + 5)] - table[uint64(cell)])
        out[lane] = total


@parallel
def look_up(out, energies, grid, table):
    for block in prange(len(out) // SEARCHES):
        first = int64(block) * SEARCHES
        look_up_block(out[first:], energies[first:], grid, table)
