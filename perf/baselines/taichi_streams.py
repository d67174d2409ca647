# mypy: ignore-errors
"""The stream and launch cases in Taichi, on the CPU."""

from functools import partial

import taichi as ti

from .layouts import as_array

Doubles = ti.types.ndarray(ti.f64, 1)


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


class Streams:
    def __init__(self, threads: int) -> None:
        ti.init(ti.cpu, default_fp=ti.f64, cpu_max_num_threads=threads, log_level=ti.ERROR)

    def stream(self, name, out, x, y, scalar):
        return {"plain": partial(globals()[name], *map(as_array, (out, x, y)), scalar)}

    def dot(self, x, y):
        arrays = as_array(x), as_array(y)
        return {"plain": partial(dot, *arrays), "chunks": partial(dot_by_chunks, *arrays)}

    def launch(self, counter):
        return {"serial": partial(increment, as_array(counter))}
