"""Remainders and conversions that have a quick way for usual values, on both sides of it."""

import numpy as np
import pytest

import portable as pt

MOVES, SIGNS = ((0, 1), (-1, 0), (1, -1), (5, 3), (-9, 2)), (1.0, -1.0, 0.5, -0.0, 2.0)


@pt.kernel
def wrap(i, j, out, x, periods):
    out[i, j] = (x[j] + 1) % periods[i]


def test_integers(backend):
    x = np.array([*range(-17, 17), -(2**63), 2**63 - 2, 2**62])
    periods = np.array([1, 2, 7, -1, -7, 2**63 - 1, -(2**63)])
    pt.parallel_for((7, len(x)), wrap, (out := np.empty((7, len(x)), int)), x, periods)
    assert out.tolist() == [[(a + 1) % b for a in x.tolist()] for b in periods.tolist()]


@pt.kernel
def wrap_floats(i, j, out, x, periods):
    out[i, j] = x[j] % periods[i]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats(backend, dtype):
    near = np.array([0, 1e-30, 0.7, 1.5, 3, 4.5, 1e30, np.inf, np.nan, np.finfo(dtype).max], dtype)
    x = np.concatenate([near, np.nextafter(near[2:], 0)])
    x, periods = np.concatenate([x, -x]), np.array([1.5, -1.5, np.inf, np.finfo(dtype).max], dtype)
    pt.parallel_for((4, len(x)), wrap_floats, (out := np.empty((4, len(x)), dtype)), x, periods)
    with np.errstate(all="ignore"):
        expected = x % periods[:, None]
    assert repr(out.tolist()) == repr(expected.tolist())


@pt.kernel(lanes=True)
def convert(i, floats, wholes, x, n):
    floats[i], wholes[i] = n[i], int(x[i])


def test_conversions_of_64_bits(backend):
    rng = np.random.default_rng(0)
    n = rng.integers(-(2**63), 2**63, 200) >> rng.integers(0, 64, 200)
    n[:6] = -(2**63), 2**63 - 1, 2**53 + 1, -(2**53) - 3, 2**31, -1
    x = n / 3
    x[:6] = 2**31, 2**31 - 0.5, -(2**31), -(2**31) - 1.5, -0.9, 2**32
    floats, wholes = np.empty(200), np.empty(200, int)
    pt.parallel_for(200, convert, floats, wholes, x, n)
    assert floats.tolist() == list(map(float, n.tolist()))
    assert wholes.tolist() == list(map(int, x.tolist()))


def _stream(i, out, x):
    total, last = 0.0, -1
    for d in range(5):
        shift, scale = MOVES[d]
        for side in range(-2, 0):
            total += SIGNS[(d + 2) % 5] * x[(i + shift) % len(x)] * MOVES[4 - d][side]
        if SIGNS[d] < 0:
            last = d
        if total > 9 * scale > 0:
            out[i] = last
            return
    out[i] = total + last


def test_loops_over_tuples(backend):
    x = np.random.default_rng(0).normal(size=37)
    out, expected = np.empty((2, 37))
    pt.parallel_for(37, pt.kernel(_stream), out, x)
    for i in range(37):
        _stream(i, expected, x)
    assert np.array_equal(out, expected)
