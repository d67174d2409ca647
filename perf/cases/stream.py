# mypy: allow-untyped-defs
"""BabelStream's five kernels, which memory bandwidth bounds, and the cost of a launch."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.frameworks import FRAMEWORKS, C
from portable.perf.harness.case import Case, Problem
from portable.perf.harness.phases import increment

from . import FULL_LENGTH, scaled

SCALAR = 0.5
_PERIOD = 1009
_POWERS, _QUICK_POWERS = (10, 13, 16, 19, 22, 25), {"triad": (10, 16, 19, 25), "dot": (10, 22)}
_FLOPS = {"copy": 0, "mul": 1, "add": 1, "triad": 2}
# Small whole numbers make every result exact, in any order and with any fusing.
_FIRST, _SECOND = np.random.default_rng(0).integers(1, 64, (2, _PERIOD)).astype(float)


@pt.kernel
def copy(i, out, x, y, scalar):
    out[i] = x[i]


@pt.kernel
def mul(i, out, x, y, scalar):
    out[i] = scalar * x[i]


@pt.kernel
def add(i, out, x, y, scalar):
    out[i] = x[i] + y[i]


@pt.kernel
def triad(i, out, x, y, scalar):
    out[i] = x[i] + scalar * y[i]


@pt.kernel
def dot(i, x, y):
    return x[i] * y[i]


def _arrays(size: int, dtype: Any = np.float64) -> list[pt.View]:
    return [pt.View(np.resize(period.astype(dtype), size)) for period in (_FIRST, _SECOND)]


def _elementwise(kernel: Any, expected: Any, arrays: int, size: int) -> Problem:
    out, (x, y) = pt.View.empty(size), _arrays(size)
    return Problem(
        functools.partial(pt.parallel_for, size, kernel, out, x, y, SCALAR),
        lambda _: _repeats(out, expected),
        wipe=lambda: out.fill(0),
        by_hand=lambda baseline: baseline.stream(kernel.name, out, x, y, SCALAR),
        work=8 * arrays * size,
        nbytes=8 * arrays * size,
        flops=_FLOPS[kernel.name] * size,
        keeps_threads=False,
    )


def _dot(size: int) -> Problem:
    (x, y), products = _arrays(size), _FIRST * _SECOND
    expected = size // _PERIOD * products.sum() + products[: size % _PERIOD].sum()
    return Problem(
        functools.partial(pt.parallel_reduce, size, dot, x, y),
        lambda result: result == expected,
        by_hand=lambda baseline: baseline.dot(x, y),
        work=16 * size,
        nbytes=16 * size,
        flops=2 * size,
        keeps_threads=False,
    )


def stream_cases(scales: Sequence[float]) -> list[Case]:
    makers: dict[str, Callable[[int], Problem]] = {
        "copy": functools.partial(_elementwise, copy, _FIRST, 2),
        "mul": functools.partial(_elementwise, mul, SCALAR * _FIRST, 2),
        "add": functools.partial(_elementwise, add, _FIRST + _SECOND, 3),
        "triad": functools.partial(_elementwise, triad, _FIRST + SCALAR * _SECOND, 3),
        "dot": _dot,
    }
    sizes, summary = scaled(stream_length, scales), "BabelStream's, on arrays of SIZE doubles"
    is_sweep = len(sizes) > 1

    def case(name: str) -> Case:
        rivals = *C, "Kokkos", "BLAS" if name == "dot" else "NumPy", *FRAMEWORKS
        every = tuple(2**power for power in _POWERS) if is_sweep else sizes
        powers = _QUICK_POWERS.get(name, (22,))
        quick = tuple(2**power for power in powers) if is_sweep else sizes
        return Case(
            name,
            makers[name],
            every,
            "B",
            summary,
            1,
            rivals,
            needs_float64=True,
            quick_sizes=quick,
        )

    return list(map(case, makers))


def prepared_triad(scale: float) -> Case:
    """For `portable tune`: a prepared launch keeps the group size that it was made with."""

    def prepare(size: int) -> Problem:
        dtype = np.float64 if pt.get_backend().has_float64 else np.float32
        out, expected = pt.View.zeros(size, dtype), _FIRST + SCALAR * _SECOND
        launch = pt.prepare(size, triad, out, *_arrays(size, dtype), SCALAR)
        return Problem(launch, lambda _: _repeats(out, expected), wipe=lambda: out.fill(0))

    return Case("prepared-triad", prepare, (stream_length(scale),))


def stream_length(scale: float) -> int:
    return math.ceil(FULL_LENGTH * scale / 1024) * 1024


def _repeats(view: pt.View, period: Any) -> bool:
    """Whether the View is `period` over and over. It goes piece by piece, to spare memory."""
    expected = np.tile(period, 256)
    pieces = (view[at : at + len(expected)].numpy() for at in range(0, len(view), len(expected)))
    return all(np.array_equal(piece, expected[: len(piece)]) for piece in pieces)


def _launch(size: int) -> Problem:
    counter = pt.View.zeros(size, pt.int64)
    return Problem(
        functools.partial(pt.parallel_for, size, increment, counter),
        lambda _: counter[0] == 1,
        wipe=lambda: counter.fill(0),
        by_hand=lambda baseline: baseline.launch(counter),
    )


def launch_case() -> Case:
    return Case("launch", _launch, (1,), "launches", "a kernel of one item", 1, FRAMEWORKS)
