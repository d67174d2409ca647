"""`pt.WavefrontPolicy`, against the same tiles in turn."""

import itertools
import math

import numpy as np
import pytest

import portable as pt

SIDE = 3


@pt.kernel
def mix(team, table):
    """Each row of a tile needs the tile to the left, and the last row of the tile above."""
    i, j = team.league_rank
    for row in team.range(1 + i * SIDE, 1 + (i + 1) * SIDE):
        for column in range(1 + j * SIDE, 1 + (j + 1) * SIDE):
            above = table[i * SIDE, column] + 3 * table[i * SIDE, column - 1]
            table[row, column] = (7 * table[row, column - 1] + above + row) % 1009


def mixed(rows, columns):
    table = np.ones((1 + rows * SIDE, 1 + columns * SIDE), np.int64)
    for row, column in itertools.product(range(1, len(table)), range(1, table.shape[1])):
        top = (row - 1) // SIDE * SIDE
        above = table[top, column] + 3 * table[top, column - 1]
        table[row, column] = (7 * table[row, column - 1] + above + row) % 1009
    return table


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 1), (7, 9), (0, 4)])
def test_a_tile_sees_those_before_it(backend, shape):
    expected = mixed(*shape)
    for _ in range(3):  # the executor has another order each time, and the last is a repeat
        table = pt.View(np.ones_like(expected))
        pt.parallel_for(pt.WavefrontPolicy(shape, 32), mix, table)
        assert np.array_equal(table.numpy(), expected)


def test_in_parts_and_in_a_graph(backend):
    expected = mixed(5, 6)
    table = pt.View(np.ones_like(expected))
    with pt.graph() as fill:
        for part in range(-2, 3), range(3, 4), range(4, 4), range(4, 99):
            pt.parallel_for(pt.WavefrontPolicy((5, 6), 32, antidiagonals=part), mix, table)
    for _ in range(2):
        table.fill(1)
        fill()
        assert np.array_equal(table.numpy(), expected)


@pt.kernel
def count_paths(team, paths):
    n, i, j = team.league_rank
    paths[n, i + 1, j + 1] += paths[n, i, j + 1] + paths[n, i + 1, j] + paths[n, i, j] + n + 1
    return paths[n, i + 1, j + 1]


@pt.kernel
def only_count_paths(team, paths):
    n, i, j = team.league_rank
    paths[n, i + 1, j + 1] += paths[n, i, j + 1] + paths[n, i + 1, j] + paths[n, i, j] + n + 1


def paths_in(shape, is_run=lambda i, j: True):
    paths = np.zeros((shape[0], shape[1] + 1, shape[2] + 1), np.int64)
    for n, i, j in np.ndindex(shape):
        if is_run(i, j):
            paths[n, i + 1, j + 1] = paths[n, i : i + 2, j : j + 2].sum() + n + 1
    return paths


@pytest.mark.parametrize(
    ("band", "tile"),
    [((0, 0), (1, 1)), ((-2, 1), (1, 1)), ((0, 0), (4, 4)), ((3, 9), (2, 3)), ((-20, -7), (5, 2))],
)
def test_a_band_of_several_tables(backend, band, tile):
    def is_run(i, j):
        cells = np.ndindex(tile)
        return any(band[0] <= j * tile[1] + x - i * tile[0] - y <= band[1] for y, x in cells)

    expected = paths_in((2, 8, 7), is_run)
    paths = np.zeros_like(expected)
    pt.parallel_for(
        pt.WavefrontPolicy((2, 8, 7), 32, band=band, tile=tile), only_count_paths, paths
    )
    assert np.array_equal(paths, expected)


def test_a_reduction(backend):
    paths, policy = paths_in((2, 4, 5)), pt.WavefrontPolicy((2, 4, 5), 32)
    found = pt.parallel_reduce(policy, count_paths, np.zeros_like(paths), reducer=pt.MaxLoc)
    assert found == (paths.max(), (1, 3, 4))
    with pytest.raises(pt.ArgumentError, match="whole wavefront"):
        pt.parallel_reduce(pt.WavefrontPolicy((2, 4, 5), band=(0, 1)), count_paths, paths)


def test_a_fault_leaves_no_tile_waiting(backend):
    @pt.kernel
    def follow(team, table, places):
        i, j = team.league_rank
        table[i + 1, j + 1] = table[i, j + 1] + table[i + 1, j] + table[0, places[i, j]]

    places, table = np.zeros((9, 9), int), pt.View.zeros((10, 10), int)
    places[2, 3] = 10
    wrong, policy = pt.View(places), pt.WavefrontPolicy((9, 9), 32)

    def launch_twice():
        for _ in range(2):
            pt.parallel_for(policy, follow, table, wrong)
        pt.fence()

    with pytest.raises(pt.BoundsError, match="index 10"):
        launch_twice()
    table.fill(1)
    pt.parallel_for(policy, follow, table, pt.View.zeros((9, 9), int))
    assert table[9, 9] == 2 * math.comb(18, 9) - 1


def test_tiles_in_no_order_still_race(backend):
    @pt.kernel
    def peek(team, table):
        i, j = team.league_rank
        table[i + 1, j] = table[i, j + 1] + 1

    with pytest.raises(pt.RaceError):
        pt.parallel_for(pt.WavefrontPolicy((4, 4)), peek, np.zeros((5, 5)))


@pytest.mark.parametrize(
    ("shape", "options"),
    [(4, {}), ((4,), {}), ((2, 2.5), {}), ((2, 2), {"antidiagonals": range(0, 4, 2)}),
     ((2, 2), {"band": 3}), ((2, 2), {"tile": (0, 1)})],
)  # fmt: skip
def test_bad_policies(shape, options):
    with pytest.raises(pt.ArgumentError):
        pt.WavefrontPolicy(shape, **options)
