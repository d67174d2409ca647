# mypy: ignore-errors
"""Hand-written Numba for the matrix product, the stencil, the histogram and the scan."""

import numpy as np
from numba import float32, njit, prange, types, uint64

from .intrinsics import inlined, on_stack, serial, wide_vectors
from .kernels import parallel
from .vectors import PANEL_COLUMNS, PANEL_ROWS, add_panel

TILE = 128
AREA = TILE * TILE
PARTS = 64  # divides every length


@njit(fastmath=True, error_model="numpy", _nrt=False)
def product_tile(c, a, b, top, left):
    wide_vectors()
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


@parallel
def matrix_product(c, a, b):
    across = c.shape[1] // TILE
    for tile in prange(across * across):
        product_tile(c, a, b, np.int64(tile) // across * TILE, np.int64(tile) % across * TILE)


@parallel
def stencil(out, x):
    for row in prange(1, x.shape[0] - 1):
        wide_vectors()
        i = np.int64(row)
        above, here, below, own = x[i - 1, 1:], x[i], x[i + 1, 1:], out[i, 1:]
        after = here[2:]
        for j in range(len(after)):
            own[j] = float32(0.25) * (above[j] + below[j] + here[j] + after[j])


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


@parallel
def histogram(counts, values, parts):
    tallies = np.empty((parts, len(counts)), np.uint32)
    for part in prange(parts):
        tally = tallies[part]
        for place in range(len(tally)):
            tally[place] = 0
        own = values[
            len(values) * np.int64(part) // parts : len(values) * (np.int64(part) + 1) // parts
        ]
        count_into(tally, own)
    for part in range(parts):
        for place in range(len(counts)):
            counts[place] += tallies[part, place]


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
