"""The fused multiply-add in integers, and the debug backend's, against the C library's."""

import ctypes
import ctypes.util

import numpy as np
import pytest

import portable as pt
from portable.compiler import evaluate, ir
from portable.compiler.library.soft_float import multiply_add


@pt.kernel
def in_integers(i, out, x):
    out[i] = multiply_add(x[0, i], x[1, i], x[2, i])


def _triples(dtype, count=4000):
    """Any bits at all; sums that cancel; addends near a product's last place; and edge values."""
    random, limits = np.random.default_rng(0), np.finfo(dtype)
    anything = random.integers(0, 256, (3, count * limits.bits // 8), np.uint8).view(dtype)
    a, b = (
        random.normal(size=(2, count))
        * 2.0 ** random.integers(limits.minexp // 2 - 30, 9, (2, count))
    ).astype(dtype)
    scaled = (
        a * b * random.choice([-1, 1], count) * 2.0 ** random.integers(-130, 130, count)
    ).astype(dtype)
    edges = [0, -0.0, 1, -1, 3, limits.max, limits.smallest_subnormal, limits.eps, np.inf, np.nan]
    grid = np.array(np.meshgrid(edges, edges, edges), dtype).reshape(3, -1)
    return np.hstack([anything, [a, b, -a * b], [a, b, scaled], grid])


@pytest.mark.parametrize(("dtype", "name"), [(np.float32, "fmaf"), (np.float64, "fma")])
def test_it_rounds_once(dtype, name):
    theirs, number = (
        getattr(ctypes.CDLL(ctypes.util.find_library("m")), name),
        np.ctypeslib.as_ctypes_type(dtype),
    )
    theirs.restype, theirs.argtypes = number, [number] * 3
    one = ir.Const(ir.scalar(dtype), 1.0)
    interpreted = evaluate.operation(ir.Op(one.type, "fma", (one,) * 3))
    with np.errstate(all="ignore"):
        x = _triples(dtype)
        expected = np.array([theirs(*each) for each in x.T], dtype)
        found = np.array([[interpreted(*each) for each in x.T]] * 2, dtype)
    if dtype is np.float64:  # no device lacks float32
        bits = found[0].view(np.uint64)
        bits[:] = 0
        pt.parallel_for(len(expected), in_integers, bits, x.view(np.uint64), backend="numba")
    is_number = ~np.isnan(expected)
    for each in found:
        assert np.isnan(each[~is_number]).all()
        assert each[is_number].tobytes() == expected[is_number].tobytes()
