"""Atomics into few cells."""

import numpy as np
import pytest

import portable as pt
from support.explained import explained

pytestmark = pytest.mark.full_on("debug", "oclgrind", "ptx")


@pt.func
def note(lowest, row, value):
    pt.atomic_min(lowest[row % 2], row % lowest.shape[1], value)


@pt.kernel
def summarise(i, counts, sums, lowest, rows, values):
    pt.atomic_add(counts, rows[i], 1)
    pt.atomic_add(sums, rows[i], values[i])
    note(lowest, rows[i], values[i] if i >= 0 else 0)
    return values[i]


@pytest.mark.parametrize(("cells", "step"), [(1, 1), (256, 1), (256, -1), (300, 3), (50_000, 1)])
@pytest.mark.parametrize("count", [10, 200_000])
def test_the_copies_add_up(backend, cells, step, count):
    random = np.random.default_rng(0)
    rows, values = random.integers(0, cells, count), random.integers(-99, 99, count)
    whole = pt.View(np.full(cells * abs(step), 5))
    sums, lowest = pt.View(np.full(cells, -0.0)), pt.View(np.full((2, 7), 50))
    total = pt.parallel_reduce(count, summarise, whole[::step], sums, lowest, rows, values)
    counts, least, added = np.full(len(whole), 5), np.full((2, 7), 50), np.full(cells, -0.0)
    np.add.at(counts[::step], rows, 1)
    np.add.at(added, rows, values)
    np.minimum.at(least, (rows % 2, rows % 7), values)
    assert total == values.sum()
    assert np.array_equal(whole.numpy(), counts)
    assert np.array_equal(lowest.numpy(), least)
    assert sums.numpy().tobytes() == added.tobytes()


@pt.kernel
def three_uses(i, alone, ticket, mixed, read, out):
    pt.atomic_add(alone, 0, 1)
    out[pt.atomic_add(ticket, 0, 1)] = read[1]
    pt.atomic_add(mixed, 0, 1)
    pt.atomic_max(mixed, 1, i)
    pt.atomic_add(read, 0, 1)


def test_only_an_array_that_nothing_else_uses_is_copied():
    arrays = [np.zeros(9, np.int64) for _ in range(5)]
    text = explained(9, three_uses, *arrays)
    assert text.count("private copies") == text.count("Atomics on 'alone' go to private") == 1
    assert "private copies" not in explained(9, three_uses, arrays[3], *arrays[1:])


@pytest.mark.parametrize("layout", ["right", "fields"])
def test_a_copy_has_room_for_all_of_the_last_element(backend, layout):
    @pt.kernel
    def count(i, totals):
        totals[i % 3] += pt.vector(1, 2, 3)

    totals = pt.View(np.zeros((3, 3), int), item_shape=(3,), layout=layout)
    pt.parallel_for(30_000, count, totals)
    other = pt.View(totals)
    with pt.graph(fuse=True) as graph:
        pt.parallel_for(30_000, count, totals)
        pt.parallel_for(30_000, count, other)
    graph()
    assert totals.numpy().tolist() == [[20_000, 40_000, 60_000]] * 3
