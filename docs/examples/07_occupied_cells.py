"""A hash map that a kernel fills: how many points lie in each cell of a huge, sparse grid."""

import collections
import math

import numpy as np

import portable as pt

SIDE = 30_000  # cells


@pt.kernel
def enter(i, cells, points):
    x, y = points[i]
    cells.add(pt.int32(math.floor(y) * SIDE + math.floor(x)), 1)


points = np.random.default_rng(0).normal(SIDE / 2, 6, (5000, 2)).astype(np.float32)
cells = pt.std.HashMap(2 * len(points), pt.int32, pt.int32)
pt.parallel_for(len(points), enter, cells, pt.View(points))
assert dict(cells.items()) == collections.Counter(int(y) * SIDE + int(x) for x, y in points)
print(len(cells), "of", SIDE * SIDE, "cells have a point")
