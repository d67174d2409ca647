"""Digests that were taken on x86-64. Other tests compare backends; these compare machines.

A digest says nothing of accuracy, which has tests of its own. If a function is changed on purpose,
its digest changes, and users need a line in the changelog.
"""

import cmath
import hashlib

import numpy as np
import pytest

import portable as pt
from support.mathematics import FUNCTIONS, kernel_of

COUNT = 40_000
pytestmark = pytest.mark.large


def numbers(dtype, prime):
    """Made with exact operations alone, so they are the same on any machine."""
    steps = np.arange(COUNT)
    sizes = np.where(steps % 7, steps % 9 - 6, steps % 150 - 75)
    return np.ldexp(steps * prime % 10007 / 2048 - 2, sizes).astype(dtype)


def digest(*arrays):
    """A NaN's sign and payload are the processor's own."""
    joined = b"".join(np.where(np.isnan(array), 7, array).tobytes() for array in arrays)
    return hashlib.sha256(joined).hexdigest()[:16]


@pytest.mark.full_on("opencl", "opencl-gpu")
@pytest.mark.parametrize(
    ("dtype", "known"), [(np.float32, "ad56253eb2a05264"), (np.float64, "616da0fc6a6048d4")]
)
def test_every_function(backend, dtype, known):
    out = np.empty((len(FUNCTIONS), COUNT), dtype)
    pt.parallel_for(COUNT, kernel_of(FUNCTIONS), out, numbers(dtype, 7919), numbers(dtype, 4999))
    assert digest(out) == known


@pt.kernel(reproducible=True)
def _deposit(i, grid, x):
    wave = cmath.exp(complex(pt.random_normal(1, i, 0, x.dtype), x[i]))
    grid[i % 5] += wave.real * x[i] ** 3 * 1e-30
    return wave.imag


@pytest.mark.parametrize(
    ("dtype", "known"), [(np.float32, "77c4fa12e2f4630b"), (np.float64, "58abe8b2dd541ca7")]
)
def test_sums_scans_and_reproducible_atomics(backend, dtype, known):
    x, grid, sums = (
        np.clip(numbers(dtype, 7919), -1e9, 1e9),
        np.zeros(5, dtype),
        np.empty(COUNT, dtype),
    )
    total = pt.parallel_reduce(COUNT, _deposit, grid, x)
    pt.parallel_scan(COUNT, lambda i: 1 / (3 + abs(x[i])), out=sums)
    assert digest(total, grid, sums) == known
