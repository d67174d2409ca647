# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""One V-cycle of geometric multigrid, for Poisson's equation in a cube of 2^k + 1 points."""

import itertools
import math
from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.openmp import SimulationLoops
from portable.perf.cases.race import Race, random
from portable.perf.harness.case import Problem

UNIT, SUMMARY = "points", "a V-cycle: Gauss-Seidel in eight colours, restriction, prolongation"
COLOURS = list(itertools.product((1, 2), repeat=3))
COARSEST = 5  # points along an edge
WEIGHTS = (0.25, 0.5, 0.25)


@pt.func
def neighbours(u, k, j, i):
    across = u[k - 1, j, i] + u[k + 1, j, i] + u[k, j - 1, i] + u[k, j + 1, i]
    return across + u[k, j, i - 1] + u[k, j, i + 1]


@pt.kernel
def relax(k, j, i, u, f):
    u[k, j, i] = (neighbours(u, k, j, i) + f[k, j, i]) / 6


@pt.kernel
def residual(k, j, i, r, u, f):
    r[k, j, i] = f[k, j, i] + neighbours(u, k, j, i) - 6 * u[k, j, i]


@pt.kernel
def restrict(k, j, i, coarse, fine):
    total = 0.0
    for c in range(3):
        for b in range(3):
            for a in range(3):
                weight = WEIGHTS[c] * WEIGHTS[b] * WEIGHTS[a]
                total += weight * fine[2 * k + c - 1, 2 * j + b - 1, 2 * i + a - 1]
    coarse[k, j, i] = 4 * total  # since the spacing doubles


@pt.kernel
def prolong(k, j, i, fine, coarse):
    fine[k, j, i] += coarse[k // 2, j // 2, i // 2]


def _inside(u: pt.View) -> tuple[range, ...]:
    return (range(1, len(u) - 1),) * 3


def _smooth(u: pt.View, f: pt.View) -> None:
    for colour in COLOURS:
        pt.parallel_for(tuple(range(first, len(u) - 1, 2) for first in colour), relax, u, f)


def cycle(u: pt.View, f: pt.View, work: list[list[pt.View]]) -> None:
    """`work` has, for this level and each below it, its residual and the next level's u and f."""
    u.fill(0)
    _smooth(u, f)
    if work:
        (r, coarse_u, coarse_f), *below = work
        pt.parallel_for(_inside(u), residual, r, u, f)
        pt.parallel_for(_inside(coarse_f), restrict, coarse_f, r)
        cycle(coarse_u, coarse_f, below)
        pt.parallel_for(_inside(u), prolong, u, coarse_u)
    _smooth(u, f)


def _with_numpy(f: Any) -> Any:
    u, inside = np.zeros_like(f), (slice(1, -1),) * 3

    def around() -> Any:
        return sum(np.roll(u, by, axis) for by in (-1, 1) for axis in range(3))

    def smooth() -> None:
        for colour in COLOURS:
            points = tuple(slice(first, -1, 2) for first in colour)
            u[points] = (around() + f)[points] / 6

    smooth()
    if len(f) > COARSEST:
        r = np.pad((f + around() - 6 * u)[inside], 1)
        for axis in range(3):
            r = (np.roll(r, -1, axis) + 2 * r + np.roll(r, 1, axis)) / 4
        coarse, parents = _with_numpy(4 * r[::2, ::2, ::2]), np.arange(1, len(f) - 1) // 2
        u[inside] += coarse[np.ix_(parents, parents, parents)]
    smooth()
    return u


def size_at(scale: float) -> int:
    return (1 << max(round(7 + math.log2(scale) / 3), 3)) + 1


def problem(n: int) -> Problem:
    levels = max(round(math.log2(max(n - 1, 1))), 2)
    sides = [2**level + 1 for level in range(levels, 1, -1)]
    f = random(*[sides[0]] * 3)
    work = [
        [pt.View.zeros((side,) * 3) for side in (fine, coarse, coarse)]
        for fine, coarse in itertools.pairwise(sides)
    ]
    race = Race(_with_numpy(f), SimulationLoops)
    [own] = race.views([f])
    run = race.giving(lambda u: lambda: cycle(u, own, work))
    peers = race.in_c("multigrid", f, np.zeros(2 * f.size), sides[0])
    return race.problem(run, peers, work=f.size)
