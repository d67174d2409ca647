"""The mathematical functions on one backend. The conformance suite holds the rest to its bits."""

import cmath
import ctypes
import ctypes.util
import hashlib
import itertools
import math
import runpy
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.special

import portable as pt
from portable.compiler.library.mathematics import coefficients
from support import define
from support.mathematics import (
    FUNCTIONS,
    OF_ONE,
    OF_TWO,
    inputs,
    kernel_of,
    special_values,
    truth,
    units_off,
)

BOTH_WIDTHS = pytest.mark.parametrize("dtype", [np.float32, np.float64])
LIBM = ctypes.CDLL(ctypes.util.find_library("m"))


@pytest.fixture(autouse=True)
def _precision():
    with mpmath.workprec(100):
        yield


def computed(kernel, x, y):
    out = np.empty((1, len(x)), x.dtype)
    pt.parallel_for(len(x), kernel, out, x, y, backend="numba")
    return out[0]


def in_c(name, x, y):
    name = {"gamma": "tgamma"}.get(name, name)
    is_single = x.dtype == np.float32
    function = getattr(LIBM, f"{name}f" if is_single else name)
    function.restype = kind = ctypes.c_float if is_single else ctypes.c_double
    return np.array([function(kind(a), kind(b)) for a, b in zip(x, y, strict=True)], x.dtype)


@BOTH_WIDTHS
@pytest.mark.parametrize("count", [120, pytest.param(5000, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_errors_and_special_values(name, count, dtype):
    special = special_values(dtype)
    x = np.concatenate([inputs(name, dtype, count), np.repeat(special, len(special))])
    y = np.concatenate([inputs(name, dtype, count, seed=1), np.tile(special, len(special))])
    found, of_c = computed(kernel_of([name]), x, y), in_c(name, x, y)

    is_special = ~np.isfinite(of_c) | ~np.isfinite(x) | (x == 0) | (name == "nextafter")
    is_special |= (name in OF_TWO) & (~np.isfinite(y) | (y == 0))
    np.testing.assert_array_equal(found[is_special], of_c[is_special])
    has_sign = ~np.isnan(of_c)
    np.testing.assert_array_equal(np.signbit(found[has_sign]), np.signbit(of_c[has_sign]))
    for place in np.flatnonzero(~is_special):
        arguments = (x[place], y[place]) if name in OF_TWO else (x[place],)
        has_zeros = name == "lgamma" and x[place] < 0  # there the error counts against 1
        error = units_off(found[place], truth(name, *arguments), int(has_zeros))
        assert error <= FUNCTIONS[name][0], arguments


_IN_FLOAT64 = {
    "erf": scipy.special.erf, "erfc": scipy.special.erfc, "gamma": scipy.special.gamma,
    "lgamma": scipy.special.gammaln,
}  # fmt: skip


@pytest.mark.parametrize("step", [4099, pytest.param(31, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", OF_ONE)
def test_a_dense_sweep_of_float32(name, step):
    """Against float64, whose own error is a few millionths of a unit."""
    kernel = kernel_of([name])
    oracle = _IN_FLOAT64.get(name) or getattr(np, name.replace("a", "arc", name[0] == "a"))
    for first in range(0, 2**32, 2**28):
        x = np.arange(first, first + 2**28, step).astype(np.uint32).view(np.float32)
        with np.errstate(all="ignore"):
            true = oracle(x.astype(np.float64))
            rounded = np.abs(true.astype(np.float32))
            size = np.maximum(rounded, (x < 0) & (name == "lgamma"))
            errors = np.abs(computed(kernel, x, x) - true) / np.spacing(size)
        assert np.all(errors[rounded < np.finfo(np.float32).max] <= OF_ONE[name][0])


@BOTH_WIDTHS
def test_what_is_exact_in_python_is_exact(dtype):
    n = np.arange(1, 11 if dtype is np.float32 else 23)
    factorials = np.array([math.factorial(k - 1) for k in n], dtype)
    cases = {
        "log2": (2.0**n, n), "exp2": (n, 2.0**n), "log10": (10.0**n, n), "cbrt": (n**3, n),
        "gamma": (n, factorials),
    }  # fmt: skip
    for name, (x, expected) in cases.items():
        x = x.astype(dtype)
        np.testing.assert_array_equal(computed(kernel_of([name]), x, x), expected, name)


@pt.kernel
def _released(i, out, x, y):
    out[0, i], out[1, i], out[2, i] = pt.exp(x[i]), pt.log(x[i]), pt.pow(x[i], y[i])


@pytest.mark.parametrize(
    ("dtype", "digest"), [(np.float32, "da005b3f85213a15"), (np.float64, "c73d2612568ea5c3")]
)
def test_exp_log_and_pow_keep_the_bits_of_the_first_release(dtype, digest):
    steps = np.arange(1, 60_001)
    x = np.ldexp(steps * 7919 % 10007 / 5003 - 0.25, steps % 41 - 30).astype(dtype)
    out = np.empty((3, len(x)), dtype)
    pt.parallel_for(len(x), _released, out, x, (steps % 997 / 50 - 9).astype(dtype))
    assert hashlib.sha256(np.where(np.isnan(out), 7, out)).hexdigest()[:16] == digest


@pt.kernel
def _of_complex(i, out, z):
    out[0, i], out[1, i], out[2, i] = cmath.exp(z[i]), cmath.log(z[i]), cmath.sqrt(z[i])
    out[3, i] = cmath.rect(z[i].real, z[i].imag)


def _complex_results(z):
    out = np.empty((4, len(z)), z.dtype)
    pt.parallel_for(len(z), _of_complex, out, z, backend="numba")
    return out


def test_complex_functions_have_pythons_special_values():
    parts = [*special_values(np.float64), 1.6e308, 710.0, -746.0]
    z = np.array([complex(*pair) for pair in itertools.product(parts, parts)])
    functions = cmath.exp, cmath.log, cmath.sqrt, lambda z: cmath.rect(z.real, z.imag)
    for function, row in zip(functions, _complex_results(z), strict=True):
        for given, found in zip(z.tolist(), row.tolist(), strict=True):
            try:
                expected = function(given)
            except (ValueError, OverflowError):
                assert not cmath.isfinite(found)
                continue
            np.testing.assert_allclose(
                [found.real, found.imag], [expected.real, expected.imag], 1e-15, 1e-323, True,
                f"{function} of {given}",
            )  # fmt: skip


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_each_part_of_a_complex_result_is_accurate(dtype):
    random = np.random.default_rng(0)
    sizes = [random.uniform(0, 9, 150), 1 + 2 ** random.uniform(-50, -1, 150), [1e-38, 3e38]]
    z = np.concatenate(sizes) * np.exp(1j * random.uniform(-3, 3, 302))
    z = z.astype(dtype)
    with mpmath.workprec(200):
        functions = mpmath.exp, mpmath.log, mpmath.sqrt
        for function, row in zip(functions, _complex_results(z), strict=False):
            for given, found in zip(z.tolist(), row, strict=True):
                if function is not mpmath.exp or abs(given) < 50:
                    true = function(given)
                    assert units_off(found.real, true.real) <= 3, (function, given)
                    assert units_off(found.imag, true.imag) <= 3, (function, given)


def test_float32_needs_no_float64():
    x, z = np.zeros(1, np.float32), np.zeros(1, np.complex64)
    out = np.zeros((len(FUNCTIONS), 1), np.float32)
    assert "double" not in pt.source(1, kernel_of(FUNCTIONS), out, x, x, backend="cuda")
    assert "double" not in pt.source(1, _of_complex, np.zeros((4, 1), z.dtype), z, backend="cuda")


def test_a_constant_has_the_bits_that_the_same_variable_would():
    x = np.array([0.3, 1e22, 0.7311])
    for name in ("sin", "tan", "log", "erfc", "asinh"):
        constants = ", ".join(f"math.{name}({value})" for value in x)
        kernel = define(f"@pt.kernel\ndef folded(i, out):\n    out[i] = ({constants})[i]")["folded"]
        pt.parallel_for(3, kernel, out := np.empty(3))
        np.testing.assert_array_equal(out, computed(kernel_of([name]), x, x))


@pytest.mark.full
def test_the_coefficients_are_those_that_the_script_derives():
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "coefficients.py"))
    assert script["module_text"]() == Path(coefficients.__file__).read_text()
