"""Loads at `2 * i`, `i // 2` and `-i`, and loads under a mask, right up to an array's ends."""

import numpy as np
import pytest

import portable as pt
from support.explained import explained
from support.guard_pages import between_guard_pages

PLACES = {
    "doubled": (lambda i, n: 2 * i + 1, 256),
    "doubled from the first": (lambda i, n: 2 * i, 256),
    "halved": (lambda i, n: i // 2, 1024),
    "halved from an odd one": (lambda i, n: (i + 3) // 2 - 1, 1023),
    "backwards": (lambda i, n: n - 1 - i, 512),
    "backwards to the first": (lambda i, n: 36 - i, 37),
}


@pt.kernel(lanes=True)
def fetch(i, out, x, place):
    out[i] = x[place(i, len(x))]


@pt.kernel(lanes=True)
def fetch_some(i, out, x, wanted, place):
    if wanted[i + 20]:
        out[i + 20] = x[place(i, len(x))]


@pytest.mark.parametrize("name", PLACES)
def test_no_load_passes_an_end(name):
    (place, count), x = PLACES[name], between_guard_pages(512)
    x[:], out = np.arange(512) ** 2, np.zeros(count, np.int64)
    arguments = count, fetch, out, x, pt.func(place)
    assert "vector_pick" in pt.source(*arguments, backend="numba")
    pt.parallel_for(*arguments, backend="numba")
    assert np.array_equal(out, x[place(np.arange(count), 512)])

    items = np.arange(-20, count + 20)
    places = place(items, 512)
    wanted = (places >= 0) & (places < 512) & (items % 3 != 1)
    out = np.zeros(len(items), np.int64)
    with pt.use("numba"):
        pt.parallel_for(range(-20, count + 20), fetch_some, out, x, wanted, pt.func(place))
    assert np.array_equal(out, np.where(wanted, x[places % 512], 0))


@pt.kernel
def smooth(j, i, u):
    u[j, i] = u[j, i - 1] + u[j, i + 1] + u[j - 1, i] + u[j // 2, 0]


@pytest.mark.parametrize("steps", [(2, 2), (-2, 2), (2, -2), (4, 6)])
def test_one_colour_of_a_grid(backend, steps):
    u = np.random.default_rng(0).random((9, 76))
    rows, columns = (
        range(1, n - 1, abs(by))[:: by // abs(by)] for n, by in zip(u.shape, steps, strict=True)
    )
    expected = u.copy()
    for j in rows:
        for i in columns:
            smooth.function(j, i, expected)
    pt.parallel_for((rows, columns), smooth, u)
    assert np.array_equal(u, expected)


def test_a_step_of_two_is_compiled_in():
    u = np.zeros((9, 76))
    stepped = (range(1, 8, 2), range(1, 75, 2)), smooth, u
    assert "Items share vector lanes" in explained(*stepped, backend="numba")
    assert "vector_pick" in pt.source(*stepped, backend="numba")
    assert "vector_pick" not in pt.source(
        (range(1, 8, 2), range(1, 75, 7)), smooth, u, backend="numba"
    )


@pt.kernel(lanes=True)
def add_pairs(row, i, out, x):
    out[row, i] = x[row, i] + x[row, i + 1]


@pt.kernel(lanes=True)
def add_pairs_onto(row, i, out, x):
    out[row, i] += x[row, i] + x[row, i + 1]


@pt.kernel(lanes=True)
def add_pairs_and_count(row, i, out, x, visits):
    out[row, i] = x[row, i] + x[row, i + 1]
    pt.atomic_add(visits, 0, 1)


@pytest.mark.parametrize("width", [9, 15, 17, 47, 64, 127])
def test_a_last_block_goes_back_only_where_an_item_may_run_twice(backend, width):
    x = np.random.default_rng(0).integers(99, size=(3, width + 1))
    expected, visits = x[:, :-1] + x[:, 1:], np.zeros(1, np.int32)
    for kernel, *more in (add_pairs,), (add_pairs_onto,), (add_pairs_and_count, visits):
        out = np.zeros_like(x)
        pt.parallel_for((3, width), kernel, out, x, *more)
        assert np.array_equal(out[:, :-1], expected)
        assert not out[:, -1].any()
    assert visits[0] == 3 * width
    in_place = x.copy()
    pt.parallel_for((3, width), pt.kernel(double_into, lanes=True), in_place, in_place)
    assert np.array_equal(in_place[:, :-1], 2 * x[:, :-1])


def double_into(row, i, out, x):
    out[row, i] = 2 * x[row, i]
