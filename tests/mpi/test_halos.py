"""Halos, against slices of a padded array of the whole grid."""

import numpy as np
import pytest

from support import ROOT
from support.mpi import assert_passes, mpiexec

FULL = pytest.mark.full
BACKENDS = ["numba", *(pytest.param(name, marks=FULL) for name in ("opencl", "ptx", "debug"))]
EXCHANGES = """
    from support.targets import open_target

    def exchanged(dims, periods, widths, whole, axes=None, **options):
        cart, divided = comm.Create_cart(dims, periods), axes or range(len(dims))
        padded, box, own = whole, [slice(None)] * whole.ndim, [slice(None)] * whole.ndim
        for axis, count, place, width, wraps in zip(divided, dims, cart.coords, widths, periods):
            margins = [(0, 0)] * whole.ndim
            margins[axis] = width, width
            padded = np.pad(padded, margins, "wrap" if wraps else "constant")
            first, end = (whole.shape[axis] * n // count for n in (place, place + 1))
            box[axis], own[axis] = slice(first, end + 2 * width), slice(width, width + end - first)
        expected = padded[tuple(box)]
        start = np.zeros_like(expected)
        start[tuple(own)] = expected[tuple(own)]
        view = pt.View(start, **options)
        halo = pt.mpi.Halo(view, widths, comm=cart, axes=axes)
        for _ in range(2):
            pt.deep_copy(view, start)
            halo.exchange()
            np.testing.assert_array_equal(view.numpy(), expected)

    def grid(*shape):
        return np.arange(1.0, np.prod(shape) + 1).reshape(shape)
"""


@pytest.mark.parametrize("name", BACKENDS)
def test_faces_edges_and_corners_arrive(tmp_path, name):
    assert_passes(4, tmp_path, EXCHANGES + f"""
    with pt.use(open_target("{name}")):
        exchanged([2, 2], [True, True], [1, 1], grid(7, 9))
        exchanged([4, 1], [False, True], [2, 1], grid(11, 5))
        exchanged([2, 2], [True, False], [0, 2], grid(5, 9), layout="left")
        pt.mpi.communicators.LARGEST_MESSAGE = 100
        exchanged([2, 1, 2], [True] * 3, [1] * 3, grid(2, 4, 3, 5), axes=(1, 2, 3))
        exchanged([4], [True], [1], grid(9, 3), item_shape=3, layout="fields")
    """)  # fmt: skip


def test_exchanges_overlap_work_and_each_other(tmp_path):
    assert_passes(2, tmp_path, """
        ring, other = comm.Create_cart([2], [True]), 1 - comm.rank
        views = [pt.View([0, 10 * n + comm.rank, 0], "numba") for n in (1, 2)]
        halos = [pt.mpi.Halo(view, comm=ring) for view in views]
        for halo in halos[:: 1 if comm.rank else -1]:
            halo.start()
        with pytest.raises(pt.ArgumentError, match="started already"):
            halos[0].start()
        views[0][1] = 99  # too late to be sent
        assert views[0][0] == 0
        for halo in halos:
            halo.finish()
        assert views[0].numpy().tolist() == [10 + other, 99, 10 + other]
        assert views[1].numpy().tolist() == [20 + other, 20 + comm.rank, 20 + other]
        with pytest.raises(pt.ArgumentError, match="has not started"):
            halos[0].finish()
        with pytest.raises(pt.ArgumentError, match="cannot record"), pt.graph():
            halos[0].exchange()
        """)  # fmt: skip


def test_every_rank_hears_of_a_mistake(tmp_path):
    assert_passes(2, tmp_path, """
        cart, zeros = comm.Create_cart([2, 1]), lambda *shape: pt.View.zeros(shape, backend="numba")
        for view, options, cause in [
            (zeros(4, 4), {"comm": comm}, "Cartesian"),
            (np.zeros((4, 4)), {}, "not to ndarray"),
            (zeros(4), {}, "has 2 axes"),
            (zeros(4, 4), {"width": (1, -1)}, "0 or more"),
            (zeros(4, 4), {"width": 1.0}, "0 or more"),
            (zeros(4, 4), {"axes": (0, -2)}, "different axes"),
            (zeros(4 - 2 * comm.rank, 4), {}, "axis 0 has 2 cells"),
            (zeros(4, 4 + comm.rank), {}, r"sends float64 of shape .1, 3. to a halo that takes"),
        ]:
            with pytest.raises(pt.ArgumentError, match=cause):
                pt.mpi.Halo(view, **{"comm": cart} | options)
        """)  # fmt: skip


def test_the_example_gives_numpys_bits_on_four_ranks():
    places = np.arange(96)
    grid = np.outer(places % 32 < 8, places % 48 < 12) * 100.0
    for _ in range(40):
        up, down, left, right = (np.roll(grid, by, axis) for axis in (0, 1) for by in (1, -1))
        grid = grid + 0.2 * (up + down + left + right - 4 * grid)
    done = mpiexec(4, ROOT / "docs/examples/15_heat_on_ranks.py")
    assert done.stdout == f"The hottest cell has {float(grid.max())!r} degrees\n", done.stderr
