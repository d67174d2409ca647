# mypy: ignore-errors
"""Streams, a launch, docking, heat and n bodies in Taichi, on the CPU."""

from functools import partial

import numpy as np
import taichi as ti

from .gradients import conjugate_gradients
from .layouts import as_array, as_floats, body_steps

Doubles, Floats = ti.types.ndarray(ti.f64, 1), ti.types.ndarray(ti.f32, 1)
Grid, Table, Integers = (ti.types.ndarray(dtype, 2) for dtype in (ti.f64, ti.f32, ti.i32))


@ti.kernel
def copy(out: Doubles, x: Doubles, y: Doubles, scalar: ti.f64):
    for i in out:
        out[i] = x[i]


@ti.kernel
def mul(out: Doubles, x: Doubles, y: Doubles, scalar: ti.f64):
    for i in out:
        out[i] = scalar * x[i]


@ti.kernel
def add(out: Doubles, x: Doubles, y: Doubles, scalar: ti.f64):
    for i in out:
        out[i] = x[i] + y[i]


@ti.kernel
def triad(out: Doubles, x: Doubles, y: Doubles, scalar: ti.f64):
    for i in out:
        out[i] = x[i] + scalar * y[i]


@ti.kernel
def dot(x: Doubles, y: Doubles) -> ti.f64:
    total = 0.0
    for i in x:
        total += x[i] * y[i]
    return total


@ti.kernel
def dot_by_chunks(x: Doubles, y: Doubles) -> ti.f64:
    total, length = 0.0, x.shape[0] // 64
    ti.loop_config(block_dim=1)
    for chunk in range(64):
        own = 0.0
        for i in range(chunk * length, (chunk + 1) * length):
            own += x[i] * y[i]
        total += own
    return total


@ti.kernel
def increment(counter: ti.types.ndarray(ti.i64, 1)):
    counter[0] += 1


@ti.func
def ramp(gap, width):
    return ti.min(ti.max(1 - gap / width, 0), 1)


@ti.func
def turned(u, v, angle):
    return ti.cos(angle) * u - ti.sin(angle) * v, ti.sin(angle) * u + ti.cos(angle) * v


@ti.kernel
def docking(
    energies: Floats, poses: Table, protein: Table, protein_kinds: Integers, ligand: Table,
    ligand_kinds: Integers, forces: Table, bonds: Integers,
):  # fmt: skip
    for i in energies:
        total = ti.f32(0.0)
        for atom in range(ligand.shape[0]):
            y, z = turned(ligand[atom, 1], ligand[atom, 2], poses[0, i])
            z, x = turned(z, ligand[atom, 0], poses[1, i])
            x, y = turned(x, y, poses[2, i])
            place, own = (
                ti.Vector([x + poses[3, i], y + poses[4, i], z + poses[5, i]]),
                ligand_kinds[atom, 3],
            )
            for j in range(protein.shape[0]):
                other = protein_kinds[j, 3]
                distance = (place - ti.Vector([protein[j, 0], protein[j, 1], protein[j, 2]])).norm()
                reach, q = forces[own, 1] + forces[other, 1], forces[own, 3] * forces[other, 3]
                gap, mine, theirs = distance - reach, forces[own, 2], forces[other, 2]
                if gap < 0:
                    total += 76 * (1 - distance / reach)
                if bonds[own, 0] == 69 or bonds[other, 0] == 69:
                    q = -abs(q)
                total += (
                    45 * q * ramp(gap, 4 if bonds[own, 0] == 70 and bonds[other, 0] == 70 else 2)
                )
                if theirs != 0 and (theirs < 0 or mine < 0):
                    strength = abs(theirs) + abs(mine) if theirs * mine < 0 else theirs + mine
                    total += strength * ramp(
                        gap, ti.cast(5.5 if theirs < 0 and mine < 0 else 1.0, ti.f32)
                    )
        energies[i] = total / 2


@ti.kernel
def n_body(out: Table, bodies: Floats, item: ti.i32, field: ti.i32):
    for i in range(out.shape[0]):
        own = ti.Vector([bodies[i * item + axis * field] for axis in ti.static(range(3))])
        total = ti.Vector([0, 0, 0], ti.f32)
        for j in range(out.shape[0]):
            apart = (
                ti.Vector([bodies[j * item + axis * field] for axis in ti.static(range(3))]) - own
            )
            square = apart.dot(apart) + ti.f32(0.01)
            total += apart * (bodies[j * item + 3 * field] / (square * ti.sqrt(square)))
        for axis in ti.static(range(3)):
            out[i, axis] = total[axis]


@ti.kernel
def conduct(out: Grid, x: Grid, kx: Grid, ky: Grid) -> ti.f64:
    total = 0.0
    for i in range(1, x.shape[0] - 1):
        own = 0.0
        for j in range(1, x.shape[1] - 1):
            here = x[i, j]
            across = kx[i, j] * (here - x[i, j - 1]) + kx[i, j + 1] * (here - x[i, j + 1])
            down = ky[i, j] * (here - x[i - 1, j]) + ky[i + 1, j] * (here - x[i + 1, j])
            out[i, j] = here + across + down
            own += here * out[i, j]
        total += own
    return total


@ti.kernel
def combine(out: Grid, x: Grid, factor: ti.f64, y: Grid) -> ti.f64:
    total = 0.0
    for i in range(1, x.shape[0] - 1):
        own = 0.0
        for j in range(1, x.shape[1] - 1):
            out[i, j] = x[i, j] + factor * y[i, j]
            own += out[i, j] * out[i, j]
        total += own
    return total


class Peer:
    name, compiler = "Taichi", "Taichi {}.{}.{}".format(*ti.__version__)

    def __init__(self, threads: int) -> None:
        self.threads = threads
        ti.init(ti.cpu, default_fp=ti.f64, cpu_max_num_threads=threads, log_level=ti.ERROR)

    def stream(self, name, out, x, y, scalar):
        return {"plain": partial(globals()[name], *map(as_array, (out, x, y)), scalar)}

    def dot(self, x, y):
        arrays = as_array(x), as_array(y)
        return {"plain": partial(dot, *arrays), "chunks": partial(dot_by_chunks, *arrays)}

    def launch(self, counter):
        return {"serial": partial(increment, as_array(counter))}

    def docking(self, energies, deck):
        tables = (as_array(view).view(np.float32).reshape(-1, 4) for view in deck[1:])
        both = (array for table in tables for array in (table, table.view(np.int32)))
        return {"plain": partial(docking, as_array(energies), as_array(deck.poses), *both)}

    def n_body(self, out, bodies):
        return {"plain": partial(n_body, as_array(out), as_floats(bodies), *body_steps(bodies))}

    def heat_step(self, grid):
        return {"rows": partial(conjugate_gradients, conduct, combine, *map(as_array, grid))}
