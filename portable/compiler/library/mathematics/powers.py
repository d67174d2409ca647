# mypy: allow-untyped-defs, no-check-untyped-defs
"""Powers with a constant exponent that is a multiple of a half, from products and a square root.

A product is carried as a pair: its value, and what rounding took from that, which `fma` gives
exactly. So the result is rounded about once, however many products it takes. Near the denormals
each correction is itself rounded, so the last product is always one that needs only a single one.
"""

import math

from portable.compiler.library.arithmetic import square
from portable.compiler.library.intrinsics import devices_pow, fma, raw_floor
from portable.language.functions import inline, library

from .pairs import exact_product

MOST_FACTORS = 16  # with more, the product before the last could be near the denormals too


def is_simple(exponent: float) -> bool:
    factors = abs(exponent if float(exponent).is_integer() else 2 * exponent)
    return factors <= MOST_FACTORS and float(factors).is_integer()


@library
def _times(a, x):
    product = a[0] * x
    return product, fma(a[1], x, fma(a[0], x, -product))


@library
def _squared(a):
    product = a[0] * a[0]
    return product, fma(a[0] + a[0], a[1], fma(a[0], a[0], -product))


@inline
def _raised(x, n):
    return (
        (x, x.dtype(0))
        if n <= 1
        else exact_product(x, x)
        if n == 2
        else _times(_raised(x, n - 1), x)
        if n & 1
        else _squared(_raised(x, n // 2))
    )


@library
def _raised_in_a_loop(x, n):
    """The very steps of `_raised`, for an n that is not known beforehand."""
    result, bit, is_first = (x, x.dtype(0)), 1, True
    while 2 * bit <= n:
        bit *= 2
    while bit > 1:
        bit //= 2
        result, is_first = exact_product(x, x) if is_first else _squared(result), False
        if n & bit:
            result = _times(result, x)
    return result


@library
def _rounded(a):
    """If the value is zero or not finite, its correction means nothing."""
    return a[0] + a[1] if abs(a[1]) < abs(a[0]) else a[0]


@library
def _for_root(x):
    """C's pow gives no sign to these, and a square root would."""
    return abs(x) if (x == 0) | (x == -math.inf) else x


@inline
def _of_inverse(x, halves, raised):
    return _corrected(*_inverse(x, halves & 1), halves if halves & 1 else halves // 2, raised)


@inline
def _inverse(x, of_root):
    """The reciprocal, and its relative error."""
    return _inverse_root(_for_root(x)) if of_root else (1 / x, fma(-(1 / x), x, x.dtype(1)))


@library
def _inverse_root(x):
    guess = 1 / math.sqrt(x)
    root = x * guess
    return guess, 0.5 * fma(-fma(x, guess, -root), guess, fma(-root, guess, x.dtype(1)))


@inline
def _corrected(base, error, n, raised):
    """(base * (1 + error)) ** n."""
    return (
        _grown((base, base.dtype(0)), error)
        if n == 1
        else _times(_grown(raised(base, n - 1), base.dtype(n) * error), base)
    )


@library
def _grown(a, share):
    return a[0], fma(a[0], share, a[1])


@library
def _with_root(x):
    """x ** 1.5, in a form that needs no division."""
    root = math.sqrt(x)
    product = x * root
    return product, fma(0.5 * root, fma(-root, root, x), fma(x, root, -product))


@inline
def _of_root(x, halves):
    return _with_root(x) if halves == 3 else _times(_of_root(x, halves - 2), x)


@inline
def constant_power(x, halves):
    """With the special values of C's pow. `halves` is twice the exponent, and not -2, 1 or 2."""
    return (
        x.dtype(1)
        if halves == 0
        else x * x
        if halves == 4
        else _rounded(
            _of_inverse(x, -halves, _raised)
            if halves < 0
            else _of_root(_for_root(x), halves)
            if halves & 1
            else _raised(x, halves // 2)
        )
    )


@library
def as_if_constant(x, y, general, has_own_root):
    """For an exponent that was a constant until it began to change, so that no bit does."""
    if y == 0.5 and has_own_root:
        return math.sqrt(x)
    factors = abs(y if raw_floor(y) == y else 2 * y)
    if y == 0.5 or not factors <= MOST_FACTORS or raw_floor(factors) != factors:
        return general(x, y)
    halves = int(2 * y)
    if -2 <= halves <= 4 and not halves & 1:
        return x * x if halves == 4 else x if halves == 2 else 1 / x if halves else x.dtype(1)
    if halves < 0:
        return _rounded(_of_inverse(x, -halves, _raised_in_a_loop))
    if not halves & 1:
        return _rounded(_raised_in_a_loop(x, halves // 2))
    result = _with_root(_for_root(x))
    for _ in range(3, halves, 2):
        result = _times(result, _for_root(x))
    return _rounded(result)


@inline
def integer_power(x, n):
    return (
        x if n == 1 else integer_power(x, n - 1) * x if n & 1 else square(integer_power(x, n // 2))
    )


@library
def devices_own(x, y):
    """Only for a kernel with `fastmath`."""
    return devices_pow(x, y)
