"""A stencil with periodic edges, and two Views that take turns."""

import sys

import numpy as np

import portable as pt

SIDE, GENERATIONS = (120, 60) if len(sys.argv) > 1 else (32, 10)


@pt.kernel
def live(i, j, new, old):
    around = 0
    for down in (-1, 0, 1):
        for across in (-1, 0, 1):
            around += old[(i + down) % SIDE, (j + across) % SIDE]
    new[i, j] = around == 3 or (around == 4 and old[i, j] == 1)


expected = np.random.default_rng(0).integers(0, 2, (SIDE, SIDE), np.uint8)
old, new = pt.View(expected), pt.View(expected)
for _ in range(GENERATIONS):
    pt.parallel_for(old.shape, live, new, old)
    old, new = new, old
    around = sum(np.roll(expected, (a, b), (0, 1)) for a in (-1, 0, 1) for b in (-1, 0, 1))
    expected = ((around == 3) | ((around == 4) & (expected == 1))).astype(np.uint8)
assert (old.numpy() == expected).all()
print(expected.sum(), "cells are alive")

if len(sys.argv) > 1:  # the name of a picture, which needs Matplotlib
    from matplotlib import pyplot

    pyplot.imsave(sys.argv[1], old.numpy().repeat(4, 0).repeat(4, 1), cmap="Greys")
