"""float64 in software, against the processor's own."""

import itertools
import math

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.targets import open_target

TINY, HUGE = np.finfo(float).smallest_normal, np.finfo(float).max
EDGES = np.array([
    0, 5e-324, 1e-323, TINY - 5e-324, TINY, TINY * 1.5, 2.0**-537, 2.0**-150, 2.0**-149, 1.5e-45,
    2.0**-126, 2.0**-53, 0.1, 0.5 - 2.0**-54, 0.5, 1 - 2.0**-53, 1, 1 + 2.0**-52, 1 + 2.0**-24, 1.5,
    2, 2.5, 3, 2.0**31, 2.0**52 - 0.5, 2.0**52, 2.0**53, 2.0**53 + 2, 2.0**63, 2.0**64,
    2.0**128 - 2.0**103, 2.0**128 - 2.0**104, 2.0**512, 2.0**970, HUGE, np.inf, np.nan,
])  # fmt: skip
EDGES = np.concatenate([EDGES, -EDGES])


@pytest.fixture(scope="module")
def operands():
    """All pairs of edges, any bits, neighbours that cancel, and short mantissas that give ties."""
    random, count = np.random.default_rng(0), 50_000
    anything = random.integers(0, 2**64, (2, count), np.uint64)
    near = anything[0] ^ anything[1] >> random.integers(5, 64, count).astype(np.uint64)
    scales = random.choice([-1070, -540, -160, -40, 0, 485], count) + random.integers(
        0, 55, (2, count)
    )
    with np.errstate(over="ignore"):
        short = np.ldexp(random.integers(-(2**28), 2**28, (2, count)).astype(float), scales)
    pairs = np.array(list(itertools.product(EDGES, EDGES))).T
    parts = [pairs, anything.view(float), np.array([anything[0], near]).view(float), short]
    return np.concatenate(parts, axis=1)


def computed(function, *operands):
    @pt.kernel(emulate=True)
    def apply(i, outs, operands, function):
        pt.scatter(outs, i, function(*pt.gather(operands, i)))

    def run(expected):
        outs = tuple(map(np.empty_like, expected))
        arguments = outs, operands, pt.func(function)
        pt.parallel_for(len(outs[0]), apply, *arguments, backend=open_target("lesser-cpu"))
        for actual, wanted in zip(outs, expected, strict=True):
            assert_same_bits(actual, wanted)

    return run


@np.errstate(all="ignore")
def test_arithmetic(operands):
    a, b = operands
    check = computed(lambda a, b: (a + b, a - b, a * b, a / b, -a, abs(a), math.sqrt(a)), a, b)
    check([a + b, a - b, a * b, a / b, -a, abs(a), np.sqrt(a)])
    check = computed(lambda a, b: (math.fmod(a, b), a % b, a // b, math.copysign(a, b)), a, b)
    check([np.fmod(a, b), a % b, a // b, np.copysign(a, b)])


def test_comparisons(operands):
    a, b = operands
    check = computed(lambda a, b: (a < b, a <= b, a > b, a >= b, a == b, a != b), a, b)
    check([a < b, a <= b, a > b, a >= b, a == b, a != b])


@np.errstate(all="ignore")
def test_conversions(operands):
    x = operands.ravel()
    words, singles = x.view(np.uint64), x.view(np.float32)[::2].copy()
    signed, small = words.view(np.int64) >> np.arange(len(x)) % 64, words.astype(np.int16)
    check = computed(
        lambda x, u, i, s, f: (pt.float32(x), float(u), float(i), float(s), pt.float64(f)),
        x, words, signed, small, singles,
    )  # fmt: skip
    check([x.astype(np.float32), *(each.astype(float) for each in (words, signed, small, singles))])
    x = x[abs(x) < 2.0**63]
    check = computed(
        lambda x: (int(x), math.floor(x), math.ceil(x), round(x), pt.uint64(2 * abs(x))), x
    )
    wholes = (f(x).astype(np.int64) for f in (np.trunc, np.floor, np.ceil, np.rint))
    check([*wholes, (2 * abs(x)).astype(np.uint64)])
