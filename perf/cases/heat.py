# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A port of TeaLeaf, by the UK Mini-App Consortium: heat conduction by conjugate gradients."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.perf.baselines import Baseline, Candidates
from portable.perf.baselines.frameworks import FRAMEWORKS, C
from portable.perf.baselines.layouts import HeatGrid
from portable.perf.harness.case import Case, Problem
from portable.perf.oracles import heat as oracle

from . import scaled

_TOLERANCE = 1e-5  # the published one
_BYTES, _FLOPS = 96, 21  # of a cell in an iteration, as the baselines need them


@pt.func
def conducted(x, grid, i, j):
    here = x[i, j]
    across = grid.kx[i, j] * (here - x[i, j - 1]) + grid.kx[i, j + 1] * (here - x[i, j + 1])
    down = grid.ky[i, j] * (here - x[i - 1, j]) + grid.ky[i + 1, j] * (here - x[i + 1, j])
    return here + across + down


@pt.kernel
def begin(i, j, grid):
    grid.p[i, j] = grid.r[i, j] = grid.u[i, j] - conducted(grid.u, grid, i, j)
    return grid.r[i, j] * grid.r[i, j]


@pt.kernel
def multiply(i, j, grid):
    grid.w[i, j] = conducted(grid.p, grid, i, j)
    return grid.w[i, j] * grid.p[i, j]


@pt.kernel
def descend(i, j, grid, alpha):
    grid.u[i, j] += alpha * grid.p[i, j]
    grid.r[i, j] -= alpha * grid.w[i, j]
    return grid.r[i, j] * grid.r[i, j]


@pt.kernel
def turn(i, j, grid, beta):
    grid.p[i, j] = grid.r[i, j] + beta * grid.p[i, j]


def step(grid: HeatGrid) -> None:
    cells = pt.MDRangePolicy((1, 1), (grid.side + 1, grid.side + 1))
    square = pt.parallel_reduce(cells, begin, grid)
    for _ in range(10_000):
        if math.sqrt(square) < 1e-15:
            return
        alpha, old = square / pt.parallel_reduce(cells, multiply, grid), square
        square = pt.parallel_reduce(cells, descend, grid, alpha)
        pt.parallel_for(cells, turn, grid, square / old)


class Scalars(NamedTuple):
    """Each is a View of one element, so that it can change between a graph's repeats."""

    square: pt.View
    next_square: pt.View
    product: pt.View
    is_solved: pt.View


@pt.kernel
def descend_by(i, j, grid, scalars):
    alpha = scalars.square[0] / scalars.product[0]
    grid.u[i, j] += alpha * grid.p[i, j]
    grid.r[i, j] -= alpha * grid.w[i, j]
    return grid.r[i, j] * grid.r[i, j]


@pt.kernel
def turn_by(i, j, grid, scalars):
    grid.p[i, j] = grid.r[i, j] + scalars.next_square[0] / scalars.square[0] * grid.p[i, j]


@pt.kernel
def move_on(_, scalars):
    scalars.square[0] = scalars.next_square[0]
    scalars.is_solved[0] = math.sqrt(scalars.square[0]) < 1e-15


def step_by_graph(grid: HeatGrid) -> Callable[[], None]:
    """The same step, with its iterations recorded."""
    cells = pt.MDRangePolicy((1, 1), (grid.side + 1, grid.side + 1))
    scalars = Scalars(*(pt.View.zeros(1) for _ in Scalars._fields))
    with pt.graph() as iteration:
        pt.parallel_reduce(cells, multiply, grid, out=scalars.product)
        pt.parallel_reduce(cells, descend_by, grid, scalars, out=scalars.next_square)
        pt.parallel_for(cells, turn_by, grid, scalars)
        pt.parallel_for(1, move_on, scalars)

    def run() -> None:
        pt.parallel_reduce(cells, begin, grid, out=scalars.square)
        if math.sqrt(scalars.square[0]) >= 1e-15:
            iteration(repeat=10_000, until=scalars.is_solved)

    return run


def _problem(
    n: int,
    steps: int,
    check: Callable[[oracle.Plate, Any], bool],
    as_graph: bool = True,
    duration: float = oracle.STEP,
    **facts: Any,
) -> Problem:
    plate = oracle.plate(n, duration)
    start, spare = pt.View(plate.u), (pt.View.zeros(plate.u.shape) for _ in "prw")
    grid = HeatGrid(pt.View(start), pt.View(plate.kx), pt.View(plate.ky), *spare)

    def repeated(one_step: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: [one_step() for _ in range(steps)]

    def by_hand(baseline: Baseline) -> Candidates:
        return {name: repeated(one_step) for name, one_step in baseline.heat_step(grid).items()}

    return Problem(
        repeated(step_by_graph(grid) if as_graph else functools.partial(step, grid)),
        lambda _: check(plate, grid.u.numpy()),
        reset=lambda: pt.deep_copy(grid.u, start),
        by_hand=by_hand,
        work=steps * n * n,
        **facts,
    )


def _is_published(plate: oracle.Plate, u: Any) -> bool:
    return math.isclose(plate.summary(u), oracle.PUBLISHED[len(u) - 2][1], rel_tol=_TOLERANCE)


@functools.lru_cache(maxsize=1)
def _solved(n: int, duration: float) -> tuple[Any, int]:
    return oracle.solved(oracle.plate(n, duration))


def _one_step(as_graph: bool, n: int, duration: float = oracle.STEP) -> Problem:
    expected, iterations = _solved(n, duration)
    has_answer = duration == oracle.STEP and n in oracle.PUBLISHED and oracle.PUBLISHED[n][0] == 1

    def check(plate: oracle.Plate, u: Any) -> bool:
        return np.allclose(u, expected, 1e-9, 1e-12) and (not has_answer or _is_published(plate, u))

    visits = n * n * iterations
    return _problem(n, 1, check, as_graph, duration, nbytes=_BYTES * visits, flops=_FLOPS * visits)


def _as_published(n: int) -> Problem:
    return _problem(n, oracle.PUBLISHED[n][0], _is_published)


def heat_cases(scales: Sequence[float]) -> list[Case]:
    sizes = scaled(lambda scale: max(512 * scale**0.5, 16), scales)
    sizes = (64, *sizes) if len(sizes) > 1 else sizes
    shared: dict[str, Any] = {"written_in": (*C, "Kokkos", *FRAMEWORKS), "needs_float64": True}
    published = tuple(n for n in oracle.PUBLISHED if n <= max(2048 * max(scales), 64))
    return [
        Case(
            "heat",
            functools.partial(_one_step, True),
            sizes,
            "cells",
            "a step on SIZE by SIZE cells, after TeaLeaf",
            quick_sizes=sizes[1:2] or sizes,
            **shared,
        ),
        Case(
            "heat-launches",
            functools.partial(_one_step, False),
            sizes,
            "cells",
            "the same, by plain launches",
            **shared,
        ),
        Case(
            "heat-published", _as_published, published, "cells", "TeaLeaf's own problems", **shared
        ),
    ]


def brief_heat_cases(side: int) -> list[Case]:
    """A step so short that a large grid takes no more iterations than one of 32 by 32 cells.

    The published step takes thousands there, and so minutes on a CPU and in the check.
    """
    duration = oracle.STEP * min(32 / side, 1) ** 2
    return [
        replace(
            case,
            prepare=functools.partial(_one_step, as_graph, duration=duration),
            sizes=(side,),
            quick_sizes=(),
            options=f"step={duration:.3g}",
        )
        for case, as_graph in zip(heat_cases([1]), (True, False), strict=False)
    ]
