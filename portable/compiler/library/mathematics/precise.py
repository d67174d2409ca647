# mypy: allow-untyped-defs, no-check-untyped-defs
"""pow, and the exp and log of pairs that it is made of. `pt.exp` and `pt.log` are those two.

The logarithm has about twelve more bits than a float, since a power magnifies its error. Released
programs rely on the bits of all three, so no rounding here may change.
"""

import math

from portable.compiler.library.intrinsics import raw_floor
from portable.language.functions import inline, library

from .floats import at_least, at_most, scaled, split
from .logarithms import split_any
from .pairs import exact_product, exact_sum, ordered_sum, pick

# Taylor coefficients, highest first: (exp(r) - 1 - r) / r**2, and the tail of 2 atanh(s) / s**5.
_EXP = tuple(1 / math.factorial(n) for n in range(14, 1, -1))
_ATANH = tuple(2 / n for n in range(27, 3, -2))


@inline
def _polynomial(x, terms):
    return terms[0] if len(terms) == 1 else _polynomial(x, terms[:-1]) * x + terms[-1]


@inline
def _log_of_two(x):
    """As a pair whose first part has so few bits that its product with an exponent is exact."""
    return pick(
        x,
        (0.693145751953125, 1.4286068203094173e-06),
        (0.6931471803691238, 1.9082149292705877e-10),
    )


@library
def _exp_of_pair(x, remainder):
    limit = x.dtype(pick(x, 110, 760))  # the result is 0 or infinite well before this
    inside = abs(x) < limit
    x, remainder = (x, remainder) if inside else (math.copysign(limit, x), x.dtype(0))
    halvings = raw_floor(x * 1.4426950408889634 + 0.5)
    r, error = exact_sum(x - halvings * _log_of_two(x)[0], remainder - halvings * _log_of_two(x)[1])
    lead, lost = ordered_sum(x.dtype(1), r)
    result = lead + (lost + (error * lead + r * r * _polynomial(r, pick(x, _EXP[6:], _EXP))))
    return scaled(result, halvings)


@library
def exp(x):
    return _exp_of_pair(x, x.dtype(0)) if x == x else x


@library
def log_as_pair(e, above):
    """Of 2**e (1 + above) = 2**e (1 + s) / (1 - s), which is e log 2 + 2 atanh(s)."""
    below, below_low = ordered_sum(e.dtype(2), above)
    s = above / below
    product, error = exact_product(s, below)
    s_low = ((above - product) - error - s * below_low) / below
    square, square_low = exact_product(s, s)
    cube, cube_low = exact_product(square, s)
    cube_low += square_low * s + 3 * square * s_low
    third, third_low = exact_product(cube, e.dtype(2 / 3))
    third_low += cube_low * (2 / 3) + cube * pick(e, -1.9868214925130207e-08, 3.700743415417188e-17)
    fifth = cube * square + (cube_low * square + cube * (square_low + 2 * s * s_low))
    tail = fifth * _polynomial(square, pick(e, _ATANH[6:], _ATANH))

    head, low = ordered_sum(2 * s, third)
    head, lower = ordered_sum(e * _log_of_two(e)[0], head)
    return ordered_sum(head, tail + (e * _log_of_two(e)[1] + (lower + low + 2 * s_low + third_low)))


@library
def log(x):
    e, f, special = split_any(x)
    return log_as_pair(e, f)[0] + special


@library
def power(x, y):
    """One float to the power of another, with the special cases of C's pow."""
    limit = x.dtype(pick(x, 2**34, 2**66))  # enough to overflow, unless x is 1
    times = at_least(at_most(y, limit), -limit)
    logarithm, low = log_as_pair(*split(abs(x)))
    product, error = exact_product(logarithm, times)
    size = _exp_of_pair(product, error + low * times)
    if (x == 0) | math.isinf(x):
        size = x.dtype(math.inf) if (x == 0) == (y < 0) else x.dtype(0)
    is_whole = raw_floor(y) == y
    is_odd = is_whole & (raw_floor(0.5 * y) * 2 != y)
    has_no_value = (x != x) | (y != y) | ((x > -math.inf) & (x < 0) & (not is_whole))
    # The choice comes first, since a `copysign` under a test may need a second build for AVX-512.
    result = math.copysign(size, x if is_odd else x.dtype(1))
    return x.dtype(1) if (y == 0) | (x == 1) else x.dtype(math.nan) if has_no_value else result
