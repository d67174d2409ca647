"""PyTorch's own operations, on whichever device the Views are."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import torch

import portable as pt
from portable.perf.baselines import Candidates
from portable.perf.baselines.layouts import SparseMatrix

from . import STREAMS

_SIGN_BIT = -(2**63)


def tensors(*views: pt.View) -> list[Any]:
    return [torch.from_dlpack(view) for view in views]


class Peer:
    name, compiler = "PyTorch", f"PyTorch {torch.__version__}"
    cases = (*STREAMS, "matmul", "histogram", "scan", "sort", "transpose", "sparse-product")

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        to, first, second = tensors(out, x, y)
        runs = {
            "copy": partial(to.copy_, first),
            "mul": partial(torch.mul, first, scalar, out=to),
            "add": partial(torch.add, first, second, out=to),
            "triad": partial(torch.add, first, second, alpha=scalar, out=to),
        }
        return {"": runs[name]}

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        first, second = tensors(x, y)
        return {"": lambda: torch.dot(first, second).item()}

    def launch(self, counter: pt.View) -> Candidates:
        [own] = tensors(counter)
        return {"": partial(own.add_, 1)}

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates:
        """In float32, since by default it does not round to the tensor cores' shorter floats."""
        to, left, right = tensors(c, a, b)
        return {"": partial(torch.matmul, left, right, out=to)}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        to, given = tensors(counts, values)
        return {"": lambda: to.add_(torch.bincount(given, minlength=len(to)))}

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        to, given = tensors(out, x)
        return {"": partial(torch.cumsum, given[:-1], 0, out=to[1:])}

    def sort(self, keys: pt.View, unsorted: pt.View) -> Candidates:
        """Few of its operations take uint64. With the sign bit flipped, int64 has that order."""
        to, given = (tensor.view(torch.int64) for tensor in tensors(keys, unsorted))

        def run() -> pt.View:
            torch.bitwise_xor(torch.sort(given ^ _SIGN_BIT).values, _SIGN_BIT, out=to)
            return keys

        return {"": run}

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        to, given = tensors(out, x)
        return {"": partial(to.copy_, given.T)}

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        *parts, to, given = tensors(*matrix, out, x)
        with warnings.catch_warnings(action="ignore"):  # that the format is new
            rows = torch.sparse_csr_tensor(*parts, (len(to), len(given)), check_invariants=False)
        return {"": lambda: to.copy_(rows @ given)}


def require_gpu() -> None:
    if not torch.cuda.is_available():
        raise pt.BackendUnavailableError("this PyTorch finds no CUDA device")


def on_gpu() -> Peer:
    require_gpu()
    return Peer()
