# mypy: allow-untyped-defs
"""Tests of the CUDA backend beside CuPy's own arrays, streams and graphs. Each passes or raises."""

from __future__ import annotations

from typing import Any

import numpy as np

import portable as pt

from .errors import WrongError

_COUNT = 50_000


@pt.kernel
def _add(i, out, x):
    out[i] += x[i]


@pt.kernel
def _element(i, x):
    return x[i]


def _cupy() -> Any:
    backend: Any = pt.get_backend()
    return backend.cupy


def shared_arrays() -> None:
    """Both ways, on another stream than the one that made them."""
    cupy, numbers = _cupy(), np.arange(_COUNT)
    view = pt.View(numbers)
    with view.owner.current(), cupy.cuda.Stream(non_blocking=True):
        shared, copy = cupy.from_dlpack(view), cupy.from_dlpack(view, copy=True)
        for _ in range(2):
            pt.parallel_for(_COUNT, _add, shared, copy)
    if not np.array_equal(view.numpy(), 3 * numbers):
        raise WrongError("a kernel's writes to a CuPy array are not in the View that it shares")
    if not np.array_equal(pt.from_dlpack(copy).numpy(), numbers):
        raise WrongError("an export with copy=True is no copy")


def captured_launches() -> None:
    cupy, x, ones = _cupy(), pt.View.zeros(_COUNT), pt.View(np.ones(_COUNT))
    total, other = pt.View.zeros(1), pt.View.zeros(_COUNT)
    pt.fence()
    pt.parallel_for(_COUNT, _add, other, ones)  # work on another stream
    with x.owner.current(), cupy.cuda.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        pt.parallel_for(_COUNT, _add, x, ones)
        pt.parallel_reduce(_COUNT, _element, x, out=total)
        graph = stream.end_capture()
        for _ in range(3):
            graph.launch(stream)
    if total[0] != 3 * _COUNT:
        raise WrongError(f"three launches of a captured graph gave {total[0]}, not {3 * _COUNT}")
