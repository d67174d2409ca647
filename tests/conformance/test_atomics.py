import numpy as np
import pytest

import portable as pt
from support.targets import SIMULATED


@pt.func
def update(cells, old, i, x):
    old[0, i] = pt.atomic_add(cells, 0, 1)
    pt.atomic_min(cells, 1, x)
    pt.atomic_max(cells, 2, x)
    old[1, i] = pt.atomic_exchange(cells, 3, i + 1)
    seen = pt.atomic_load(cells, 4)
    while True:
        found = pt.atomic_compare_exchange(cells, 4, seen, seen + 2)
        if found == seen:
            break
        seen = found
    if cells.dtype not in (pt.float32, pt.float64):
        pt.atomic_and(cells, 5, x | 5)
        pt.atomic_or(cells, 6, x & 9)
        pt.atomic_xor(cells, 7, x)


@pt.kernel
def contend(team, cells, old, values):
    """Once in a View that all teams share, and once in scratch, which goes to the team's row."""
    own, first = team.scratch(8, values.dtype), team.league_rank * (len(values) // 2)
    for j in team.range(8):
        own[j] = cells[1 + team.league_rank, j]
    for i in team.range(first, first + len(values) // 2):
        update(cells[0], old[0], i, values[i])
        update(own, old[1], i, values[i])
    for j in team.range(8):
        cells[1 + team.league_rank, j] = own[j]


@pytest.mark.parametrize("dtype", ["int32", "uint32", "int64", "uint64", "float32", "float64"])
def test_every_operation(backend, dtype):
    count, whole = 80 if backend.name in SIMULATED else 200_000, "int" in dtype
    rng = np.random.default_rng(0)
    limits = (np.iinfo(dtype).min, np.iinfo(dtype).max) if whole else (-999, 999)
    values = rng.integers(*limits, count, dtype if whole else int).astype(dtype)
    cells = np.tile(np.array([0, limits[1], limits[0], 0, 0, 7, 0, 0], dtype), (3, 1))
    old = np.zeros((2, 2, count), dtype)
    pt.parallel_for(pt.TeamPolicy(2, 64), contend, cells, old, values)

    halves = np.split(np.arange(count), 2)
    for row, seen, items in zip(cells, old[[0, 1, 1]], [np.arange(count), *halves], strict=True):
        x = values[items]
        assert row[[0, 1, 2, 4]].tolist() == [len(x), x.min(), x.max(), 2 * len(x)]
        np.testing.assert_array_equal(np.sort(seen[0, items]), np.arange(len(x)))
        np.testing.assert_array_equal(np.sort([*seen[1, items], row[3]]), [0, *(items + 1)])
        if whole:
            bits = (
                np.bitwise_and.reduce(x | 5) & 7,
                np.bitwise_or.reduce(x & 9),
                np.bitwise_xor.reduce(x),
            )
            assert tuple(row[5:]) == bits


def test_nan_and_an_index_for_each_axis(backend):
    @pt.kernel
    def lowest(i, cells, values):
        pt.atomic_min(cells, (i % 2, 1), values[i])

    cells = np.ones((2, 2))
    pt.parallel_for(6, lowest, cells, np.array([3, 0.5, np.nan, -2, -7, 9]))
    np.testing.assert_array_equal(cells, [[1, np.nan], [1, -2]])


@pt.kernel
def _into_large_arrays(i, grid, highest, cells):
    grid[cells[i] // 300, cells[i] % 300] += 0.5
    pt.atomic_max(highest, cells[i], i)


@pytest.mark.large
def test_large_arrays_with_more_items_than_cells(backend, capfd):
    """On a CPU each thread has a copy of them."""
    cells = np.random.default_rng(0).integers(0, 60_000, 400_000)
    whole, highest = pt.View(np.ones((400, 301))), pt.View.zeros(60_000, pt.int32)
    launch = len(cells), _into_large_arrays, whole[::-2, 1:], highest, pt.View(cells)
    for _ in range(4):
        pt.parallel_for(*launch)
    expected, last = np.ones((400, 301)), np.zeros(60_000, int)
    expected[::-2, 1:] += 2 * np.bincount(cells, minlength=60_000).reshape(200, 300)
    np.maximum.at(last, cells, np.arange(len(cells)))
    np.testing.assert_array_equal(whole.numpy(), expected)
    np.testing.assert_array_equal(highest.numpy(), last)
    pt.explain(*launch, backend="numba")
    assert "'grid' go to a copy for each thread" in capfd.readouterr().out
