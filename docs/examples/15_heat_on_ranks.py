"""Run it with `mpiexec -n 4 python 15_heat_on_ranks.py`. Any number of ranks gives these bits."""

import numpy as np
from mpi4py import MPI

import portable as pt

SIDE, STEPS = 96, 40


@pt.kernel
def diffuse(i, j, new, old):
    around = old[i - 1, j] + old[i + 1, j] + old[i, j - 1] + old[i, j + 1]
    new[i, j] = old[i, j] + 0.2 * (around - 4 * old[i, j])


@pt.kernel
def cell(i, j, grid):
    return grid[i, j]


with pt.mpi.use() as world:
    comm = world.Create_cart(MPI.Compute_dims(world.size, 2), periods=[True, True])
    y, x = (
        np.arange(SIDE * place // count - 1, SIDE * (place + 1) // count + 1)
        for place, count in zip(comm.coords, comm.dims, strict=True)
    )
    start = np.outer(y % 32 < 8, x % 48 < 12) * 100.0  # its own cells, and a halo round them
    old, new = pt.View(start), pt.View(start)
    halo, next_halo = pt.mpi.Halo(old, comm=comm), pt.mpi.Halo(new, comm=comm)
    rows, columns = range(1, len(y) - 1), range(1, len(x) - 1)
    inner = rows[1:-1], columns[1:-1]
    rim = [(rows[:1], columns), (rows[-1:], columns)]
    rim += [(rows[1:-1], columns[:1]), (rows[1:-1], columns[-1:])]
    for _ in range(STEPS):
        halo.start()
        pt.parallel_for(inner, diffuse, new, old)  # these cells need no halo
        halo.finish()
        for edge in rim:
            pt.parallel_for(edge, diffuse, new, old)
        old, new, halo, next_halo = new, old, next_halo, halo
    hottest = max(comm.allgather(pt.parallel_reduce((rows, columns), cell, old, reducer=pt.Max)))
    if comm.rank == 0:
        print(f"The hottest cell has {float(hottest)!r} degrees")
