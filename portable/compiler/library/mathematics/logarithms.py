# mypy: allow-untyped-defs, no-check-untyped-defs
"""log and its relatives, the inverse hyperbolic functions among them.

For x = 2**e (1 + f) and s = f / (2 + f), log(x) = e log(2) + 2 atanh(s). The leading terms are
taken from f, which is exact: 2 atanh(s) = f - f**2 / 2 + s (f**2 / 2 + 2 atanh(s) / s - 2).
"""

import math

from portable.compiler.library.intrinsics import fma
from portable.language.builtins import unlikely
from portable.language.functions import library

from .coefficients import ATANH, LOG2_E, LOG10_E, LOG_2
from .floats import smallest_normal, split, split_normal
from .pairs import pair_of, polynomial, rounded, row, times

_HUGE = 2.0**60  # adding 1 to it changes no result, and its square is a float32


@library
def log_pair(e, f):
    """log(2**e (1 + f)), to about four more bits than a float has."""
    s, half = f / (2 + f), -0.5 * f
    head = fma(half, f, f)
    square = s * s
    tail = fma(
        s, fma(square + square, polynomial(square, ATANH), -half * f), fma(half, f, f - head)
    )
    total = fma(e, row(f, LOG_2)[0], head)
    lost = fma(e, row(f, LOG_2)[0], -total) + head
    return total, lost + fma(e, row(f, LOG_2)[1], tail)


@library
def split_any(x):
    """As `split`, and a third number to add to the logarithm, which is 0 unless that is special."""
    (e, f), special = split_normal(x), x.dtype(0)
    if unlikely(not (x >= smallest_normal(x)) & (x < math.inf)):
        e, f = split(x)
        special = -math.inf if x == 0 else math.nan if x < 0 else special if x < math.inf else x
    return e, f, special


@library
def log(x):
    e, f, special = split_any(x)
    return rounded(log_pair(e, f)) + special


@library
def log2(x):
    e, f, special = split_any(x)
    return rounded(times(log_pair(e, f), pair_of(x, LOG2_E))) + special


@library
def log10(x):
    e, f, special = split_any(x)
    return rounded(times(log_pair(e, f), pair_of(x, LOG10_E))) + special


@library
def log1p(x):
    """What 1 + x loses is added back, divided by 1 + x. Near 0, x itself serves as f."""
    whole = 1 + x
    e, f, special = split_any(whole)
    total, tail = log_pair(e, x if e == 0 else f)
    lost = x.dtype(0) if e == 0 else (x - (whole - 1)) / whole
    return math.copysign(total + (tail + lost), x) if special == 0 else special


@library
def asinh(x):
    size, square = abs(x), x * x
    is_huge = size > _HUGE
    logarithm = log1p(size if is_huge else size + square / (1 + math.sqrt(fma(x, x, 1))))
    return math.copysign(logarithm + row(x, LOG_2)[0] if is_huge else logarithm, x)


@library
def acosh(x):
    above, is_huge = x - 1, x > _HUGE
    logarithm = log1p(x if is_huge else above + math.sqrt(fma(above, above, 2 * above)))
    return logarithm + row(x, LOG_2)[0] if is_huge else x.dtype(math.nan) if x < 1 else logarithm


@library
def atanh(x):
    """log1p(2 x / (1 - x)) / 2, with the quotient's exact leading term apart."""
    size = x.dtype(math.nan) if abs(x) > 1 else abs(x)
    return math.copysign(0.5 * log1p(fma(2 * size, size / (1 - size), 2 * size)), x)
