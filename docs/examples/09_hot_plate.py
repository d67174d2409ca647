"""A graph that repeats until a flag is set, with no return to Python in between."""

import sys

import numpy as np

import portable as pt

SIDE = 101 if len(sys.argv) > 1 else 13


@pt.kernel
def relax(i, j, new, old):
    new[i, j] = (old[i - 1, j] + old[i + 1, j] + old[i, j - 1] + old[i, j + 1]) / 4


@pt.kernel
def has_settled(i, j, new, old):
    return abs(new[i, j] - old[i, j]) < 1e-4


start = np.zeros((SIDE, SIDE), np.float32)
start[0] = 100  # one edge is hot, and the other three are cold
even, odd, settled = pt.View(start), pt.View(start), pt.View.zeros(1, pt.bool_)
inside = pt.MDRangePolicy((1, 1), (SIDE - 1, SIDE - 1))
with pt.graph() as two_steps:
    pt.parallel_for(inside, relax, odd, even)
    pt.parallel_for(inside, relax, even, odd)
    pt.parallel_reduce(inside, has_settled, even, odd, reducer=pt.All, out=settled)

repeats = two_steps(repeat=100_000, until=settled)
middle = even[SIDE // 2, SIDE // 2]
assert abs(middle - 25) < 0.3  # by symmetry, the mean of the four edges
print(f"after {2 * repeats} steps, the middle is at {middle:.2f}")

if len(sys.argv) > 1:  # the name of a picture, which needs Matplotlib
    from matplotlib import pyplot

    pyplot.imsave(sys.argv[1], even.numpy().repeat(4, 0).repeat(4, 1), cmap="inferno")
