import math

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits, define
from support.targets import SIMULATED


@pt.kernel(reproducible=True)
def deposit(i, grid, cells, x):
    pt.atomic_add(grid, cells[i], x[i])


def deposited(cells, x, size, **options):
    grid = np.zeros(size, x.dtype)
    pt.parallel_for(len(x), deposit, grid, cells, x, **options)
    return grid


def terms(dtype, count, span):
    random = np.random.default_rng(span)
    return np.ldexp(
        random.normal(size=count), random.integers(*span_of(dtype, span), count)
    ).astype(dtype)


def span_of(dtype, span):
    limits = np.finfo(dtype)
    lowest = limits.minexp - limits.nmant
    return [(0, 1), (-40, 40), (lowest, lowest + 60), (lowest, limits.maxexp - 9)][span]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [7, 300_000], ids=["copies", "shared"])
def test_any_order_gives_the_same_accurate_sums(backend, dtype, size):
    count, random = 200 if backend.name in SIMULATED else 20_000, np.random.default_rng(0)
    size = 7 if backend.name in SIMULATED else size
    for span in range(4):
        x, cells, order = (
            terms(dtype, count, span),
            random.integers(0, 6, count),
            random.permutation(count),
        )
        found = deposited(cells[order], x[order], size)
        assert_same_bits(found[:7], deposited(cells, x, 7, backend="numba"))
        assert not found[6:].any()
        for cell in range(6):
            own = x[cells == cell].astype(float)
            lost = len(own) * np.ldexp(abs(own).max(), -44 if dtype is np.float32 else -54)
            assert abs(found[cell] - math.fsum(own)) <= lost + 2 * np.spacing(abs(found[cell]))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_term_is_exact_and_special_values_are_ieees(backend, dtype):
    limits = np.finfo(dtype)
    alone = np.array([*terms(dtype, 60, 3), limits.max, -limits.smallest_subnormal], dtype)
    assert_same_bits(deposited(np.arange(len(alone)), alone, len(alone)), alone + 0)
    x = np.array([np.inf, 1, -np.inf, 2, np.inf, -np.inf, np.nan, 3, limits.max, limits.max], dtype)
    expected = [np.inf, -np.inf, np.nan, np.nan, np.inf]
    np.testing.assert_array_equal(deposited(np.arange(10) // 2, x, 5), expected)


@pt.kernel(reproducible=True)
def _many_ways(i, table, waves, counts, x):
    table[i % 3, i % 2] += x[i]
    table[0, 0] -= 1e-9 * x[i]
    pt.atomic_add(waves, i % 2, complex(x[i], -x[i] * x[i]))
    counts[i % 2] += 1
    return x[i]


def test_updates_complex_numbers_strides_and_reductions(backend):
    x, results = terms(np.float64, 300, 1), []
    for name, given in ((backend, x), ("numba", x)):
        whole, waves, counts = pt.View(np.ones((6, 5)), name), np.ones(2, complex), np.zeros(2, int)
        total = pt.parallel_reduce(
            300, _many_ways, whole[::-2, 3:0:-2], waves, counts, given, backend=name
        )
        results.append([whole.numpy().tobytes(), waves.tobytes(), counts.tolist(), total])
    assert results[0] == results[1]
    expected = np.ones((6, 5))
    np.add.at(expected[::-2, 3:0:-2], (np.arange(300) % 3, np.arange(300) % 2), x)
    expected[5, 3] -= 1e-9 * x.sum()
    np.testing.assert_allclose(whole.numpy(), expected, rtol=1e-13)
    np.testing.assert_allclose(waves[1], 1 + (x - 1j * x * x)[1::2].sum(), rtol=1e-13)


@pt.kernel(reproducible=True)
def _by_teams(team, total, x):
    for j in team.range(x.shape[1]):
        pt.atomic_add(total, 0, x[team.league_rank, j])


def test_teams_repeats_prepared_launches_and_graphs(backend):
    x = terms(np.float32, 120, 1)
    once = deposited(np.zeros(120, int), x, 1, backend="numba")[0]
    total = pt.View.zeros(1, pt.float32)
    launch = pt.TeamPolicy(3, 8), _by_teams, total, pt.View(x.reshape(3, 40))
    with pt.graph() as recorded:
        pt.parallel_for(*launch)
    expected = np.float32(0)
    for again in [lambda: pt.parallel_for(*launch), pt.prepare(*launch), recorded] * 3:
        again()
        expected += once
        assert total[0] == expected


def test_a_failed_launch_does_no_lasting_harm(backend):
    cells, x = np.arange(400) % 5, np.ones(400)
    with pytest.raises(pt.BoundsError, match="'grid'"):
        deposited(cells, x, 4)
    assert deposited(cells, x, 5).tolist() == [80] * 5


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y[0] = pt.atomic_add(x, 0, 1.0)", "sums reach 'x' only when"),
        ("pt.atomic_add(x, 0, x[1])", "sums reach 'x' only when"),
        (
            "s = team.scratch(1)\n    for j in team.range(9): s[0] += 0.1\n    y[0] = s[0]",
            "in scratch",
        ),
    ],
)
def test_what_cannot_be_reproduced_is_refused(backend, line, cause):
    kernel = define(f"@pt.kernel(reproducible=True)\ndef bad(team, x, y):\n    {line}")["bad"]
    with pytest.raises(pt.KernelError, match=f"(?s){cause}.*line"):
        pt.parallel_for(pt.TeamPolicy(1), kernel, np.zeros(2), np.zeros(1))


def test_fastmath_is_not_reproducible():
    with pytest.raises(pt.ArgumentError, match="cannot be reproducible"):
        pt.kernel(fastmath=True, reproducible=True)(lambda i: i)
