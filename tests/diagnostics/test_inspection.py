"""`pt.explain`."""

import re

import numpy as np
import pytest

import portable as pt
from portable.perf.cases.obvious.kernels import clamp, column_sums, row_sums
from support.explained import explained


@pt.func
def scaled(value, i):
    return value / (i + 1)


@pt.kernel
def careless(i, out, table, places):
    for j in range(table.shape[1]):
        out[i] += scaled(table[i, j], i)
    out[i] += table[0, places[i]]


@pytest.mark.parametrize("name", ["numba", "cuda"])
def test_it_names_the_lines_that_cost(name):
    arrays = np.zeros(9, np.float32), np.zeros((9, 9), np.float32), np.zeros(9, np.int32)
    remarks = explained(9, careless, *arrays, backend=name).split("\n- ")
    assert remarks[0] == f"careless on {name}"
    for words, line in [
        ("computes in float64", "return value / (i + 1)"),
        ("load from 'table': neighbouring threads are a row", "out[i] += scaled(table[i, j], i)"),
        ("load from 'table': the data decides", "out[i] += table[0, places[i]]"),
    ]:
        assert any(words in each and line in each and __file__ in each for each in remarks)
    assert not any("'out'" in each or "'places'" in each for each in remarks)


def test_a_careful_kernel_draws_no_complaint():
    text = explained(9, column_sums, np.zeros(9), np.zeros((9, 9)))
    assert "float64" not in text
    assert "coalesce" not in text
    assert "float64" not in explained(9, clamp, *np.zeros((3, 9), np.float32))


def test_barriers_and_registers_with_no_gpu():
    arguments = pt.TeamPolicy(9, 64), row_sums, np.zeros(9)
    text = explained(*arguments, np.zeros((9, 99)), backend="cuda")
    assert "Each team has 64 threads" in text
    assert "barriers here" in text
    assert "registers and spills none" in text
    assert "coalesce" not in text
    assert "coalesce this load" in explained(
        *arguments, np.zeros((9, 99), order="F"), backend="cuda"
    )


def test_it_lists_the_checks_and_the_atomics_by_line():
    @pt.kernel
    def count(i, counts, places, weights):
        counts[places[i]] += weights[i]

    text = explained(9, count, np.zeros(3), np.zeros(9, int), np.ones(9), backend="numba")
    assert re.search(r"checks the index along axis 0 as it runs.\n.*line.*\n.*counts\[places", text)
    assert re.search(r"This update is atomic.*\n.*line.*\n.*\+= weights", text)
    assert text.count("checks the") == 1
    text = explained(9, column_sums, np.zeros(9), np.zeros((9, 9)), backend="numba")
    assert "No check is left" in text


@pt.kernel
def gathered(i, out, table, places):
    out[i] = table[places[i]]


def test_counts_tell_a_scattered_gather_from_one_in_order():
    out, table, places = np.zeros(1024), np.ones(1024), np.arange(1024)
    assert "coalesce" not in explained(1024, gathered, out, table, places, backend="cuda")
    text = explained(1024, gathered, out, pt.View(table), places * 37 % 1024, backend="cuda")
    assert "a warp moves 32 sectors where 8 would do" in text
    assert not out.any()
