# mypy: allow-untyped-defs, no-check-untyped-defs
"""gamma and lgamma. Both come from the logarithm as a pair, since exp magnifies its error."""

import math

from portable.compiler.library.intrinsics import fma, raw_floor, raw_rint
from portable.language.functions import library

from .coefficients import HALF_PI, LOG_GAMMA, LOG_PI, ONE_LESS_EULER, STIRLING, STIRLING_OFFSET
from .exponentials import added, clamped, exp_parts
from .floats import low_bits, scaled, split
from .pairs import exact_sum, minus, ordered_sum, pair_of, plus, polynomial, rounded, times
from .precise import log_as_pair
from .trigonometry import sine_of


@library
def _log_of_pair(pair):
    logarithm, low = log_as_pair(*split(pair[0]))
    return logarithm, low + pair[1] / pair[0]


@library
def _factors(x, n):
    """The pair by which |gamma(x)| and gamma(2 + x - n) differ, for the nearest whole n."""
    zero = x.dtype(0)
    product = times(exact_sum(x, x.dtype(1)), (abs(x), zero)) if n < 1 else (x.dtype(1), zero)
    product = (x, zero) if n == 1 else product
    for step in range(1, 5):
        factor = x - x.dtype(step) if n >= x.dtype(step + 2) else x.dtype(1)
        product = times(product, (factor, zero))
    return product


@library
def _log_gamma_pair(x):
    """For x from -1/2 up, and not 0: a recurrence to near 2, or else Stirling's series."""
    zero, n, is_small = x.dtype(0), raw_rint(x), x <= 6.5
    logarithm = _log_of_pair(_factors(x, n) if is_small else (x, zero))
    if is_small:
        t = x - n
        slope, slope_low = pair_of(x, ONE_LESS_EULER)
        slope, lost = ordered_sum(slope, t * polynomial(t, LOG_GAMMA))
        near_two = times((slope, lost + slope_low), (t, zero))
        return minus(near_two, logarithm) if n < 2 else plus(near_two, logarithm)
    inverse = 1 / x
    offset, offset_low = pair_of(x, STIRLING_OFFSET)
    rest = ordered_sum(offset, fma(inverse, polynomial(inverse * inverse, STIRLING), offset_low))
    return plus(times(exact_sum(x, zero - 0.5), plus(logarithm, (zero - 1, zero))), rest)


@library
def _reflected(x, of_size):
    """gamma(x) gamma(-x) = -pi / (x sin(pi x)). The angle is reduced exactly, in half turns."""
    turns, zero = raw_rint(-2 * x), x.dtype(0)
    r, r_low = times((-2 * x - turns, zero), pair_of(x, HALF_PI))
    sine = abs(sine_of(low_bits(turns - 2 * raw_floor(turns / 2)), r, r_low))
    return minus(minus(pair_of(x, LOG_PI), _log_of_pair(times((-x, zero), (sine, zero)))), of_size)


@library
def _log_size(x):
    """log |gamma(x)|. At a pole, at infinity and where it overflows, the pair means nothing."""
    logarithm = _log_gamma_pair(-x if x < -0.5 else x)
    return _reflected(x, logarithm) if x < -0.5 else logarithm


@library
def lgamma(x):
    size = rounded(_log_size(x))
    is_pole = (x <= 0) & (raw_floor(x) == x)
    return x.dtype(math.inf) if is_pole | ((size != size) & (x == x)) else size


@library
def tgamma(x):
    logarithm, low = exact_sum(*_log_size(x))
    k, r, tail = exp_parts(clamped(logarithm), low if clamped(logarithm) == logarithm else 0)
    size = scaled(rounded(added(x.dtype(1), r, tail)), k)
    below = raw_floor(x)
    if x <= 0 and below == x:
        return 1 / x if x == 0 else x.dtype(math.nan)
    is_negative = (x < 0) & (2 * raw_floor(below / 2) != below)
    return x.dtype(math.inf) if x > 200 else -size if is_negative else size
