# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Many small linear systems, each solved by Gaussian elimination with row pivoting."""

import numpy as np

import portable as pt
from portable.perf.baselines.openmp import SimulationLoops
from portable.perf.cases.race import Race, random
from portable.perf.harness.case import Problem

UNIT, SUMMARY = "systems", "each of 12 equations, with row pivoting"
ORDER = 12


@pt.kernel
def solve(s, x, matrices, sides, order: pt.Const[int]):
    a, b = pt.local((order, order), pt.float64), pt.local(order, pt.float64)
    for row in range(order):
        b[row] = sides[s, row]
        for column in range(order):
            a[row, column] = matrices[s, row, column]
    for k in range(order):
        pivot = k
        for row in range(k + 1, order):
            if abs(a[row, k]) > abs(a[pivot, k]):
                pivot = row
        for column in range(order):
            a[k, column], a[pivot, column] = a[pivot, column], a[k, column]
        b[k], b[pivot] = b[pivot], b[k]
        for row in range(k + 1, order):
            factor = a[row, k] / a[k, k]
            for column in range(k, order):
                a[row, column] -= factor * a[k, column]
            b[row] -= factor * b[k]
    for k in range(order - 1, -1, -1):
        for column in range(k + 1, order):
            b[k] -= a[k, column] * b[column]
        b[k] /= a[k, k]
        x[s, k] = b[k]


def size_at(scale: float) -> int:
    return max(int(2**13 * scale), 1)


def problem(n: int) -> Problem:
    # Each is well conditioned, and has its large entries in rows of its own.
    rows = np.argsort(random(n, ORDER, seed=1))
    matrices, x = random(n, ORDER, ORDER, low=-1) + ORDER * np.eye(ORDER)[rows], random(n, ORDER)
    sides = np.einsum("sij,sj->si", matrices, x)
    race = Race(x, SimulationLoops)
    run = race.kernel(n, solve, matrices, sides, ORDER)
    return race.problem(run, race.in_c("eliminate", matrices, sides, n))
