# mypy: allow-untyped-defs, no-check-untyped-defs
"""exp, log and pow from + - * / alone, so that every device gives the same bits.

Each works in its argument's own width. Where that is not enough, a number is carried as a pair:
a value and the small remainder that rounding left.
"""

import math

from portable.language.builtins import bitcast
from portable.language.dtypes import float32, int32, int64
from portable.language.functions import inline, library

from .intrinsics import raw_cast, raw_floor, raw_shift_left

# Taylor coefficients, highest first: (exp(r) - 1 - r) / r**2, and the tail of 2 atanh(s) / s**5.
_EXP = tuple(1 / math.factorial(n) for n in range(14, 1, -1))
_ATANH = tuple(2 / n for n in range(27, 3, -2))


@inline
def _pick(x, single, double):
    return single if x.dtype == float32 else double


@inline
def _polynomial(x, terms):
    return terms[0] if len(terms) == 1 else _polynomial(x, terms[:-1]) * x + terms[-1]


@inline
def _log_of_two(x):
    """As a pair whose first part has so few bits that its product with an exponent is exact."""
    return _pick(
        x,
        (0.693145751953125, 1.4286068203094173e-06),
        (0.6931471803691238, 1.9082149292705877e-10),
    )


@library
def _exact_sum(a, b):
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@library
def _halves(x):
    scaled = x * _pick(x, 4097.0, 134217729.0)
    high = scaled - (scaled - x)
    return high, x - high


@library
def _exact_product(a, b):
    """Dekker's product, which needs no fused multiply-add."""
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    product = a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


@library
def _power_of_two(x, exponent):
    biased = raw_shift_left(exponent + _pick(x, 127, 1023), _pick(x, 23, 52))
    return bitcast(biased, x.dtype)


@library
def _exp_of_pair(x, remainder):
    limit = x.dtype(_pick(x, 110, 760))  # the result is 0 or infinite well before this
    inside = abs(x) < limit
    x, remainder = (x, remainder) if inside else (math.copysign(limit, x), x.dtype(0))
    halvings = raw_floor(x * 1.4426950408889634 + 0.5)
    r, error = _exact_sum(
        x - halvings * _log_of_two(x)[0], remainder - halvings * _log_of_two(x)[1]
    )
    lead, lost = _exact_sum(x.dtype(1), r)
    result = lead + (lost + (error * lead + r * r * _polynomial(r, _pick(x, _EXP[6:], _EXP))))
    # Two steps, since one power of two cannot reach both the denormals and infinity.
    exponent = _pick(x, int32, int64)(raw_cast(halvings, int32))  # AVX2 converts only to 32 bits
    return result * _power_of_two(x, exponent >> 1) * _power_of_two(x, exponent - (exponent >> 1))


@library
def exp(x):
    return _exp_of_pair(x, x.dtype(0)) if x == x else x


@library
def _log_as_pair(x):
    """For a positive, finite x = 2**e (1 + s) / (1 - s), this is e log 2 + 2 atanh(s)."""
    whole, digits = _pick(x, int32, int64), _pick(x, 23, 52)
    tiny = x < _pick(x, 2.0**-126, 2.0**-1022)
    bits = bitcast(x * 2.0**60 if tiny else x, whole)
    exponent = (bits - bitcast(x.dtype(0.5**0.5), whole)) >> digits
    fraction = bitcast(bits - (exponent << digits), x.dtype)
    e = x.dtype(int32(exponent - 60 if tiny else exponent))

    above, (below, below_low) = fraction - 1, _exact_sum(fraction, x.dtype(1))
    s = above / below
    product, error = _exact_product(s, below)
    s_low = ((above - product) - error - s * below_low) / below
    square, square_low = _exact_product(s, s)
    cube, cube_low = _exact_product(square, s)
    cube_low += square_low * s + 3 * square * s_low
    third, third_low = _exact_product(cube, x.dtype(2 / 3))
    third_low += cube_low * (2 / 3) + cube * _pick(
        x, -1.9868214925130207e-08, 3.700743415417188e-17
    )
    fifth = cube * square + (cube_low * square + cube * (square_low + 2 * s * s_low))
    tail = fifth * _polynomial(square, _pick(x, _ATANH[6:], _ATANH))

    head, low = _exact_sum(2 * s, third)
    head, lower = _exact_sum(e * _log_of_two(x)[0], head)
    return _exact_sum(head, tail + (e * _log_of_two(x)[1] + (lower + low + 2 * s_low + third_low)))


@library
def log(x):
    if 0 < x < math.inf:
        return _log_as_pair(x)[0]
    return -math.inf if x == 0 else x if x > 0 else math.nan


@library
def power(x, y):
    """One float to the power of another, with the special cases of C's pow."""
    if y == 0 or x == 1:
        return 1.0
    is_whole = raw_floor(y) == y
    if x != x or y != y or (-math.inf < x < 0 and not is_whole):
        return math.nan
    if x == 0 or math.isinf(x):
        size = x.dtype(math.inf if (x == 0) == (y < 0) else 0.0)
    else:
        limit = x.dtype(_pick(x, 2**34, 2**66))  # enough to overflow, and small enough to split
        times = max(min(y, limit), -limit)
        logarithm, low = _log_as_pair(abs(x))
        product, error = _exact_product(logarithm, times)
        size = _exp_of_pair(product, error + low * times)
    # The choice comes first, since a `copysign` under a test may need a second build for AVX-512.
    return math.copysign(size, x if is_whole and raw_floor(y / 2) * 2 != y else x.dtype(1))
