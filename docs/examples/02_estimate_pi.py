"""A reduction over random numbers. Every backend prints exactly the same estimate."""

import math

import portable as pt

DARTS, SEED = 50_000, 1


@pt.kernel
def is_inside(dart):
    # A random number depends only on these three integers, so the items need no state.
    x, y = pt.random_uniform(SEED, dart, 0), pt.random_uniform(SEED, dart, 1)
    return x * x + y * y < 1


estimate = 4 * pt.parallel_reduce(DARTS, is_inside) / DARTS
assert abs(estimate - math.pi) < 0.03
print("pi is about", estimate)
