"""Scans, and reductions whose operands may not change places."""

import functools
import itertools

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.targets import SIMULATED

element = pt.kernel(lambda i, x: x[i])
LAST_NONZERO = pt.Reducer(lambda a, b: b if b != 0 else a, 0)
# x -> a x + b, one after another
AFFINE = pt.Reducer(lambda f, g: (f[0] * g[0], f[1] * g[0] + g[1]), (1, 0))


def counts_for(backend):
    return (1, 257, 2100) if backend.name in SIMULATED else (1, 257, 16384, 16385, 70_001)


def in_the_documented_order(x):
    """Inclusive sums: earlier blocks + (earlier rows + (earlier runs + the run so far))."""
    padded = np.concatenate([x, np.zeros(-len(x) % 16384, x.dtype)])
    sums = np.cumsum(padded.reshape(-1, 16), axis=1)
    for parts in (16, 64, len(padded) // 16384):
        grouped = sums.reshape(-1, parts, sums.shape[1])
        ends = np.cumsum(grouped[:, :, -1], axis=1)
        before = np.concatenate([np.zeros_like(ends[:, :1]), ends[:, :-1]], axis=1)
        sums = (before[:, :, None] + grouped).reshape(len(grouped), -1)
    return sums.ravel()[: len(x)]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_float_scans_have_one_order_in_which_sums_never_fall(backend, dtype):
    for count in counts_for(backend):
        random = np.random.default_rng(count)
        x = (random.random(count) ** 9 * random.integers(0, 2, count)).astype(dtype)
        after, before = np.empty_like(x), np.empty_like(x)
        total = pt.parallel_scan(count, element, x, out=after, inclusive=True)
        assert pt.parallel_scan(count, element, x, out=before) == total == after[-1]
        assert_same_bits(after, in_the_documented_order(x))
        assert_same_bits(before[1:], after[:-1])
        assert np.all(after >= before)
        assert np.all(after[x == 0] == before[x == 0])


def test_a_float_scan_in_place_and_of_wide_values(backend):
    x = np.random.default_rng(0).normal(size=(9, 600))
    expected = np.array([in_the_documented_order(row) for row in x])
    columns = pt.kernel(lambda i, x: tuple(x[row, i] for row in range(9)))
    pt.parallel_scan(600, columns, x, out=tuple(x), reducer=(pt.Sum,) * 9, inclusive=True)
    assert_same_bits(x, expected)


def test_a_reducer_need_not_commute(backend):
    for count in counts_for(backend):
        random = np.random.default_rng(count)
        x, out = random.integers(1, 99, count) * (random.random(count) < 0.01), np.empty(count, int)
        expected = list(itertools.accumulate(x.tolist(), LAST_NONZERO.combine))
        total = pt.parallel_scan(count, element, x, out=out, reducer=LAST_NONZERO, inclusive=True)
        assert out.tolist() == expected
        assert pt.parallel_reduce(count, element, x, reducer=LAST_NONZERO) == total == expected[-1]


def test_a_recurrence_as_a_scan_of_floats(backend):
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, counts_for(backend)[-1]))
    step, out = pt.kernel(lambda i, a, b: (a[i], b[i])), (np.empty_like(a), np.empty_like(a))
    total = pt.parallel_scan(len(a), step, a, b, out=out, reducer=AFFINE, inclusive=True)
    pairs = itertools.accumulate(zip(a, b, strict=True), AFFINE.combine)
    np.testing.assert_allclose(out[1], [pair[1] for pair in pairs], atol=1e-14)
    assert total == pt.parallel_reduce(len(a), step, a, b, reducer=AFFINE, backend="numba")


def test_ranges_of_several_dimensions_and_leagues_keep_their_order(backend):
    assert pt.parallel_reduce((30, 41), lambda i, j: 100 * i + j, reducer=LAST_NONZERO) == 2940
    rank = pt.kernel(lambda team: team.league_rank % 7)
    assert pt.parallel_reduce(pt.TeamPolicy(20, 4), rank, reducer=(LAST_NONZERO)) == 5


@pt.kernel
def _in_a_team(team, out, sums, x, y):
    out[0] = team.reduce((x[j] for j in team.range(len(x))), LAST_NONZERO)
    for row in team.range(1, 3):
        out[row] = team.reduce((x[j] for j in team.lanes(40 * row)), LAST_NONZERO)
    held = team.scratch(len(y), y.dtype)
    for j in team.range(len(y)):
        held[j] = y[j]
    total = team.scan(held)
    for j in team.range(len(y) + 1):
        sums[j] = held[j] if j < len(y) else total


@pytest.mark.parametrize("count", [90, 1500])
def test_a_team_keeps_the_order_too(backend, count):
    x, y = np.arange(1, count + 1), np.random.default_rng(0).random(count, np.float32)
    out, sums, expected = np.zeros(3, int), *np.zeros((2, count + 1), np.float32)
    pt.parallel_for(pt.TeamPolicy(1), _in_a_team, out.copy(), expected, x, y, backend="numba")
    pt.parallel_for(pt.TeamPolicy(1), _in_a_team, out, sums, x, y)
    assert out.tolist() == [count, 40, 80]
    assert_same_bits(sums, expected)
    np.testing.assert_allclose(sums[1:], np.cumsum(y, dtype=float), rtol=1e-6)


@pytest.mark.parametrize(
    ("combine", "identity"),
    [
        (lambda a, b: a if a[0] >= b[0] else b, (-1, -1)),  # the first of equal maxima
        (lambda a, b: (a[0] + b[0], max(a[1], a[0] + b[1])), (0, 0)),  # the highest prefix sum
        (lambda a, b: (a[0] * b[0] % 101, (a[1] * b[0] + b[1]) % 101), (1, 0)),  # a rolling hash
    ],
)
def test_reducers_that_only_seem_to_commute(combine, identity):
    x = np.random.default_rng(0).integers(-8, 9, (40_000, 2))
    x[:, 1] = np.abs(x[:, 1]) + np.arange(len(x)) % 50
    expected = functools.reduce(combine, map(tuple, x.tolist()), identity)
    reducer = pt.Reducer(combine, identity)
    assert pt.parallel_reduce(len(x), lambda i: (x[i, 0], x[i, 1]), reducer=reducer) == expected


def test_a_reducer_that_commutes_keeps_the_fixed_tree():
    x = np.random.default_rng(0).normal(size=50_000)
    adding = pt.Reducer(lambda a, b: a + b, 0.0)
    assert pt.parallel_reduce(len(x), element, x, reducer=adding) == pt.parallel_reduce(
        len(x), element, x
    )
