"""NumPy, its BLAS and SciPy, where one of them does a case's job."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import portable as pt

from . import Candidates
from .layouts import SparseMatrix, as_array


class NumPy:
    """It has one thread, whatever the others have. It is what a user would otherwise call."""

    name, compiler = "NumPy", f"NumPy {np.__version__}"

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        to, first, second = map(as_array, (out, x, y))
        runs: dict[str, Callable[[], Any]] = {
            "copy": partial(np.copyto, to, first),
            "mul": partial(np.multiply, first, scalar, to),
            "add": partial(np.add, first, second, to),
            "triad": lambda: np.add(first, np.multiply(second, scalar, to), to),
        }
        return {"": runs[name]}

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        return {"": partial(np.copyto, as_array(out), as_array(x).T)}

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        return {"": partial(np.cumsum, as_array(x)[:-1], out=as_array(out)[1:])}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        to, given = as_array(counts), as_array(values)
        return {"": lambda: np.add(to, np.bincount(given, minlength=len(to)), to)}


class Blas:
    name = "BLAS"

    def __init__(self, threads: int) -> None:
        import threadpoolctl

        threadpoolctl.threadpool_limits(threads, "blas")
        found = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
        self.threads = threads
        self.compiler = " ".join(f"{pool['internal_api']} {pool['version']}" for pool in found[:1])

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        return {"": partial(np.dot, as_array(x), as_array(y))}

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates:
        return {"": partial(np.matmul, *map(as_array, (a, b, c)))}


class SciPy:
    """It has one thread too."""

    name = "SciPy"

    def __init__(self, threads: int) -> None:
        import scipy

        self.threads, self.compiler = threads, f"SciPy {scipy.__version__}"

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        from scipy.sparse import csr_array

        starts, columns, values, to, given = map(as_array, (*matrix, out, x))
        rows = csr_array((values, columns, starts), (len(to), len(given)))
        return {"": lambda: np.copyto(to, rows @ given)}
