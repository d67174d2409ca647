# mypy: allow-untyped-defs, no-check-untyped-defs
"""Cube roots and lengths."""

import math

from portable.compiler.library.intrinsics import fma, raw_rint
from portable.language.functions import library

from .coefficients import CBRT
from .floats import power_of_two, split
from .pairs import exact_product, pick, polynomial


@library
def cbrt(x):
    """A polynomial gives a third of the digits, and one step of Halley's method the rest."""
    e, f = split(abs(x))
    third = raw_rint(e * (1 / 3))
    spare = fma(third, -3, e)  # -1, 0 or 1
    cube = (1 + f) * power_of_two(spare)
    factor = x.dtype(2 ** (1 / 3)) if spare > 0 else x.dtype(2 ** (-1 / 3)) if spare < 0 else 1
    guess = polynomial(f, CBRT) * factor
    square, square_low = exact_product(guess, guess)
    short_by = fma(-square_low, guess, fma(-square, guess, cube))
    root = fma(guess, short_by / fma(cube, 3, -2 * short_by), guess)
    size = root * power_of_two(third) if (x != 0) & (abs(x) < math.inf) else x
    return math.copysign(size, x)


@library
def safe_exponent(x, y):
    """The power of two that lets two sizes be squared with no overflow or underflow that counts."""
    limit, shift = x.dtype(pick(x, 2.0**40, 2.0**400)), x.dtype(pick(x, 90, 600))
    larger = x if x > y else y
    return -shift if larger > limit else shift if larger < 1 / limit else 0


@library
def hypot(x, y):
    exponent = safe_exponent(abs(x), abs(y))
    a, b = x * power_of_two(exponent), y * power_of_two(exponent)
    size = math.sqrt(a * a + b * b) * power_of_two(-exponent)
    return x.dtype(math.inf) if math.isinf(x) | math.isinf(y) else size
