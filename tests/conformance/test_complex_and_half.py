"""Complex numbers and float16 follow NumPy, bit for bit."""

import cmath
import operator

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits, define
from support.sums import tree_sum


def by_numpy(function, *arrays):
    """One number at a time, since NumPy's array loops may fuse a multiplication and an addition."""
    with np.errstate(all="ignore"):
        return np.array([function(*each) for each in zip(*arrays, strict=True)])


@pt.kernel
def complex_operators(i, out, sizes, a, b):
    x, y = a[i], b[i]
    out[i] = (
        x + y,
        x - 2j,
        x * y,
        x / y,
        -x.conjugate() * 0.5,
        x**3,
        complex(y.imag, x.real),
        x == y,
    )
    sizes[i] = abs(x)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_arithmetic(backend, dtype):
    a, b = np.random.default_rng(0).normal(size=(2, 60, 2)).view(complex)[..., 0].astype(dtype)
    a[:4], b[:4] = [0, 1e30 + 1e30j, 3 + 4j, 1e-30j], [0, 1e30j, 3 + 4j, 0]
    out, sizes = np.zeros((60, 8), dtype), np.zeros(60, a.real.dtype)
    pt.parallel_for(60, complex_operators, out, sizes, pt.View(a), b)

    def wanted(x, y):
        cube = x * (x * x)
        return (
            x + y,
            x - 2j,
            x * y,
            x / y,
            -x.conjugate() * dtype(0.5),
            cube,
            dtype(complex(y.imag, x.real)),
            dtype(x == y),
        )

    assert_same_bits(out.view(sizes.dtype), by_numpy(wanted, a, b).view(sizes.dtype))
    np.testing.assert_array_max_ulp(sizes, np.hypot(a.real, a.imag), 1)
    total = pt.parallel_reduce(56, lambda i: a[i + 4])
    assert (type(total), total.real, total.imag) == (
        dtype,
        tree_sum(a[4:].real.copy()),
        tree_sum(a[4:].imag.copy()),
    )


def test_complex_functions(backend):
    @pt.kernel
    def functions(i, out, z, w):
        out[i] = (
            cmath.exp(z[i]),
            np.log(z[i]),
            np.sqrt(z[i]),
            z[i] ** w,
            z[i] ** -4,
            cmath.rect(*cmath.polar(z[i])),
        )

    z, out = np.array([1 + 2j, -3 + 0.5j, -4 - 0j, 0.25j]), np.zeros((4, 6), complex)
    pt.parallel_for(4, functions, out, z, 0.5 - 1j)
    np.testing.assert_allclose(
        out.T, [np.exp(z), np.log(z), np.sqrt(z), z ** (0.5 - 1j), z**-4, z], 1e-13
    )
    assert pt.parallel_reduce(4, lambda i: z[i], reducer=pt.Prod) == pytest.approx(z.prod())


@pt.kernel
def convert(i, to, source):
    to[i] = source[i]


@pytest.mark.large
def test_every_float16_and_the_midpoints_between(backend):
    every = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    wide = np.zeros(len(every), np.float32)
    pt.parallel_for(len(every), convert, wide, every)
    with np.errstate(all="ignore"):
        assert_same_bits(wide, every.astype(np.float32))
        for dtype in (np.float32, np.float64):
            middle = (every[:-1].astype(dtype) + every[1:]) / 2
            ends = np.array(
                [65519.99, 65520, 1e30, np.finfo(dtype).max, np.finfo(dtype).tiny], dtype
            )
            near = np.concatenate(
                [middle, np.nextafter(middle, 0), np.nextafter(middle, 1e9), every, ends]
            )
            narrow = np.zeros(len(near), np.float16)
            pt.parallel_for(len(near), convert, narrow, near)
            assert_same_bits(narrow, near.astype(np.float16))


def test_float16_arithmetic(backend):
    lines = (
        "x + y",
        "x * y - x",
        "x / y",
        "x * 0.1 + 3",
        "x // y",
        "x % y",
        "min(x, y)",
        "-abs(x)",
        "np.sqrt(x)",
        "pt.float16(i) * x",
    )
    kernel = define(
        f"def own(i, out, a, b):\n    x, y = a[i], b[i]\n    out[i] = {', '.join(lines)}"
    )["own"]
    rng = np.random.default_rng(0)
    a, b = (rng.normal(size=(2, 80)) * 10.0 ** rng.integers(-6, 4, (2, 80))).astype(np.float16)
    out, wanted = np.zeros((2, 80, len(lines)), np.float16)
    pt.parallel_for(80, kernel, out, a, b)
    with np.errstate(all="ignore"):
        for i in range(80):
            kernel(i, wanted, a, b)
    assert_same_bits(out, wanted)
    assert_same_bits(pt.parallel_reduce(80, lambda i: a[i], reducer=pt.Max), a.max())
    assert_same_bits(pt.parallel_reduce(80, lambda i: a[i]), tree_sum(a.astype(np.float32)))


@pytest.mark.parametrize(
    "other",
    ["bool", "int8", "int16", "int32", "uint64", "float32", "float64", "complex64", "complex128"],
)
@pytest.mark.parametrize("dtype", ["float16", "complex64"])
def test_promotion(dtype, other):
    x, y = np.dtype(dtype).type(3), np.dtype(other).type(1)
    exact = pt.Reducer(lambda a, b: a + b, 0)
    found = pt.parallel_reduce(1, lambda i, x, y: x * y, x, y, reducer=exact, backend="debug")
    assert_same_bits(found, operator.mul(x, y))


def test_views_of_them(backend):
    data = (np.arange(12) * (1 + 0.5j)).reshape(3, 4).astype(np.complex64)
    view, halves = pt.View(data), pt.View(data.imag.astype(np.float16))
    view[1:, ::2] = data[1:, ::2] = 2j
    assert_same_bits(view.T[::-1].numpy(), data.T[::-1])
    assert_same_bits(np.from_dlpack(view.to("numba")[1:]), data[1:])
    assert_same_bits(pt.View(halves[:, 1], dtype=pt.int32).numpy(), np.int32([0, 2, 4]))
    with pytest.raises(pt.ArgumentError, match="complex64 cannot become float16"):
        pt.deep_copy(halves, view)
    keys = np.float16([3, -1, np.nan, -0.5, 2])
    pt.sort(keys)
    assert_same_bits(keys, np.float16([-1, -0.5, 2, 3, np.nan]))
