"""Stores that both arms of a branch make, against the same function in Python."""

import numpy as np
import pytest

import portable as pt
from support import define

# Each has the two arms, and how many stores to `y` are left of them.
BRANCHES = {
    "plain": ("y[i, 0] = 1", "y[i, 0] = x[i]", 1),
    "read back": ("y[i, 0] = x[i]; z[i] = y[i, 0] + 1", "z[i] = 5; y[i, 0] = z[i]", 1),
    "twice": ("y[i, 0] = 1; z[i] = y[i, 0]; y[i, 0] = x[i]", "y[i, 0] = 2", 2),
    "two places": ("y[i, 0] = 1; y[i, 1] = 2", "y[i, 0] = 3; y[i, 1] = 4", 2),
    "in another order": ("y[i, 0] = 1; y[i, k] = 2", "y[i, k] = 3; y[i, 0] = 4", 4),
    "read by another name": ("y[i, 0] = 7; z[i] = y[i, k]", "y[i, 0] = 8", 2),
    "a place that moves": ("y[i, j] = 1; j = 1", "y[i, j] = 2", 2),
    "an arm that leaves": ("y[i, 0] = 1; return", "y[i, 0] = 2", 2),
}


@pytest.mark.parametrize("name", BRANCHES)
def test_a_store_waits_only_where_nothing_can_tell(name):
    then, otherwise, left = BRANCHES[name]
    own = define(f"""
        def own(i, y, z, x, k):
            j = k
            if x[i] > 50:
                {then}
            else:
                {otherwise}
            z[i] += j
        """)["own"]
    x = np.random.default_rng(0).integers(0, 100, 99)
    found, wanted = ((np.zeros((99, 2), int), np.zeros(99, int)) for _ in range(2))
    for i in range(99):
        own(i, *wanted, x, 0)
    for lanes in (True, False):
        for array in found:
            array.fill(0)
        kernel = pt.kernel(own, lanes=lanes)
        pt.parallel_for(99, kernel, *found, x, 0, backend="numba")
        assert all(map(np.array_equal, found, wanted))
    lines = pt.source(99, kernel, *found, x, 0, backend="numba").splitlines()
    assert sum(line.lstrip().startswith("y_[") for line in lines) == left
