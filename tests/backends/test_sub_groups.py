"""OpenCL's sub-groups, of each width that Intel's runtime offers, against Numba and NumPy."""

import numpy as np
import pytest

import portable as pt
from portable.algorithms import edit_distance
from portable.backends.opencl import OpenCLBackend
from portable.perf.inputs.pairs import random_dna
from support import assert_same_bits, targets

WIDTHS = [4, *(pytest.param(each, marks=pytest.mark.full) for each in (1, 8, 16, 32, 64))]


def with_width(width):
    return OpenCLBackend("wide", targets.open_target("intel").cl_device, "gpu", (), width)


@pt.kernel
def element(i, x):
    return x[i]


@pt.kernel
def row_sum(team, sums, table):
    row = table[team.league_rank]
    sums[team.league_rank] = sum(row[j] for j in team.range(len(row)))


@pytest.mark.parametrize("width", WIDTHS)
def test_the_same_results_at_any_width(width):
    random = np.random.default_rng(width)
    floats, keys = random.standard_normal(20_000, np.float32), random.integers(0, 999, 5000)
    a, b = random_dna(300, 1), random_dna(280, 2)

    def results():
        sums, starts, order = np.zeros(4, np.float32), np.zeros(len(keys), int), np.arange(5000)
        pt.parallel_for(pt.TeamPolicy(4, 64), row_sum, sums, floats.reshape(4, -1))
        pt.parallel_scan(len(keys), element, keys, out=starts)
        pt.sort(keys.copy(), order)
        total = pt.parallel_reduce(len(floats), element, floats)
        return starts, order, sums, total, edit_distance(a, b, "dp")

    with pt.use(with_width(width)) as backend:
        assert backend.warp_size == min(width, 32)
        found = results()
    with pt.use("numba"):
        wanted = keys.cumsum() - keys, keys.argsort(kind="stable"), *results()[2:]
    for own, other in zip(found, wanted, strict=True):
        assert_same_bits(own, other)


def test_a_width_that_the_device_lacks_is_refused():
    with pytest.raises(pt.BackendUnavailableError, match="no sub-groups of 48"):
        with_width(48)
