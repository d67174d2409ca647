# mypy: allow-untyped-defs, allow-untyped-decorators
"""CuPy's own functions. Its sums and scans are CUB's, and its products are cuBLAS's."""

from __future__ import annotations

from functools import partial
from typing import Any

import cupy
from cupyx.scipy import sparse

import portable as pt
from portable.perf.baselines import Candidates
from portable.perf.baselines.layouts import SparseMatrix

from . import STREAMS


@cupy.fuse()
def _triad(out, x, y, scalar):
    out[...] = x + scalar * y


@cupy.fuse()
def _mean_of_four(out, above, below, left, right):
    out[...] = (above + below + left + right) / 4


class Peer:
    """`arrays` is CuPy, or NumPy, whose interface it follows. `matrices` is the same for SciPy."""

    name, compiler = "CuPy", f"CuPy {cupy.__version__}"
    cases = (
        *STREAMS, "matmul", "stencil", "histogram", "scan", "sort", "transpose", "sparse-product",
    )  # fmt: skip

    def __init__(self, arrays: Any, matrices: Any) -> None:
        self._xp, self._matrices = arrays, matrices

    def _shared(self, *views: pt.View) -> list[Any]:
        return [self._xp.from_dlpack(view) for view in views]

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        xp, (to, first, second) = self._xp, self._shared(out, x, y)
        runs = {
            "copy": partial(xp.copyto, to, first),
            "mul": partial(xp.multiply, first, scalar, to),
            "add": partial(xp.add, first, second, to),
            "triad": partial(_triad, to, first, second, scalar),
        }
        return {"": runs[name]}

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        first, second = self._shared(x, y)
        row, column = first.reshape(1, -1), second.reshape(-1, 1)
        return {
            "dot": lambda: self._xp.dot(first, second).item(),
            "matmul": lambda: self._xp.matmul(row, column).item(),
        }

    def launch(self, counter: pt.View) -> Candidates:
        [own] = self._shared(counter)
        return {"": partial(self._xp.add, own, 1, own)}

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates:
        to, left, right = self._shared(c, a, b)
        return {"": partial(self._xp.matmul, left, right, out=to)}

    def stencil(self, out: pt.View, x: pt.View) -> Candidates:
        to, grid = self._shared(out, x)
        neighbours = grid[:-2, 1:-1], grid[2:, 1:-1], grid[1:-1, :-2], grid[1:-1, 2:]
        return {"": partial(_mean_of_four, to[1:-1, 1:-1], *neighbours)}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        xp, (to, given) = self._xp, self._shared(counts, values)
        return {
            "bincount": lambda: xp.add(to, xp.bincount(given, minlength=len(to)), to),
            "histogram": lambda: xp.add(to, xp.histogram(given, len(to), (0, len(to)))[0], to),
        }

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        to, given = self._shared(out, x)
        return {"": partial(self._xp.cumsum, given[:-1], out=to[1:])}

    def sort(self, keys: pt.View, unsorted: pt.View) -> Candidates:
        to, given = self._shared(keys, unsorted)

        def run() -> pt.View:
            self._xp.copyto(to, given)
            to.sort()
            return keys

        return {"": run}

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        to, given = self._shared(out, x)
        return {"": partial(self._xp.copyto, to, given.T)}

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        starts, columns, values, to, given = self._shared(*matrix, out, x)
        # It adds up a row's repeated columns in place, so it gets its own copy.
        rows = self._matrices.csr_matrix(
            (values, columns, starts), (len(to), len(given)), copy=True
        )
        return {"": lambda: self._xp.copyto(to, rows @ given)}


def on_gpu() -> Peer:
    (cupy.zeros(1) + 1).item()  # which fails if it lacks the toolkit's headers
    return Peer(cupy, sparse)
