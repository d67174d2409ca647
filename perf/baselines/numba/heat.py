# mypy: ignore-errors
"""Hand-written Numba for a step of the heat solver. The arrays are flat, with their borders."""

from numba import int64, njit, prange, uint64

from .intrinsics import wide_vectors
from .kernels import parallel

summing = njit(fastmath=True, error_model="numpy", _nrt=False)
CONVERGED, MOST_ITERATIONS = 1e-30, 10_000


@summing
def cells(n, part, parts):
    """Its rows lie together. What is worked out for the border between them is 0."""
    return uint64((1 + n * part // parts) * (n + 2)), uint64(
        (1 + n * (part + 1) // parts) * (n + 2)
    )


@summing
def product(out, x, kx, ky, n, part, parts):
    wide_vectors()
    (first, end), total, one, pitch = cells(n, part, parts), 0.0, uint64(1), uint64(n + 2)
    for at in range(first, end):
        west, east, north, south = kx[at], kx[at + one], ky[at], ky[at + pitch]
        value = (1 + west + east + north + south) * x[at] - west * x[at - one] - east * x[at + one]
        value -= north * x[at - pitch] + south * x[at + pitch]
        out[at] = value
        total += value * x[at]
    return total


@summing
def descend(r, w, alpha, n, part, parts):
    wide_vectors()
    (first, end), total = cells(n, part, parts), 0.0
    for at in range(first, end):
        r[at] -= alpha * w[at]
        total += r[at] * r[at]
    return total


@summing
def turn(u, p, r, alpha, beta, n, part, parts):
    """It moves u too, which spares one pass over p."""
    wide_vectors()
    first, end = cells(n, part, parts)
    for at in range(first, end):
        u[at] += alpha * p[at]
        p[at] = r[at] + beta * p[at]


@summing
def begin(u, kx, ky, p, r, w, n):
    product(w, u, kx, ky, n, 0, 1)
    total = 0.0
    for at in range(len(u)):
        p[at] = r[at] = u[at] - w[at]
        total += r[at] * r[at]
    return total


@njit(cache=True, error_model="numpy")
def step_alone(u, kx, ky, p, r, w, n):
    square, first, one = begin(u, kx, ky, p, r, w, n), int64(0), int64(1)
    for _ in range(MOST_ITERATIONS):
        if square < CONVERGED:
            break
        alpha, old = square / product(w, p, kx, ky, n, first, one), square
        square = descend(r, w, alpha, n, first, one)
        turn(u, p, r, alpha, square / old, n, first, one)


@parallel
def step(u, kx, ky, p, r, w, n, parts):
    square, iteration = begin(u, kx, ky, p, r, w, n), 0
    while square >= CONVERGED and iteration < MOST_ITERATIONS:
        across, fresh = 0.0, 0.0
        for part in prange(parts):
            across += product(w, p, kx, ky, n, int64(part), parts)
        alpha = square / across
        for part in prange(parts):
            fresh += descend(r, w, alpha, n, int64(part), parts)
        beta = fresh / square
        for part in prange(parts):
            turn(u, p, r, alpha, beta, n, int64(part), parts)
        square, iteration = fresh, iteration + 1
