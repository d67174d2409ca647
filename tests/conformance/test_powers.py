"""Constant powers: their accuracy, their special values, and their bits on every backend."""

import math

import numpy as np
import pytest

import portable as pt

EXPONENTS = (3, 4, 7, 15, -2, -3, -16, 1.5, 2.5, 3.5, 7.5, -0.5, -1.5, -7.5, 0)
SPECIAL = [0.0, -0.0, 1, -1, -2.5, np.inf, -np.inf, np.nan]


@pt.kernel
def powers(i, out, x):
    for place, power in enumerate(tuple(x[i] ** exponent for exponent in EXPONENTS)):
        out[place, i] = power


def _inputs(dtype, count):
    """For each exponent, some whose results lie anywhere from below the denormals to infinity."""
    random, limits = np.random.default_rng(0), np.finfo(dtype)
    wide = 2.0 ** random.uniform(limits.minexp - limits.nmant, limits.maxexp, count)
    parts = [wide ** (1 / abs(each)) for each in (1, 1.5, 3, 7, 15)]
    return np.concatenate([SPECIAL, random.uniform(-3, 3, count), *parts]).astype(dtype)


def _computed(x, backend=None):
    out = np.empty((len(EXPONENTS), len(x)), x.dtype)
    pt.parallel_for(len(x), powers, out, x, backend=backend)
    return out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_error_is_under_one_unit(dtype):
    if np.finfo(np.longdouble).nmant <= 52:
        pytest.skip("there is no wider float to check against")
    x = _inputs(dtype, 20_000)
    with np.errstate(all="ignore"):
        for exponent, found in zip(EXPONENTS, _computed(x, "numba"), strict=True):
            exact = np.power(x.astype(np.longdouble), np.longdouble(exponent))
            near = exact.astype(dtype)
            is_number = np.isfinite(near) & (exact != 0)
            errors = abs(found - exact)[is_number] / np.spacing(abs(near[is_number]))
            assert errors.max() < 1, exponent
            assert np.array_equal(found[~is_number], near[~is_number], equal_nan=True), exponent
            assert np.array_equal(*(np.signbit(each[~np.isnan(near)]) for each in (found, near)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_backend_gives_the_same_bits(backend, dtype):
    x = _inputs(dtype, 4 if backend.interprets else 40)
    assert np.array_equal(_computed(x), _computed(x, "numba"), equal_nan=True)


def test_no_general_power_is_left():
    @pt.kernel
    def three_ways(i, x, n):
        x[i] = x[i] ** 3 + pt.pow(x[i], -1.5) + math.pow(x[i], 2.5) + n[i] ** 5

    source = pt.source(1, three_ways, np.ones(1), np.ones(1, np.int64), backend="cuda")
    source += pt.source(1, powers, np.ones((15, 1)), np.ones(1), backend="cuda")
    assert "fma(" in source
    assert not any(each in source for each in ("exp_of_pair", " pow(", "while"))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_exponent_that_begins_to_change_keeps_the_bits(dtype):
    x = _inputs(dtype, 200)
    out, expected = np.empty_like(x), _computed(x, "numba")

    def raised(exponent):
        def kernel(i):
            out[i] = x[i] ** exponent

        pt.parallel_for(len(x), kernel, backend="numba")
        return out

    for exponent, row in zip(EXPONENTS, expected, strict=True):
        assert np.array_equal(raised(float(exponent)), row, equal_nan=True), exponent


def test_whole_powers_of_integers_wrap(backend):
    @pt.kernel
    def raised(i, x):
        x[i] = x[i] ** 13

    x = np.arange(-20, 20, dtype=np.int32)
    expected = [(int(each) ** 13 + 2**31) % 2**32 - 2**31 for each in x]
    pt.parallel_for(len(x), raised, x)
    assert x.tolist() == expected
