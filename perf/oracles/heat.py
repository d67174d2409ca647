"""The heat problem of TeaLeaf, by the UK Mini-App Consortium, and its solution by NumPy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

STEP = 0.004  # the published duration of one
# By the cells on a side: the steps, and the published sum of h^2 times density times u.
PUBLISHED = {
    64: (1, 108.4697720003111),
    512: (20, 103.4697091898282),
    1000: (2, 91.61051549004094),
    2000: (2, 90.10618606381739),
}
_RECTANGLES = ((0, 1, 1, 2, 25), (1, 6, 1, 2, 0.1), (5, 6, 1, 8, 0.1), (5, 10, 7, 8, 0.1))


class Plate(NamedTuple):
    """Each array has a border of zeros."""

    density: Any
    u: Any
    kx: Any  # what the face to a cell's left conducts
    ky: Any  # and the one above it

    def summary(self, u: Any) -> float:
        return float((10 / (len(u) - 2)) ** 2 * (self.density * u).sum())


def plate(n: int, duration: float = STEP) -> Plate:
    h, starts = 10 / n, np.arange(n) * 10 / n
    density, energy = np.full((n, n), 100.0), np.full((n, n), 1e-4)

    def overlapping(low: float, high: float) -> Any:
        return (starts + h >= low + h / 100) & (starts < high - h / 100)

    for left, right, bottom, top, own in _RECTANGLES:
        inside = np.outer(overlapping(bottom, top), overlapping(left, right))
        density[inside], energy[inside] = 0.1, own

    def conduction(one: Any, other: Any) -> Any:
        return duration / h**2 * (one + other) / (2 * one * other)

    kx = np.pad(conduction(density[:, :-1], density[:, 1:]), ((1, 1), (2, 1)))
    ky = np.pad(conduction(density[:-1], density[1:]), ((2, 1), (1, 1)))
    return Plate(np.pad(density, 1), np.pad(density * energy, 1), kx, ky)


def solved(problem: Plate) -> tuple[Any, int]:
    """The temperatures after one step, and the iterations that it took."""

    def conducted(x: Any) -> Any:
        across, down, out = (
            problem.kx[:, 1:] * np.diff(x),
            problem.ky[1:] * np.diff(x, axis=0),
            x.copy(),
        )
        out[:, 1:] += across
        out[:, :-1] -= across
        out[1:] += down
        out[:-1] -= down
        return out

    u, iterations = problem.u.copy(), 0
    p = r = u - conducted(u)
    square = (r * r).sum()
    while square >= 1e-30 and iterations < 10_000:
        w = conducted(p)
        alpha, old = square / (p * w).sum(), square
        u, r = u + alpha * p, r - alpha * w
        square, iterations = (r * r).sum(), iterations + 1
        p = r + square / old * p
    return u, iterations
