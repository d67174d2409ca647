# mypy: ignore-errors
"""Kernels in numba-cuda, written as its manual would write them."""

import math
from functools import partial
from importlib import metadata

import numpy as np
from numba import cuda, float32, float64, uint32

import portable as pt

from . import STREAMS

BLOCK, TILE, BINS, CHANNELS = 256, 16, 1024, 5


@cuda.jit
def copy(out, x, y, scalar):
    if (i := cuda.grid(1)) < len(x):
        out[i] = x[i]


@cuda.jit
def mul(out, x, y, scalar):
    if (i := cuda.grid(1)) < len(x):
        out[i] = scalar * x[i]


@cuda.jit
def add(out, x, y, scalar):
    if (i := cuda.grid(1)) < len(x):
        out[i] = x[i] + y[i]


@cuda.jit
def triad(out, x, y, scalar):
    if (i := cuda.grid(1)) < len(x):
        out[i] = x[i] + scalar * y[i]


@cuda.jit
def dot(sums, x, y):
    held, member, total = cuda.shared.array(BLOCK, float64), cuda.threadIdx.x, 0.0
    for i in range(cuda.grid(1), len(x), cuda.gridsize(1)):
        total += x[i] * y[i]
    held[member], half = total, BLOCK // 2
    while half:
        cuda.syncthreads()
        if member < half:
            held[member] += held[member + half]
        half //= 2
    if member == 0:
        sums[cuda.blockIdx.x] = held[0]


@cuda.jit
def increment(counter):
    counter[0] += 1


@cuda.jit
def matrix_product(c, a, b):
    left = cuda.shared.array((TILE, TILE), float32)
    right = cuda.shared.array((TILE, TILE), float32)
    (column, row), x, y, total = cuda.grid(2), cuda.threadIdx.x, cuda.threadIdx.y, float32(0)
    for start in range(0, len(a), TILE):
        left[y, x], right[y, x] = a[row, start + x], b[start + y, column]
        cuda.syncthreads()
        for k in range(TILE):
            total += left[y, k] * right[k, x]
        cuda.syncthreads()
    c[row, column] = total


@cuda.jit
def stencil(out, x):
    j, i = cuda.grid(2)
    if 0 < i < len(x) - 1 and 0 < j < len(x) - 1:
        out[i, j] = float32(0.25) * (x[i - 1, j] + x[i + 1, j] + x[i, j - 1] + x[i, j + 1])


@cuda.jit
def histogram(counts, values):
    tally = cuda.shared.array(BINS, uint32)
    for place in range(cuda.threadIdx.x, BINS, BLOCK):
        tally[place] = 0
    cuda.syncthreads()
    for i in range(cuda.grid(1), len(values), cuda.gridsize(1)):
        cuda.atomic.add(tally, values[i], 1)
    cuda.syncthreads()
    for place in range(cuda.threadIdx.x, BINS, BLOCK):
        cuda.atomic.add(counts, place, tally[place])


@cuda.jit
def transpose(out, x):
    tile = cuda.shared.array((32, 33), float32)
    top, left, column = cuda.blockIdx.y * 32, cuda.blockIdx.x * 32, cuda.threadIdx.x
    for row in range(cuda.threadIdx.y, 32, 8):
        tile[row, column] = x[top + row, left + column]
    cuda.syncthreads()
    for row in range(cuda.threadIdx.y, 32, 8):
        out[left + row, top + column] = tile[column, row]


@cuda.jit
def n_body(out, x, y, z, masses):
    if (i := cuda.grid(1)) < len(x):
        ax = ay = az = float32(0)
        for j in range(len(x)):
            dx, dy, dz = x[j] - x[i], y[j] - y[i], z[j] - z[i]
            square = dx * dx + dy * dy + dz * dz + float32(0.01)
            pull = masses[j] / (square * math.sqrt(square))
            ax, ay, az = ax + dx * pull, ay + dy * pull, az + dz * pull
        out[i, 0], out[i, 1], out[i, 2] = ax, ay, az


@cuda.jit
def sparse_product(out, starts, columns, values, x):
    if (row := cuda.grid(1)) < len(out):
        total = 0.0
        for at in range(starts[row], starts[row + 1]):
            total += values[at] * x[columns[at]]
        out[row] = total


@cuda.jit
def look_up(out, energies, grid, table):
    if (i := cuda.grid(1)) < len(out):
        low, high = 0, len(grid) - 1
        while high - low > 1:
            middle = (low + high) // 2
            if grid[middle] <= energies[i]:
                low = middle
            else:
                high = middle
        share, total = (energies[i] - grid[low]) / (grid[high] - grid[low]), 0.0
        for channel in range(CHANNELS):
            total += table[low, channel] + share * (table[high, channel] - table[low, channel])
        out[i] = total


class Peer:
    """`share` gives the array that a kernel takes for a View."""

    name = "numba-cuda"
    cases = (
        *STREAMS, "matmul", "stencil", "histogram", "transpose", "n-body-fields",
        "sparse-product", "lookup",
    )  # fmt: skip

    def __init__(self, share):
        self.compiler, self._share = f"numba-cuda {metadata.version('numba-cuda')}", share

    def _bound(self, kernel, grid, block, *arguments):
        shared = [self._share(x) if isinstance(x, pt.View) else x for x in arguments]
        return {"": partial(kernel[grid, block], *shared)}

    def _for_items(self, kernel, count, *arguments):
        return self._bound(kernel, -(-count // BLOCK), BLOCK, *arguments)

    def stream(self, name, out, x, y, scalar):
        kernel = {"copy": copy, "mul": mul, "add": add, "triad": triad}[name]
        return self._for_items(kernel, len(x), out, x, y, scalar)

    def dot(self, x, y):
        sums = pt.View.empty(min(8 * x.owner.workers, -(-len(x) // BLOCK)), backend=x.owner)
        [launch] = self._bound(dot, len(sums), BLOCK, sums, x, y).values()
        on_host = np.empty(len(sums))

        def run():
            launch()
            x.owner.download(on_host.view(np.uint8), sums.buffer, 0)
            return on_host.sum()

        return {"": run}

    def launch(self, counter):
        return self._bound(increment, 1, 1, counter)

    def matrix_product(self, c, a, b):
        return self._bound(matrix_product, (len(c) // TILE,) * 2, (TILE, TILE), c, a, b)

    def stencil(self, out, x):
        return self._bound(stencil, (-(-len(x) // 32), -(-len(x) // 8)), (32, 8), out, x)

    def histogram(self, counts, values):
        return self._bound(histogram, 8 * counts.owner.workers, BLOCK, counts, values)

    def transpose(self, out, x):
        return self._bound(transpose, (len(x) // 32,) * 2, (32, 8), out, x)

    def n_body(self, out, bodies):
        fields = (bodies[name] for name in ("x", "y", "z", "mass"))
        return self._for_items(n_body, len(out), out, *fields)

    def sparse_product(self, out, matrix, x):
        return self._for_items(sparse_product, len(out), out, *matrix, x)

    def look_up(self, out, energies, grid, table):
        return self._for_items(look_up, len(out), out, energies, grid, table)


def on_gpu():
    if not cuda.is_available():
        raise pt.BackendUnavailableError("it finds no CUDA device")
    cuda.config.CUDA_LOW_OCCUPANCY_WARNINGS = 0  # the case `launch` has one thread on purpose
    return Peer(partial(cuda.as_cuda_array, sync=False))
