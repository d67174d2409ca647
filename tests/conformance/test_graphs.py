"""A graph gives the bits of its plain launches, and refuses what it cannot record."""

import contextlib
import io

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits


@pt.kernel
def axpy(i, y, a, x):
    y[i] += a * x[i]


@pt.kernel
def product(i, x, y):
    return x[i] * y[i]


@pt.kernel
def count_down(_, left, is_done):
    left[0] -= 1
    is_done[0] = left[0] == 0


def explained(graph):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        graph.explain()
    return printed.getvalue()


@pytest.mark.parametrize("fuse", [True, False])
def test_it_runs_nothing_and_then_gives_the_bits_of_plain_launches(backend, fuse):
    count = 300 if backend.name in ("debug", "oclgrind") else 40_000
    start = np.random.default_rng(0).standard_normal((2, count), np.float32)
    x, y, total, least = (
        *map(pt.View, start),
        pt.View.zeros(1, pt.float32),
        pt.View.zeros(1, pt.float32),
    )

    def launches():
        pt.parallel_for(count, axpy, x, 0.3, y)
        pt.parallel_reduce(count, product, x, x, reducer=pt.Min, out=least)
        pt.parallel_for(count, axpy, y, -0.7, x)
        pt.parallel_reduce(count, product, x, y, out=total)

    with pt.graph(fuse=fuse) as step:
        launches()
    assert_same_bits(x.numpy(), start[0])
    assert (step(), step(repeat=2), step(repeat=0)) == (1, 2, 0)
    found = [each.numpy() for each in (x, y, total, least)]
    x[:], y[:] = start
    for _ in range(3):
        launches()
    for own, view in zip(found, (x, y, total, least), strict=True):
        assert_same_bits(own, view.numpy())
    assert ("4 launches, fused" in explained(step)) == (fuse and backend.name != "debug")


def test_until(backend):
    left, is_done = pt.View([5], dtype=pt.int32), pt.View([-0.0], dtype=pt.float32)
    with pt.graph() as step:
        pt.parallel_for(1, count_down, left, is_done)
    assert (step(repeat=2, until=is_done), step(until=is_done), left[0]) == (2, 3, 0)
    with pt.graph() as twice:
        step(repeat=2)
    assert (twice(), left[0]) == (1, -2)


def test_scans_fills_and_copies(backend):
    x, starts, table = (
        pt.View(np.arange(9)),
        pt.View.zeros(9, int),
        pt.View.zeros((3, 3), pt.float32),
    )
    total, nothing = pt.View.zeros(1, int), pt.View([7])
    with pt.graph() as step:
        x[1:] = x[:-1]
        x[0] = 5
        pt.parallel_scan(9, product, x, x, out=starts, total_out=total)
        pt.parallel_reduce(0, product, x, x, out=nothing)
        fresh = pt.View.zeros(9, int)
        pt.parallel_for(9, axpy, fresh, 2, x)
        pt.deep_copy(table.T, fresh.reshape(3, 3))
    step(repeat=2)
    wanted = np.array([5, 5, *range(7)])
    assert starts.numpy().tolist() == (np.cumsum(wanted**2) - wanted**2).tolist()
    assert (total[0], nothing[0]) == (wanted @ wanted, 0)
    assert table.numpy().tolist() == (2 * wanted).reshape(3, 3).T.tolist()


def test_captures_and_globals_are_those_of_the_recording(backend):
    x, by = pt.View.zeros(4, int), 0
    with pt.graph() as step:
        for by in (1, 20, 300):
            pt.parallel_for(4, lambda i: pt.atomic_add(x, i, by))  # noqa: B023
    by = 0
    step()
    assert x.numpy().tolist() == [321] * 4


def test_what_cannot_be_recorded():
    x, elsewhere = pt.View(np.ones(3)), pt.View(np.ones(3), "debug")
    for action, cause in [
        (lambda: x[0], "nothing new to read"),
        (lambda: pt.parallel_reduce(3, product, x, x), "pass out="),
        (lambda: pt.parallel_scan(3, product, x, x, out=x) + 1, "pass total_out="),
        (lambda: pt.parallel_for(3, axpy, x, 1.0, np.ones(3)), "'x' of 'axpy' is a NumPy array"),
        (lambda: pt.View(np.ones(3)), "data from the host"),
        (lambda: pt.deep_copy(x, elsewhere), "from debug to numba"),
        (lambda: (x.fill(1), elsewhere.fill(1)), "one backend"),
    ]:
        with pytest.raises(pt.ArgumentError, match=cause), pt.graph() as failed:
            action()
        with pytest.raises(pt.ArgumentError, match="not recorded"):
            failed()
    with pt.graph() as step:
        x.fill(2)
    for options in {"repeat": -1}, {"repeat": 1.5}, {"until": x}, {"until": elsewhere[:1]}:
        with pytest.raises(pt.ArgumentError, match=next(iter(options))):
            step(**options)
    assert x.numpy().tolist() == [1, 1, 1]
