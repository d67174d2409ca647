# mypy: allow-untyped-defs, no-check-untyped-defs
"""erf and erfc."""

import math

from portable.compiler.library.intrinsics import fma
from portable.language.functions import library

from .coefficients import ERF, LOG_ERFC, SCALED_ERFC
from .exponentials import added, exp_parts
from .floats import at_most, power_of_two, scaled
from .pairs import exact_product, exact_sum, ordered_sum, over, pick, polynomial, rounded, times


@library
def erf(x):
    size = abs(x)
    if size >= 1:
        k, r, tail = exp_parts(polynomial(at_most(size, pick(x, 4, 6)) - 1, LOG_ERFC), None)
        power = power_of_two(k)
        size = fma(-power, r + tail, 1 - power)
    else:
        size = fma(size, polynomial(x * x, ERF), size)
    return math.copysign(size, x)


@library
def erfc(x):
    """Shepherd and Laframboise's form: (1 + 2 x) exp(x**2) erfc(x) is nearly constant."""
    size, one = at_most(abs(x), pick(x, 11, 28)), x.dtype(1)
    q = rounded(over(exact_sum(size, -3 * one), exact_sum(size, 3 * one)))
    factor = over(ordered_sum(one, polynomial(q, SCALED_ERFC)), exact_sum(one, 2 * size))
    k, r, tail = exp_parts(*exact_product(-size, size))
    above = scaled(rounded(times(ordered_sum(*added(one, r, tail)), factor)), k)
    return 2 - above if x < 0 else above
