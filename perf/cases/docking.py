# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A port of miniBUDE, by the University of Bristol HPC group: one pose of a ligand to an item."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from operator import methodcaller
from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.frameworks import FRAMEWORKS, C
from portable.perf.baselines.layouts import Deck
from portable.perf.harness.case import Case, Problem
from portable.perf.inputs.decks import HostDeck
from portable.perf.oracles import docking as oracle

from . import scaled

_TOLERANCE, _FLOPS = 2.5e-4, 24  # the published one; for two atoms, as the baselines need them


@pt.func
def ramp(gap, width):
    if gap < 0:
        return pt.float32(1)
    return 1 - gap / width if gap < width else 0


@pt.func
def pair_energy(distance, own, other):
    reach = own.radius + other.radius
    gap = distance - reach
    energy = 76 * (1 - distance / reach) if gap < 0 else 0

    charge = own.charge * other.charge
    if own.bond == 69 or other.bond == 69:
        charge = -abs(charge)
    energy += 45 * charge * ramp(gap, 4.0 if own.bond == 70 and other.bond == 70 else 2.0)

    mine, theirs = own.hydrophobicity, other.hydrophobicity
    if theirs != 0 and (theirs < 0 or mine < 0):
        strength = abs(theirs) + abs(mine) if theirs * mine < 0 else theirs + mine
        energy += strength * ramp(gap, 5.5 if theirs < 0 and mine < 0 else 1.0)
    return energy


@pt.func
def turned(u, v, angle):
    return math.cos(angle) * u - math.sin(angle) * v, math.sin(angle) * u + math.cos(angle) * v


@pt.kernel
def dock(i, energies, deck):
    a, b, c, dx, dy, dz = deck.poses[:, i]
    total = pt.float32(0)
    for atom in deck.ligand:
        y, z = turned(atom.y, atom.z, a)
        z, x = turned(z, atom.x, b)
        x, y = turned(x, y, c)
        place = pt.vector(x + dx, y + dy, z + dz)
        for other in deck.protein:
            distance = pt.norm(place - pt.vector(other.x, other.y, other.z))
            total += pair_energy(distance, deck.forces[atom.kind], deck.forces[other.kind])
    energies[i] = total / 2


def docking_case(scales: Sequence[float], given: HostDeck) -> Case:
    @functools.cache
    def right() -> Any:
        return oracle.energies(*given[:4]) if given.energies is None else given.energies

    def prepare(size: int) -> Problem:
        chosen = np.arange(size) % given.poses.shape[1]
        deck = Deck(
            *map(pt.View, (given.poses[:, chosen], given.protein, given.ligand, given.forces))
        )
        energies, pairs = (
            pt.View.empty(size, pt.float32),
            size * len(deck.protein) * len(deck.ligand),
        )

        def check(_: Any) -> bool:
            return np.allclose(energies.numpy(), right()[chosen], _TOLERANCE, _TOLERANCE)

        return Problem(
            functools.partial(pt.parallel_for, size, dock, energies, deck),
            check,
            wipe=lambda: energies.fill(np.nan),
            by_hand=methodcaller("docking", energies, deck),
            work=pairs,
            nbytes=28 * size + deck.protein.nbytes,
            flops=_FLOPS * pairs,
        )

    sizes = scaled(lambda scale: max(2048 * scale, 3), scales)
    summary, rivals = "SIZE poses of a ligand, after miniBUDE", (*C, "Kokkos", *FRAMEWORKS)
    return Case("docking", prepare, sizes, "interactions", summary, 1, rivals, input=given.name)
