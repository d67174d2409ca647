"""What is fused and what is not, and random graphs against the same launches made plainly."""

import contextlib
import io

import numpy as np
import pytest

import portable as pt
from portable.perf.check.fuzzing.graphs import check_graph


@pt.kernel
def write(i, x):
    x[i] = i


@pt.kernel
def read_ahead(i, y, x, by):
    y[i] = x[i + by]


@pt.kernel
def read_through(i, y, x):
    y[i] = x[y[i]]


@pt.kernel
def double_row(i, table):
    for j in range(table.shape[1]):
        table[i, j] *= 2


@pt.kernel
def element(i, x):
    return x[i]


def explained(*launches):
    with pt.graph() as graph:
        for kernel, *arguments in launches:
            options = {"out": arguments.pop()} if kernel is element else {}
            (pt.parallel_reduce if options else pt.parallel_for)(8, kernel, *arguments, **options)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        graph.explain()
    return printed.getvalue()


def test_what_is_fused():
    x, y, table = pt.View.zeros(32, int), pt.View.zeros(8, int), pt.View.zeros((8, 8), int)
    for launches in [
        [(write, x), (read_ahead, y, x, 0)],
        [(write, x[3:]), (read_ahead, y, x, 3)],
        [(write, x), (read_ahead, y, x, 8)],
        [(write, x[::2]), (read_ahead, y, x[::2], 0)],
        [(double_row, table), (write, table[:, 5])],
        [(double_row, table.T), (write, table[2])],
        [(element, x, y[:1]), (write, x)],
    ]:
        assert "2 launches, fused" in explained(*launches)


def test_what_is_not():
    x, y, table = pt.View.zeros(32, int), pt.View.zeros(8, int), pt.View.zeros((8, 8), int)
    for launches, cause in [
        ([(write, x), (read_ahead, y, x, 1)], "reads an element of 'x' that another item of write"),
        ([(write, x), (read_ahead, y, x[7::-1], 0)], "y[i] = x[i + by]"),
        ([(read_ahead, y, x, 1), (write, x)], "writes an element of 'x'"),
        ([(write, x), (read_through, y, x)], "another item"),
        ([(double_row, table), (double_row, table.T)], "another item"),
        ([(element, x, y[:1]), (write, y)], "the result of element"),
    ]:
        text = explained(*launches)
        assert "which run as 2" in text
        assert cause in text


@pytest.mark.not_on("debug", reason="the interpreter fuses nothing")
@pytest.mark.full_on("oclgrind")
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.full) for n in range(2, 20))]
)
def test_random_graphs(backend, seed):
    assert np.sum([check_graph(3 * seed + each) for each in range(3)]) > 0
