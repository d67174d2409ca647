# mypy: allow-untyped-defs
"""BabelStream's five kernels, which memory bandwidth bounds, and the cost of a launch."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import portable as pt

from . import Case, Problem

SCALAR = 0.5
_PERIOD = 1009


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


@pt.kernel
def increment(i, counter):
    counter[i] += 1


def stream_cases(size: int) -> list[Case]:
    # Small whole numbers make every result exact, in any order and with any fusing.
    first, second = np.random.default_rng(0).integers(1, 64, (2, _PERIOD)).astype(float)

    @functools.lru_cache(maxsize=2)
    def arrays(backend: pt.Backend) -> tuple[pt.View, pt.View, pt.View]:
        inputs = (pt.View(np.resize(period, size), backend) for period in (first, second))
        return pt.View.zeros(size, backend=backend), next(inputs), next(inputs)

    def elementwise(kernel: Any, expected: Any, moved: int) -> Case:
        def prepare(backend: pt.Backend) -> Problem:
            out, x, y = arrays(backend)
            return Problem(
                lambda: pt.parallel_for(size, kernel, out, x, y, SCALAR),
                lambda baseline: baseline.stream(kernel.name, out, x, y, SCALAR),
                lambda: out.fill(0),
                lambda _: _repeats(out, expected),
            )

        return Case(kernel.name, prepare, moved * 8 * size / 1e9, "GB/s", in_c=True)

    def prepare_dot(backend: pt.Backend) -> Problem:
        _, x, y = arrays(backend)
        products = first * second
        expected = size // _PERIOD * products.sum() + products[: size % _PERIOD].sum()
        return Problem(
            lambda: pt.parallel_reduce(size, dot, x, y),
            lambda baseline: baseline.dot(x, y),
            lambda: None,
            lambda result: bool(result == expected),
        )

    return [
        elementwise(copy, first, 2),
        elementwise(mul, SCALAR * first, 2),
        elementwise(add, first + second, 3),
        elementwise(triad, first + SCALAR * second, 3),
        Case("dot", prepare_dot, 16 * size / 1e9, "GB/s", in_c=True),
    ]


def _repeats(view: pt.View, period: Any) -> bool:
    """Whether the View is `period` over and over. It goes piece by piece, to spare memory."""
    expected = np.tile(period, 256)
    pieces = (view[at : at + len(expected)].numpy() for at in range(0, len(view), len(expected)))
    return all(np.array_equal(piece, expected[: len(piece)]) for piece in pieces)


def launch_case() -> Case:
    def prepare(backend: pt.Backend) -> Problem:
        counter = pt.View.zeros(1, pt.int64, backend)
        layer: Callable[[], None] = functools.partial(pt.parallel_for, 1, increment, counter)
        return Problem(
            layer,
            lambda baseline: baseline.launch(counter),
            lambda: counter.fill(0),
            lambda _: bool(counter[0] == 1),
        )

    return Case("launch", prepare, 1e-3, "k/s", repeats=1000)
