"""The order and the tiles of a range of several dimensions."""

import numpy as np
import pytest

import portable as pt
from portable.perf.cases.gathers import transpose
from portable.perf.cases.obvious.kernels import square
from support.explained import explained


@pt.kernel
def across(i, j, out, x):
    out[j, i] = x[j, i]


@pt.kernel
def swap_last(i, j, k, out, x):
    out[i, j, k] += x[i, k, j]


def test_the_accesses_choose_the_order():
    right, left = np.zeros((99, 99)), np.zeros((99, 99), order="F")
    assert "The first index runs fastest." in explained((99, 99), across, right.copy(), right)
    assert "The last index runs fastest." in explained((99, 99), across, left.copy("F"), left)
    assert "The last index runs fastest." in explained((99, 99), transpose, right, left)
    assert "last index runs fastest, in tiles of (256, 8)" in explained(
        (99, 99), transpose, right.copy(), right
    )
    assert "first index runs fastest, in tiles of (8, 256)" in explained(
        (99, 99), transpose, left.copy("F"), left
    )
    assert "tiles of (1, 256, 8)" in explained((9, 9, 9), swap_last, *np.zeros((2, 9, 9, 9)))
    assert "column by column" in explained((99, 3), square, right)
    assert "column by column" not in explained((99, 99), square, right)
    assert "The last index runs fastest" in explained((99, 99), square, left)
    crowded = np.zeros((2048, 2048), order="F")
    assert "Axis 0 runs fastest" in explained(crowded.shape, square, crowded)


@pytest.mark.large
@pytest.mark.parametrize("shape", [(3, 301, 21), (2, 5, 263)])
def test_tiles_reach_every_item_once(backend, shape):
    x = np.random.default_rng(0).random(shape).swapaxes(1, 2).copy()
    out = np.ones(shape)
    pt.parallel_for(shape, swap_last, out, x)
    assert np.array_equal(out, 1 + x.swapaxes(1, 2))


@pt.kernel
def visit(i, j, k, out):
    out[i, j, k] += 1 + k


@pytest.mark.large
def test_short_rows_reach_every_item_once(backend):
    out = np.zeros((7, 3001, 5))
    pt.parallel_for(pt.MDRangePolicy((1, 2, 0), (7, 3000, 5), step=(1, 1, 2)), visit, out)
    expected = np.zeros_like(out)
    expected[1:, 2:3000, ::2] = 1, 3, 5
    assert np.array_equal(out, expected)


@pytest.fixture
def tiny_cache(backend, monkeypatch):
    """So that small arrays are reduced by panels."""
    if not pt.get_backend().gpu_shaped:
        for cache in "cache_bytes", "second_cache_bytes":
            monkeypatch.setattr(pt.get_backend(), cache, 64)


@pt.kernel
def flat_square(i, x):
    return x[i] * x[i]


@pytest.mark.large
@pytest.mark.parametrize(
    ("shape", "order"),
    [((9001, 7), "F"), ((30_011, 3), "C"), ((40, 1), "C"), ((331, 277), "F")],
)
@pytest.mark.parametrize("reducer", [pt.Sum, pt.MaxLoc])
def test_a_reduction_by_columns_keeps_its_bits(backend, tiny_cache, shape, order, reducer):
    x = np.asarray(np.random.default_rng(0).normal(size=shape), np.float32, order)
    found = pt.parallel_reduce(shape, square, x, reducer=reducer)
    expected = pt.parallel_reduce(x.size, flat_square, x.ravel(), reducer=reducer)
    if reducer is pt.MaxLoc:
        expected = expected[0], np.unravel_index((x * x).argmax(), shape)
    assert found == expected


@pt.kernel
def cell_power(i, j, k, x, power: pt.Const):
    return x[i, j, k] ** power


@pytest.mark.large
@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0), (0, 2, 1)], ids=["right", "left", "middle"])
def test_a_reduction_has_the_same_bits_whichever_axis_lies_together(backend, tiny_cache, axes):
    x = np.random.default_rng(0).normal(size=(70, 67, 45)).astype(np.float32)
    laid = x.transpose(axes).copy().transpose(axes)
    policy = pt.MDRangePolicy((1, 2, 0), x.shape, step=(1, 1, 2))
    part = x[1:, 2:, ::2].ravel()
    found = pt.parallel_reduce(policy, cell_power, laid, 2)
    assert found == pt.parallel_reduce(part.size, flat_square, part)
    assert found == pytest.approx((part.astype(float) ** 2).sum(), 1e-5)
