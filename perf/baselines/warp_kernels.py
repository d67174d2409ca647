# mypy: ignore-errors
"""Streams, a launch, docking, heat and n bodies in Warp. On the CPU it has one thread."""

import logging
from functools import partial

import numpy as np
import warp as wp

from .gradients import conjugate_gradients
from .layouts import as_array, as_floats, body_steps

wp.set_module_options({"enable_backward": False})
Doubles, Floats = wp.array(dtype=wp.float64), wp.array(dtype=wp.float32)
Grid, Table, Integers = (wp.array2d(dtype=dtype) for dtype in (wp.float64, wp.float32, wp.int32))


@wp.kernel
def copy(out: Doubles, x: Doubles, y: Doubles, scalar: wp.float64):
    out[wp.tid()] = x[wp.tid()]


@wp.kernel
def mul(out: Doubles, x: Doubles, y: Doubles, scalar: wp.float64):
    out[wp.tid()] = scalar * x[wp.tid()]


@wp.kernel
def add(out: Doubles, x: Doubles, y: Doubles, scalar: wp.float64):
    out[wp.tid()] = x[wp.tid()] + y[wp.tid()]


@wp.kernel
def triad(out: Doubles, x: Doubles, y: Doubles, scalar: wp.float64):
    out[wp.tid()] = x[wp.tid()] + scalar * y[wp.tid()]


@wp.kernel
def dot_by_chunks(sums: Doubles, x: Doubles, y: Doubles):
    length, own = x.shape[0] // sums.shape[0], wp.float64(0)
    for i in range(wp.tid() * length, (wp.tid() + 1) * length):
        own += x[i] * y[i]
    sums[wp.tid()] = own


@wp.kernel
def increment(counter: wp.array(dtype=wp.int64)):
    counter[0] += wp.int64(1)


@wp.func
def ramp(gap: float, width: float):
    return wp.clamp(1.0 - gap / width, 0.0, 1.0)


@wp.kernel
def docking(
    energies: Floats, poses: Table, protein: Table, protein_kinds: Integers, ligand: Table,
    ligand_kinds: Integers, forces: Table, bonds: Integers,
):  # fmt: skip
    i, total = wp.tid(), wp.float32(0)
    turn = wp.quat_rpy(poses[0, i], poses[1, i], poses[2, i])
    for atom in range(ligand.shape[0]):
        place = wp.quat_rotate(turn, wp.vec3(ligand[atom, 0], ligand[atom, 1], ligand[atom, 2]))
        place += wp.vec3(poses[3, i], poses[4, i], poses[5, i])
        own = ligand_kinds[atom, 3]
        for j in range(protein.shape[0]):
            other = protein_kinds[j, 3]
            distance = wp.length(place - wp.vec3(protein[j, 0], protein[j, 1], protein[j, 2]))
            reach, q = forces[own, 1] + forces[other, 1], forces[own, 3] * forces[other, 3]
            gap, mine, theirs = distance - reach, forces[own, 2], forces[other, 2]
            if gap < 0.0:
                total += 76.0 * (1.0 - distance / reach)
            if bonds[own, 0] == 69 or bonds[other, 0] == 69:
                q = -wp.abs(q)
            total += (
                45.0
                * q
                * ramp(gap, wp.where(bonds[own, 0] == 70 and bonds[other, 0] == 70, 4.0, 2.0))
            )
            if theirs != 0.0 and (theirs < 0.0 or mine < 0.0):
                strength = wp.where(
                    theirs * mine < 0.0, wp.abs(theirs) + wp.abs(mine), theirs + mine
                )
                total += strength * ramp(gap, wp.where(theirs < 0.0 and mine < 0.0, 5.5, 1.0))
    energies[i] = total / 2.0


@wp.kernel
def n_body(out: Table, bodies: Floats, item: int, field: int):
    i, total = wp.tid(), wp.vec3()
    own = wp.vec3(bodies[i * item], bodies[i * item + field], bodies[i * item + 2 * field])
    for j in range(out.shape[0]):
        apart = (
            wp.vec3(bodies[j * item], bodies[j * item + field], bodies[j * item + 2 * field]) - own
        )
        square = wp.dot(apart, apart) + 0.01
        total += apart * (bodies[j * item + 3 * field] / (square * wp.sqrt(square)))
    for axis in range(3):
        out[i, axis] = total[axis]


@wp.kernel
def conduct(sums: Doubles, out: Grid, x: Grid, kx: Grid, ky: Grid):
    i, own = wp.tid() + 1, wp.float64(0)
    for j in range(1, x.shape[1] - 1):
        here = x[i, j]
        across = kx[i, j] * (here - x[i, j - 1]) + kx[i, j + 1] * (here - x[i, j + 1])
        value = (
            here + across + ky[i, j] * (here - x[i - 1, j]) + ky[i + 1, j] * (here - x[i + 1, j])
        )
        out[i, j] = value
        own += here * value
    sums[i - 1] = own


@wp.kernel
def combine(sums: Doubles, out: Grid, x: Grid, factor: wp.float64, y: Grid):
    i, own = wp.tid() + 1, wp.float64(0)
    for j in range(1, x.shape[1] - 1):
        value = x[i, j] + factor * y[i, j]
        out[i, j] = value
        own += value * value
    sums[i - 1] = own


def _shared(array):
    return wp.array(array, copy=False, device="cpu")


def _launches(kernel, count, *arguments):
    options = {"dim": count, "inputs": arguments, "device": "cpu"}
    recorded = wp.launch(kernel, **options, record_cmd=True)
    return {"plain": partial(wp.launch, kernel, **options), "recorded": recorded.launch}


class Peer:
    name, compiler, threads = "Warp", f"Warp {wp.__version__}", 1

    def __init__(self, threads: int) -> None:
        wp.config.log_level = logging.ERROR
        wp.init()

    def stream(self, name, out, x, y, scalar):
        arrays = (_shared(as_array(view)) for view in (out, x, y))
        return _launches(globals()[name], len(x), *arrays, scalar)

    def dot(self, x, y):
        sums = np.empty(64)
        arrays = map(_shared, (sums, as_array(x), as_array(y)))
        launch = _launches(dot_by_chunks, len(sums), *arrays)["recorded"]
        return {"chunks": lambda: (launch(), sums.sum())[1]}

    def launch(self, counter):
        return _launches(increment, 1, _shared(as_array(counter)))

    def docking(self, energies, deck):
        tables = (as_array(view).view(np.float32).reshape(-1, 4) for view in deck[1:])
        both = (array for table in tables for array in (table, table.view(np.int32)))
        arrays = map(_shared, (as_array(energies), as_array(deck.poses), *both))
        return {"recorded": _launches(docking, len(energies), *arrays)["recorded"]}

    def n_body(self, out, bodies):
        arrays = map(_shared, (as_array(out), as_floats(bodies)))
        return {"recorded": _launches(n_body, len(out), *arrays, *body_steps(bodies))["recorded"]}

    def heat_step(self, grid):
        sums = np.empty(grid.side)
        shared = _shared(sums)

        def summed(kernel, *arguments):
            wp.launch(kernel, len(sums), [shared, *arguments], device="cpu")
            return float(sums.sum())

        arrays = (_shared(as_array(view)) for view in grid)
        kernels = partial(summed, conduct), partial(summed, combine)
        return {"rows": partial(conjugate_gradients, *kernels, *arrays)}
