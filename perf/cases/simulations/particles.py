# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The deposit of a particle-in-cell code: each particle's charge goes to four cells."""

from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.openmp import SimulationLoops
from portable.perf.cases.race import Race, random
from portable.perf.harness.case import Problem

UNIT, SUMMARY = "particles", "each adds to four cells of a periodic grid of 256 by 256"
SIDE = 256


@pt.kernel
def deposit(p, grid, xs, ys):
    n = len(grid)
    x, y = xs[p] % n, ys[p] % n
    i, j = int(x), int(y)
    dx, dy = x - i, y - j
    grid[j, i] += (1 - dx) * (1 - dy)
    grid[j, (i + 1) % n] += dx * (1 - dy)
    grid[(j + 1) % n, i] += (1 - dx) * dy
    grid[(j + 1) % n, (i + 1) % n] += dx * dy


def _with_numpy(xs: Any, ys: Any) -> Any:
    grid = np.zeros((SIDE, SIDE))
    (i, dx), (j, dy) = (np.divmod(place % SIDE, 1) for place in (xs, ys))
    for row, height in (j, 1 - dy), (j + 1, dy):
        for column, width in (i, 1 - dx), (i + 1, dx):
            np.add.at(grid, (row.astype(int) % SIDE, column.astype(int) % SIDE), height * width)
    return grid


def size_at(scale: float) -> int:
    return max(int(2**21 * scale), 1)


def problem(n: int) -> Problem:
    xs, ys = (random(2, n, low=0) * 1.02 - 0.01) * SIDE  # a few have just left the box
    race = Race(_with_numpy(xs, ys), SimulationLoops)
    return race.against_c("deposit", n, deposit, (xs, ys), n, SIDE)
