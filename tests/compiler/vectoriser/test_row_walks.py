"""Items that each walk along a row get their elements from squares that are transposed."""

import itertools

import numpy as np
import pytest

import portable as pt
from portable.backends.numba import NumbaBackend
from support.guard_pages import between_guard_pages

on_cpus = pytest.mark.not_on(
    "debug",
    "oclgrind",
    "ptx",
    "opencl-gpu",
    "intel-gpu",
    "cuda",
    reason="only a CPU's compiler has vector lanes",
)


@pt.kernel
def horner(i, out, table, first, last):
    """Any element that is missed, repeated or out of its turn changes the result."""
    total = out[i]
    for j in range(first, last):
        total = total * table.dtype(3) + table[i, j]
    out[i] = total


def _horner(table, first, last):
    total = np.zeros(len(table), table.dtype)
    for j in range(first, last):
        total = total * table.dtype.type(3) + table[:, j]
    return total


def _table(dtype, *shape):
    return np.random.default_rng(0).uniform(0, 100, shape).astype(dtype)


def _uses_squares(count, kernel, *arguments, backend="numba"):
    text = pt.source(count, kernel, *arguments, backend=backend)
    return "square" in text


@on_cpus
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.uint32])
def test_rows_of_any_length_keep_their_order(backend, dtype):
    whole = _table(dtype, 37, 41)
    assert _uses_squares(37, horner, whole[:, 0].copy(), whole, 0, 41, backend=backend)
    for table, (first, last) in itertools.product(
        (whole, whole[:8], whole[:11], whole[::-1]), ((0, 41), (3, 19), (5, 12), (9, 9), (30, 2))
    ):
        out = np.zeros(len(table), dtype)
        pt.parallel_for(len(table), horner, out, table, first, last)
        assert out.tobytes() == _horner(table, first, last).tobytes()


@pytest.mark.parametrize("vector_bytes", [16, 32, 64])
@pytest.mark.parametrize("shape", [(16, 32), (17, 29), (21, 16)])
def test_a_square_never_reaches_past_the_table(vector_bytes, shape):
    chosen = NumbaBackend("chosen")
    chosen.vector_bytes = vector_bytes
    table = between_guard_pages(shape[0] * shape[1]).view(np.float64).reshape(shape)
    table[:], out = _table(np.float64, *shape), np.zeros(shape[0])
    pt.parallel_for(len(table), horner, out, table, 0, shape[1], backend=chosen)
    assert out.tobytes() == _horner(table, 0, shape[1]).tobytes()


def differences(i, out, table):
    for j in range(1, table.shape[1]):
        out[i] = out[i] * 0.5 + table[i, j] * table[i, j - 1]


def backwards(i, out, table):
    for j in range(table.shape[1]):
        out[i] = out[i] * 0.5 + table[i, table.shape[1] - 1 - j]


def every_other(i, out, table):
    for j in range(table.shape[1] // 2):
        out[i] = out[i] * 0.5 + table[i, j + j]


def in_place(i, out, table):
    for j in range(1, table.shape[1]):
        table[i, j] = table[i, j - 1] * 0.5 + table[i, j]
    out[i] = table[i, table.shape[1] - 1]


def some_rows(i, out, table):
    if table[i, 0] < 90:
        for j in range(table.shape[1]):
            out[i] = out[i] * 0.5 + table[i, j]


def some_columns(i, out, table):
    for j in range(table.shape[1] + 9):
        if j < table.shape[1]:
            out[i] = out[i] * 0.5 + table[i, j]


@on_cpus
@pytest.mark.parametrize(
    "walk", [differences, backwards, every_other, in_place, some_rows, some_columns]
)
def test_other_walks_give_what_python_gives(backend, monkeypatch, walk):
    monkeypatch.setenv("PORTABLE_LANES", "always")
    table, out, expected = _table(np.float64, 43, 37), np.zeros(43), np.zeros(43)
    pt.parallel_for(43, walk, out, table.copy())
    for i in range(43):
        walk(i, expected, table)
    assert out.tobytes() == expected.tobytes()
