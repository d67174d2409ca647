# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""One step of a D3Q19 lattice Boltzmann flow round a ball, in a periodic box."""

import itertools
from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.openmp import SimulationLoops
from portable.perf.cases.race import Race, random
from portable.perf.harness.case import Problem

UNIT, SUMMARY = "cells", "19 directions, periodic edges and solid cells"
# In this order, the direction opposite to d is 18 - d.
MOVES = [move for move in itertools.product((-1, 0, 1), repeat=3) if sum(map(abs, move)) < 3]
CZ, CY, CX = zip(*MOVES, strict=True)
WEIGHTS = tuple((1 / 3, 1 / 18, 1 / 36)[sum(map(abs, move))] for move in MOVES)
OMEGA = 0.8


@pt.kernel
def stream_and_collide(z, y, x, new, old, solid):
    """A cell pulls from its neighbours, and relaxes towards equilibrium. A solid one reflects."""
    nz, ny, nx = solid.shape
    f = pt.local(19, pt.float64)
    for d in range(19):
        f[d] = old[d, (z - CZ[d]) % nz, (y - CY[d]) % ny, (x - CX[d]) % nx]
    if solid[z, y, x]:
        for d in range(19):
            new[d, z, y, x] = f[18 - d]
        return
    density = ux = uy = uz = 0.0
    for d in range(19):
        density += f[d]
        ux += CX[d] * f[d]
        uy += CY[d] * f[d]
        uz += CZ[d] * f[d]
    ux, uy, uz = ux / density, uy / density, uz / density
    speed = ux * ux + uy * uy + uz * uz
    for d in range(19):
        along = CX[d] * ux + CY[d] * uy + CZ[d] * uz
        balance = WEIGHTS[d] * density * (1 + 3 * along + 4.5 * along * along - 1.5 * speed)
        new[d, z, y, x] = f[d] + OMEGA * (balance - f[d])


def _with_numpy(old: Any, solid: Any) -> Any:
    f = np.array([np.roll(own, move, (0, 1, 2)) for own, move in zip(old, MOVES, strict=True)])
    density = f.sum(0)
    velocity = np.tensordot(np.transpose(MOVES), f, 1) / density
    along = np.tensordot(MOVES, velocity, 1)
    shape = 1 + 3 * along + 4.5 * along**2 - 1.5 * (velocity**2).sum(0)
    balance = np.multiply.outer(WEIGHTS, density) * shape
    return np.where(solid, f[::-1], f + OMEGA * (balance - f))


def size_at(scale: float) -> int:
    return max(round(50 * scale ** (1 / 3)), 4)


def problem(n: int) -> Problem:
    old = random(19, n, n, n) * np.reshape(WEIGHTS, (19, 1, 1, 1))
    solid = (((np.indices((n, n, n)) - n / 2) ** 2).sum(0) < (n / 4) ** 2).astype(np.uint8)
    return Race(_with_numpy(old, solid), SimulationLoops).against_c(
        "lattice_boltzmann", (n, n, n), stream_and_collide, (old, solid), n,
        work=n**3, nbytes=2 * old.nbytes,
    )  # fmt: skip
