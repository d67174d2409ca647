"""The smallest program: y += a * x, with one item for each element."""

import numpy as np

import portable as pt


@pt.kernel
def axpy(i, y, a, x):
    y[i] += a * x[i]


x, y = pt.View(np.arange(1000.0)), pt.View.zeros(1000)
pt.parallel_for(len(y), axpy, y, 2.0, x)
assert (y.numpy() == 2 * np.arange(1000)).all()
print(y[999], "on", y.backend)
