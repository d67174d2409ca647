# mypy: ignore-errors
"""Hand-written Numba for the matrix product, the stencil, the histogram and the scan."""

import numpy as np
from numba import float32, njit, prange, types, uint64

from .intrinsics import inlined, on_stack, serial, wide_vectors
from .kernels import parallel
from .schedules import share_of
from .vectors import PANEL_COLUMNS, PANEL_ROWS, add_panel

TILE = 128
AREA = TILE * TILE
PARTS = 64  # divides every length


@njit(fastmath=True, error_model="numpy", _nrt=False)
def product_tile(tile, c, a, b):
    wide_vectors()
    across = c.shape[1] // TILE
    top, left = tile // across * TILE, tile % across * TILE
    a_slice, b_slice = on_stack(types.float32, AREA), on_stack(types.float32, AREA)
    sums = on_stack(types.float32, AREA)
    for at in range(TILE * TILE):
        sums[at] = 0
    for start in range(0, a.shape[1], TILE):
        for i in range(TILE):
            for j in range(TILE):
                a_slice[i * TILE + j] = a[uint64(top + i), uint64(start + j)]
            for j in range(TILE):
                b_slice[i * TILE + j] = b[uint64(start + i), uint64(left + j)]
        for column in range(0, TILE, PANEL_COLUMNS):
            for row in range(0, TILE, PANEL_ROWS):
                add_panel(sums, a_slice, b_slice, row, column, TILE)
    for i in range(TILE):
        for j in range(TILE):
            c[uint64(top + i), uint64(left + j)] = sums[i * TILE + j]


share_of_product_tile = share_of(product_tile)


@parallel
def matrix_product(c, a, b, threads, chunk):
    taken = np.zeros(1, np.int64)
    for thread in prange(threads):
        share_of_product_tile(
            np.int64(thread), threads, chunk, taken, (c.shape[1] // TILE) ** 2, (c, a, b)
        )


@inlined
def stencil_row(i, out, x):
    above, here, below, own = x[i, 1:], x[i + 1], x[i + 2, 1:], out[i + 1, 1:]
    after = here[2:]
    for j in range(len(after)):
        own[j] = float32(0.25) * (above[j] + below[j] + here[j] + after[j])


share_of_stencil_row = share_of(stencil_row)


@parallel
def stencil(out, x, threads, chunk):
    taken = np.zeros(1, np.int64)
    for thread in prange(threads):
        share_of_stencil_row(np.int64(thread), threads, chunk, taken, len(x) - 2, (out, x))


@inlined
def count_one(tally, value):
    if uint64(value) < uint64(len(tally)):
        tally[uint64(value)] += 1


@serial
def count_into(tally, values):
    whole = len(values) & -4  # in fours, since Numba's loops are not unrolled
    for first in range(0, whole, 4):
        for ahead in range(4):
            count_one(tally, values[uint64(first + ahead)])
    for value in values[whole:]:
        count_one(tally, value)


@inlined
def count_part(part, tally, values):
    count_into(tally, values[len(values) * part // PARTS : len(values) * (part + 1) // PARTS])


share_of_count_part = share_of(count_part)


@parallel
def histogram(counts, values, threads, chunk):
    tallies, taken = np.empty((threads, len(counts)), np.uint32), np.zeros(1, np.int64)
    for thread in prange(threads):
        tally = tallies[thread]
        for place in range(len(tally)):
            tally[place] = 0
        share_of_count_part(np.int64(thread), threads, chunk, taken, PARTS, (tally, values))
    for other in range(threads):
        for place in range(len(counts)):
            counts[place] += tallies[other, place]


@parallel
def scan(out, x):
    rows, results, sums = x.reshape(PARTS, -1), out.reshape(PARTS, -1), np.empty(PARTS, np.int64)
    for part in prange(PARTS):
        total = 0
        for j in range(rows.shape[1]):
            total += rows[part, j]
        sums[part] = total
    for part in prange(PARTS):
        running = 0
        for earlier in range(part):
            running += sums[earlier]
        for j in range(rows.shape[1]):
            results[part, j], running = running, running + rows[part, j]
