import decimal
import functools

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.targets import SIMULATED


def philox(counter, key):
    """Philox4x32-10 in plain Python."""
    for _ in range(10):
        high0, low0 = divmod(0xD2511F53 * counter[0], 2**32)
        high1, low1 = divmod(0xCD9E8D57 * counter[2], 2**32)
        counter = [high1 ^ counter[1] ^ key[0], low1, high0 ^ counter[3] ^ key[1], low0]
        key = [(key[0] + 0x9E3779B9) % 2**32, (key[1] + 0xBB67AE85) % 2**32]
    return counter


def test_the_plain_philox_gives_random123s_known_answers():
    assert philox([0] * 4, [0] * 2) == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]
    assert philox([2**32 - 1] * 4, [2**32 - 1] * 2) == [
        0x408F276D,
        0x41C83B0E,
        0xA20BC7C6,
        0x6D5451FD,
    ]


@pt.kernel
def draw(i, bits, singles, doubles, inputs):
    seed, stream, counter = inputs[i, 0], inputs[i, 1], inputs[i, 2]
    bits[i] = pt.random_bits(seed, stream, counter)
    singles[i] = pt.random_uniform(seed, stream, counter)
    doubles[i] = pt.random_uniform(seed, stream, counter, dtype=pt.float64)


def drawn(inputs):
    outputs = [np.zeros(len(inputs), dtype) for dtype in (np.uint64, np.float32, np.float64)]
    pt.parallel_for(len(inputs), draw, *outputs, inputs)
    return outputs


def test_random_numbers_are_philox(backend):
    inputs = np.random.default_rng(0).integers(0, 2**64, (40, 3), np.uint64)
    inputs[:2] = [[0], [2**64 - 1]]
    bits, singles, doubles = drawn(inputs)
    for row, actual in zip(inputs.tolist(), bits.tolist(), strict=True):
        seed, stream, counter = (divmod(each, 2**32)[::-1] for each in row)
        low, high, *_ = philox([*counter, *stream], seed)
        assert actual == high * 2**32 + low
    assert_same_bits(singles, (bits >> 40).astype(np.float32) / 2**24)
    assert_same_bits(doubles, (bits >> 11) / 2**53)


@pytest.mark.large
@pytest.mark.parametrize("varied", range(3), ids=["seed", "stream", "counter"])
def test_neighbouring_inputs_look_independent(backend, varied):
    count = 2**18
    inputs = np.full((count, 3), 7, np.uint64)
    inputs[:, varied] = np.arange(count)
    bits, singles, _ = drawn(inputs)
    ones = np.unpackbits(bits.view(np.uint8)).reshape(count, 64).mean(axis=0)
    assert np.abs(ones - 0.5).max() < 4.5 * 0.5 / count**0.5
    pairs = np.histogram2d(singles[::2], singles[1::2], 16, [(0, 1)] * 2)[0]
    chi_square = ((pairs - pairs.mean()) ** 2 / pairs.mean()).sum()
    assert abs(chi_square - 255) < 4.5 * (2 * 255) ** 0.5


@pt.kernel
def elementary(i, out, e, x, y):
    out[0, i], out[1, i], out[2, i] = pt.exp(e[i]), pt.log(x[i]), pt.pow(x[i], y[i])
    out[3, i] = x[i] ** y[i]


def elementary_on(backend, *inputs):
    out = np.zeros((4, len(inputs[0])), inputs[0].dtype)
    pt.parallel_for(out.shape[1], elementary, out, *inputs, backend=backend)
    return out


def ordinary_inputs(dtype, count):
    """Results from the denormals to near overflow; half of the bases are close to 1."""
    rng, info = np.random.default_rng(1), np.finfo(dtype)
    low, high = np.log(float(info.smallest_subnormal)) + 1, np.log(float(info.max)) - 1
    e = rng.uniform(low, high, count) * rng.choice([1, 1e-2, 1e-6], count)
    x = np.exp(rng.uniform(low, high, count) * rng.choice([1, 1, 1e-3, 5e-4], count)).astype(dtype)
    x[x == 1] = 2
    return (
        e.astype(dtype),
        x,
        (rng.uniform(low, high, count) / np.log(x.astype(float))).astype(dtype),
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_same_bits_and_numpys_special_values(backend, dtype):
    inputs = ordinary_inputs(dtype, 100 if backend.name in SIMULATED else 5000)
    assert_same_bits(elementary_on(backend, *inputs), elementary_on("numba", *inputs))

    special = np.array(
        [0, -0.0, 1, -1, 4, -2, 0.25, -0.5, -3, 1e30, -1e30, np.inf, -np.inf, np.nan], dtype
    )
    x, y = (each.ravel() for each in np.meshgrid(special, special))
    actual = elementary_on(backend, x, x, y)
    with np.errstate(all="ignore"):
        expected = np.array([np.exp(x), np.log(x), np.power(x, y), np.power(x, y)])
    np.testing.assert_allclose(actual, expected, rtol=3 * np.finfo(dtype).eps)
    exact = np.isin(np.abs(expected), [0, 1, 4, 16, 256, np.inf])
    assert_same_bits(actual[exact], expected[exact])


@pytest.mark.parametrize("count", [1500, pytest.param(40_000, marks=pytest.mark.full)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_errors_are_under_one_unit_in_the_last_place(dtype, count):
    inputs = ordinary_inputs(dtype, count)
    actual, context = elementary_on("numba", *inputs), decimal.Context(prec=40)
    e, x, y = ([decimal.Decimal(number) for number in each.tolist()] for each in inputs)
    logs = list(map(context.ln, x))
    powers = map(context.exp, map(context.multiply, logs, y))
    for row, truths in zip(actual, [map(context.exp, e), logs, powers], strict=False):
        units = map(decimal.Decimal, np.spacing(np.abs(row)).tolist())
        errors = (
            abs(decimal.Decimal(a) - t) / u
            for a, t, u in zip(row.tolist(), truths, units, strict=True)
        )
        assert functools.reduce(max, errors) < 1


def test_float32_needs_no_float64():
    x = np.zeros(1, np.float32)
    assert "double" not in pt.source(
        1, elementary, np.zeros((4, 1), np.float32), x, x, x, backend="cuda"
    )
