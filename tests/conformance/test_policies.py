"""Strided and tiled ranges, many dimensions, leagues of several, and `team.lanes`."""

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.sums import tree_sum, wide_ranging


@pytest.mark.parametrize("indices", [range(1, 40, 3), range(39, -1, -2), range(5, 5, 2)])
def test_strided_ranges(backend, indices):
    x, visits, sums = wide_ranging(40, np.float32), np.zeros(40, int), np.zeros(40, int)
    pt.parallel_for(indices, lambda i: pt.atomic_add(visits, i, 1))
    assert visits.tolist() == [i in indices for i in range(40)]
    assert pt.parallel_scan(indices, lambda i: i, out=sums, inclusive=True) == sum(indices)
    assert sums[indices].tolist() == np.cumsum(indices).tolist()
    if indices:
        total, (_, largest) = pt.parallel_reduce(
            indices, lambda i: (x[i], x[i]), reducer=(pt.Sum, pt.MaxLoc)
        )
        assert (total, largest) == (tree_sum(x[indices]), indices[x[indices].argmax()])


@pt.kernel
def mark(i, j, k, visits):
    visits[i, j, k] += 1 + i


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("options", [{"tile": (2, 5, 4)}, {"tile": (100, 1, 3), "step": (2, 1, 3)}])
def test_tiles(backend, order, options):
    visits, wanted = np.zeros((6, 14, 11), int, order), np.zeros((6, 14, 11), int)
    policy = pt.MDRangePolicy((1, 2, 0), (6, 13, 11), **options)
    pt.parallel_for(policy, mark, visits)
    box = tuple(map(slice, (1, 2, 0), (6, 13, 11), options.get("step", (1, 1, 1))))
    wanted[box] = 1 + np.indices(wanted.shape)[0][box]
    assert (visits == wanted).all()
    assert pt.parallel_reduce(policy, lambda i, j, k: visits[i, j, k], reducer=pt.MaxLoc) == (
        6,
        (5, 2, 0),
    )


def test_many_dimensions(backend):
    data = np.arange(3 * 2**7).reshape(3, *[2] * 7)
    view = pt.View(data, layout="left")
    view[::2, ..., 1] = data[::2, ..., 1] = -1
    policy = (range(0, 3, 2), 2, 2, 2, 2, 2)
    assert (
        pt.parallel_reduce(policy, lambda a, b, c, d, e, f: view[a, b, c, d, e, f, 1, 0])
        == data[::2, ..., 1, 0].sum()
    )
    assert (pt.View(view.T).numpy() == data.T).all()


def test_leagues_and_team_loops_of_several_dimensions(backend):
    @pt.kernel
    def transpose(team, out, a):
        row, column = team.league_rank
        tile = team.scratch((4, 3), a.dtype)
        for i, j in team.range(tile.shape):
            if a[4 * row + i, 3 * column + j] == 0:
                tile[i, j] = team.league_size[1]
                continue
            tile[i, j] = a[4 * row + i, 3 * column + j]
        for index in team.range((3, 4)):
            out[3 * column + index[0], 4 * row + index[1]] = tile.T[index]
        return sum(tile[i, j] for i, j in team.range((4, 3)))

    a, out = np.arange(8.0 * 15).reshape(8, 15), np.zeros((15, 8))
    found = pt.parallel_reduce(pt.TeamPolicy((2, 5), 8), transpose, out, a, reducer=pt.MaxLoc)
    a[0, 0] = 5
    assert (out == a.T).all()
    assert found == (a[4:, 12:].sum(), (1, 4))


@pt.func
def row_sum(team, row):
    return sum(row[k] for k in team.lanes(len(row)))


@pt.kernel
def centre(team, a, sums, tickets, counter):
    for j in team.range(a.shape[1]):
        row = a[team.league_rank, j]
        total, largest = (
            row_sum(team, row),
            team.reduce((row[k] for k in team.lanes(len(row))), reducer=pt.MaxLoc),
        )
        ticket = pt.atomic_add(counter, 0, 1)
        sums[team.league_rank, j] += total
        for k in team.lanes(len(row)):
            row[k] -= sums[team.league_rank, j] if k != largest[1] else 0
            tickets[team.league_rank, j, k] = ticket


def lanes_sum(row):
    lanes = np.zeros(16, row.dtype)
    for k, value in enumerate(row):
        lanes[k % 16] += value
    for half in (8, 4, 2, 1):
        lanes = lanes[:half] + lanes[half:]
    return lanes[0]


@pytest.mark.parametrize(
    ("length", "team_size", "dtype"), [(5, 64, "f"), (70, 64, "d"), (33, 24, "f")]
)
def test_lanes(backend, length, team_size, dtype):
    a = wide_ranging(14 * length, np.dtype(dtype).type).reshape(2, 7, length)
    wanted = np.apply_along_axis(lanes_sum, 2, a)
    centred = np.where(np.arange(length) == a.argmax(2)[..., None], a, a - wanted[..., None])
    sums, tickets = np.zeros((2, 7), dtype), np.zeros(a.shape, int)
    pt.parallel_for(pt.TeamPolicy(2, team_size), centre, a, sums, tickets, np.zeros(1, int))
    assert_same_bits(sums, wanted)
    assert_same_bits(a, centred)
    assert sorted(tickets.reshape(14, -1).tolist()) == [[each] * length for each in range(14)]


def test_lanes_are_part_of_a_warp_on_cuda():
    arrays = np.zeros((2, 7, 5)), np.zeros((2, 7)), np.zeros((2, 7, 5), int), np.zeros(1, int)
    assert "__shfl_sync" in pt.source(pt.TeamPolicy(2), centre, *arrays, backend="cuda")
