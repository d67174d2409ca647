"""Every backend gives Numba's bits, whose accuracy `tests/compiler/library` checks."""

import cmath
import functools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats

import portable as pt
from support import assert_same_bits
from support.mathematics import FUNCTIONS, inputs, kernel_of, special_values
from support.targets import SIMULATED

GROUPS = {
    "usual": ("exp", "log", "sin", "cos", "tanh", "erf", "pow", "atan2", "fmod"),
    "gamma": ("gamma", "lgamma"),
}
GROUPS["others"] = tuple(name for name in FUNCTIONS if name not in sum(GROUPS.values(), ()))
BOTH_WIDTHS = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def results(backend, kernel, rows, *arrays):
    out = np.zeros((rows, len(arrays[0])), arrays[0].dtype)
    pt.parallel_for(out.shape[1], kernel, out, *arrays, backend=backend)
    return out


@functools.cache
def _kernel(group, options=""):
    return kernel_of(GROUPS[group], options)


@BOTH_WIDTHS
@pytest.mark.parametrize("group", GROUPS)
def test_the_same_bits(backend, group, dtype):
    count, special = 8 if backend.name in SIMULATED else 2000, special_values(dtype)
    x, y = (np.concatenate([inputs("sin", dtype, count, seed), special]) for seed in (0, 1))
    given = _kernel(group), len(GROUPS[group]), x, y[::-1].copy()
    assert_same_bits(results(backend, *given), results("numba", *given))


@pytest.mark.parametrize("group", GROUPS)
def test_fastmath_stays_close(backend, group):
    x = np.array([1e-9, 0.003, 0.3, 0.9, 1.7, 3.1] * 4)
    given = len(GROUPS[group]), x, x[::-1].copy()
    found = results(backend, _kernel(group, "fastmath=True"), *given)
    np.testing.assert_allclose(found, results("numba", _kernel(group), *given), rtol=1e-12)


@pt.kernel
def _of_complex(i, out, z):
    out[0, i], out[1, i], out[2, i] = cmath.exp(z[i]), np.log(z[i]), z[i] ** z[i]
    out[3, i] = cmath.sqrt(z[i]) * cmath.phase(z[i])


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_functions_have_the_same_bits(backend, dtype):
    z = np.random.default_rng(0).normal(0, 3, (50, 2)).view(complex)[:, 0].astype(dtype)
    found, expected = (results(name, _of_complex, 4, z) for name in (backend, "numba"))
    assert found.tobytes() == expected.tobytes()


@pytest.mark.parametrize("name", ["sin", "tan", "log", "erf", "pow", "gamma", "fmod"])
def test_functions_leave_items_in_vector_lanes(name, capsys):
    x = np.ones(4096)
    pt.explain(len(x), kernel_of([name]), np.empty((1, len(x))), x, x, backend="numba")
    assert "Items share vector lanes" in capsys.readouterr().out


@pt.kernel
def _fused(i, out, a, b, c):
    out[0, i] = pt.fma(a[i], b[i], c[i])


@BOTH_WIDTHS
def test_fma_rounds_once(backend, dtype):
    a, b = np.random.default_rng(0).normal(size=(2, 40)).astype(dtype)
    lost = [
        Fraction(float(x)) * Fraction(float(y)) - Fraction(float(x * y))
        for x, y in zip(a, b, strict=True)
    ]
    assert any(lost)
    assert list(map(Fraction, results(backend, _fused, 1, a, b, -(a * b))[0].tolist())) == lost


@pt.kernel
def _draws(i, out, like):
    out[0, i] = pt.random_normal(7, i, 0, like.dtype)
    out[1, i] = pt.random_normal(7, i, 1, like.dtype)
    out[2, i] = pt.random_uniform(7, i, 0, like.dtype)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_random_floats_have_the_same_bits(backend, dtype):
    found, expected = (results(name, _draws, 3, np.zeros(99, dtype)) for name in (backend, "numba"))
    assert found.tobytes() == expected.tobytes()


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_random_floats_have_their_distributions(dtype):
    first, second, uniform = results("numba", _draws, 3, np.zeros(1 << 18, dtype)).astype(float)
    assert scipy.stats.kstest(first, "norm").pvalue > 0.01
    assert 4.2 < np.abs(first).max() < 5.5
    assert 0 <= uniform.min() < 0.001 < 0.999 < uniform.max() < 1
    correlations = np.corrcoef([first, second, uniform, np.abs(first)])
    assert np.abs(correlations - np.eye(4)).max() < 5 / math.sqrt(len(first))


def test_a_random_float_needs_a_float_type():
    with pytest.raises(pt.KernelError, match="must be a float type, not int32"):
        pt.parallel_reduce(1, lambda i: pt.random_uniform(0, 0, i, pt.int32))
