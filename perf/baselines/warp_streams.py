# mypy: ignore-errors
"""The stream and launch cases in Warp, on the CPU, where it has one thread."""

import logging
from functools import partial

import numpy as np
import warp as wp

from .layouts import as_array

wp.set_module_options({"enable_backward": False})
Doubles = wp.array(dtype=wp.float64)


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


def _shared(array):
    return wp.array(array, copy=False, device="cpu")


def _launches(kernel, count, *arguments):
    options = {"dim": count, "inputs": arguments, "device": "cpu"}
    recorded = wp.launch(kernel, **options, record_cmd=True)
    return {"plain": partial(wp.launch, kernel, **options), "recorded": recorded.launch}


class Streams:
    def __init__(self, threads: int) -> None:
        wp.config.log_level = logging.ERROR
        wp.init()

    def stream(self, name, out, x, y, scalar):
        arrays = (_shared(as_array(each)) for each in (out, x, y))
        return _launches(globals()[name], len(x), *arrays, scalar)

    def dot(self, x, y):
        sums = np.empty(64)
        arrays = map(_shared, (sums, as_array(x), as_array(y)))
        launch = _launches(dot_by_chunks, len(sums), *arrays)["recorded"]
        return {"chunks": lambda: (launch(), sums.sum())[1]}

    def launch(self, counter):
        return _launches(increment, 1, _shared(as_array(counter)))
