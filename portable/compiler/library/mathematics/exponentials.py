# mypy: allow-untyped-defs, no-check-untyped-defs
"""exp and its relatives, the hyperbolic functions among them.

With k the whole number nearest to x / log(2), exp(x) = 2**k exp(r), where r = x - k log(2) is
small.
"""

import math

from portable.compiler.library.intrinsics import fma, raw_rint
from portable.language.functions import inline, library

from .coefficients import EXP, LOG2_E, LOG_2
from .floats import at_least, at_most, power_of_two, scaled
from .pairs import exact_product, ordered_sum, pick, polynomial, rounded, row


@library
def _series(r, r_low):
    """exp(r + r_low) - 1 - r."""
    whole = r + r_low
    return fma(whole * whole, polynomial(whole, EXP), r_low)


@library
def exp_parts(x, x_low):
    """(k, r, tail), such that exp(x + x_low) = 2**k (1 + r + tail). The first `fma` is exact."""
    k = raw_rint(x * row(x, LOG2_E)[0])
    r = fma(k, -row(x, LOG_2)[0], x)
    r_low = k * -row(x, LOG_2)[1] if x_low is None else fma(k, -row(x, LOG_2)[1], x_low)
    return k, r, _series(r, r_low)


@library
def added(lead, r, tail):
    """lead + r + tail as a pair, where the lead is 0 or the largest."""
    total, lost = ordered_sum(lead, r)
    return total, lost + tail


@inline
def clamped(x):
    """Beyond this, exp is 0 or infinite with room to spare."""
    return at_least(at_most(x, pick(x, 150, 800)), pick(x, -150, -800))


@library
def exp_times_power(x, exponent):
    """exp(x) * 2**exponent, which overflows only if the result does."""
    k, r, tail = exp_parts(clamped(x), None)
    return scaled(rounded(added(x.dtype(1), r, tail)), k + exponent)


@library
def exp(x):
    k, r, tail = exp_parts(clamped(x), None)
    return scaled(rounded(added(x.dtype(1), r, tail)), k)


@library
def exp2(x):
    x = at_least(at_most(x, pick(x, 200, 1100)), pick(x, -200, -1100))
    k = raw_rint(x)
    r, r_low = exact_product(x - k, x.dtype(row(x, LOG_2)[0]))
    tail = _series(r, fma(x - k, row(x, LOG_2)[1], r_low))
    return scaled(rounded(added(x.dtype(1), r, tail)), k)


@library
def _expm1_parts(x):
    """(k, m), such that exp(x) - 1 = 2**k m."""
    k, r, tail = exp_parts(at_least(at_most(x, pick(x, 150, 800)), -40), None)
    lead, lost = ordered_sum(x.dtype(1), -power_of_two(-at_most(k, 100)))
    return k, rounded(added(lead, r, tail + lost))


@library
def expm1(x):
    k, fraction = _expm1_parts(x)
    return math.copysign(scaled(fraction, k), x)


@library
def sinh(x):
    """With h = (exp(x) - 1) / 2, it is h + h / (2 h + 1), in which nothing cancels."""
    k, fraction = _expm1_parts(abs(x))
    half = scaled(fraction, k - 1)
    finite = at_most(half, 2.0**60)
    size = half + finite / fma(finite, 2, 1)
    return math.copysign(abs(x) if abs(x) < 2.0**-60 else size, x)  # half a denormal is rounded


@library
def cosh(x):
    half = exp_times_power(abs(x), -1)
    return half + 0.25 / half


@library
def tanh(x):
    """With t = exp(2 x) - 1, it is t / (t + 2)."""
    k, r, tail = exp_parts(2 * at_most(abs(x), 20), None)
    power = power_of_two(k)
    t = fma(power, tail, fma(power, r, power - 1))
    return math.copysign(t / (t + 2), x)
