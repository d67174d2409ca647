"""A solver whose scalars stay on the device, so that a graph can fuse its launches."""

import numpy as np

import portable as pt

N, SHIFT = 500, 0.5  # the matrix has 2 + SHIFT on its diagonal, and -1 beside that


@pt.kernel
def multiply(i, w, p):
    w[i] = (2 + SHIFT) * p[i] - (p[i - 1] if i > 0 else 0) - (p[i + 1] if i < N - 1 else 0)


@pt.kernel
def product(i, a, b):
    return a[i] * b[i]


@pt.kernel
def advance(i, x, r, p, w, rr, pw):
    step = rr[0] / pw[0]
    x[i] += step * p[i]
    r[i] -= step * w[i]


@pt.kernel
def turn(i, p, r, new_rr, rr):
    p[i] = r[i] + new_rr[0] / rr[0] * p[i]


@pt.kernel
def finish(_, rr, converged, new_rr):
    rr[0], converged[0] = new_rr[0], new_rr[0] < 1e-10


b = np.random.default_rng(0).random(N, np.float32)
x, w, r, p = pt.View(0 * b), pt.View(0 * b), pt.View(b), pt.View(b)
rr, new_rr, pw, converged = (pt.View.zeros(1, pt.float32) for _ in range(4))
pt.parallel_reduce(N, product, r, r, out=rr)
with pt.graph() as iteration:
    pt.parallel_for(N, multiply, w, p)
    pt.parallel_reduce(N, product, p, w, out=pw)
    pt.parallel_for(N, advance, x, r, p, w, rr, pw)
    pt.parallel_reduce(N, product, r, r, out=new_rr)
    pt.parallel_for(N, turn, p, r, new_rr, rr)
    pt.parallel_for(1, finish, rr, converged, new_rr)

iteration.explain()
print("converged after", iteration(repeat=N, until=converged), "iterations")
matrix = (2 + SHIFT) * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
assert np.allclose(x.numpy(), np.linalg.solve(matrix, b), atol=1e-4)
