# mypy: allow-untyped-defs, no-check-untyped-defs
"""Powers with a constant exponent that is a multiple of a half, from products and a square root.

A product is carried as a pair: its value, and what rounding took from that, which `fma` gives
exactly. So the result is rounded about once, however many products it takes.
"""

import math

from portable.language.functions import inline, library

from .arithmetic import square
from .intrinsics import fma, raw_floor

LARGEST = 32  # beyond this, the general function is as quick


def is_simple(exponent: float) -> bool:
    return abs(exponent) <= LARGEST and float(2 * exponent).is_integer()


@library
def _times(a, b):
    product = a[0] * b[0]
    return product, fma(a[1], b[0], fma(a[0], b[1], fma(a[0], b[0], -product)))


@library
def _times_number(a, x):
    product = a[0] * x
    return product, fma(a[1], x, fma(a[0], x, -product))


@library
def _squared(a):
    product = a[0] * a[0]
    return product, fma(a[0] + a[0], a[1], fma(a[0], a[0], -product))


@library
def _square(x):
    product = x * x
    return product, fma(x, x, -product)


@inline
def _of_pair(a, n):
    return a if n == 1 else _times(_of_pair(a, n - 1), a) if n & 1 else _squared(_of_pair(a, n // 2))


@inline
def _of_number(x, n):
    """For n of 2 or more."""
    return (
        _square(x)
        if n == 2
        else _times_number(_of_number(x, n - 1), x)
        if n & 1
        else _squared(_of_number(x, n // 2))
    )


@library
def _inverse(x):
    quotient = 1 / x
    return quotient, fma(-quotient, x, x.dtype(1)) * quotient


@library
def _inverse_root(x):
    guess = 1 / math.sqrt(x)
    root = x * guess
    error = fma(-fma(x, guess, -root), guess, fma(-root, guess, x.dtype(1)))
    return guess, 0.5 * error * guess


@library
def _times_root(x):
    """x ** 1.5, in a form that needs no division."""
    root = math.sqrt(x)
    product = x * root
    return product, fma(0.5 * root, fma(-root, root, x), fma(x, root, -product))


@library
def _for_root(x):
    """C's pow has no sign for a zero or an infinity here, and a square root would."""
    return abs(x) if (x == 0) | (x == -math.inf) else x


@library
def _rounded(a):
    """If the value is zero or not finite, its correction means nothing."""
    return a[0] + a[1] if abs(a[1]) < abs(a[0]) else a[0]


@inline
def _half_odd(x, whole):
    """x ** (whole + 1.5)."""
    return (
        _times_root(x)
        if whole == 0
        else _times_number(_times_root(x), x)
        if whole == 1
        else _times(_times_root(x), _of_number(x, whole))
    )


@inline
def constant_power(x, halves):
    """With the special values of C's pow. `halves` is twice the exponent, and not -2, 1 or 2."""
    return (
        x.dtype(1)
        if halves == 0
        else x * x
        if halves == 4
        else _rounded(
            (_of_pair(_inverse_root(_for_root(x)), -halves) if halves < 0 else _half_odd(_for_root(x), halves // 2 - 1))
            if halves & 1
            else (_of_pair(_inverse(x), -halves // 2) if halves < 0 else _of_number(x, halves // 2))
        )
    )


@library
def _raised(pair, x, n, is_number):
    """The very steps of `_of_pair` or `_of_number`, for an n that is not known beforehand."""
    result, bit = pair, 1
    while 2 * bit <= n:
        bit *= 2
    is_first = is_number
    while bit > 1:
        bit //= 2
        result, is_first = _square(x) if is_first else _squared(result), False
        if n & bit:
            result = _times_number(result, x) if is_number else _times(result, pair)
    return result


@library
def as_if_constant(x, y, general, has_own_root):
    """For an exponent that was a constant until it began to change, so that no bit does."""
    if y == 0.5 and has_own_root:
        return math.sqrt(x)
    if y == 0.5 or not abs(y) <= LARGEST or raw_floor(2 * y) != 2 * y:
        return general(x, y)
    halves = int(2 * y)
    if -2 <= halves <= 4 and not halves & 1:
        return x * x if halves == 4 else x if halves == 2 else 1 / x if halves else x.dtype(1)
    base = _for_root(x) if halves & 1 else x
    if halves < 0:
        pair = _inverse_root(base) if halves & 1 else _inverse(base)
        return _rounded(_raised(pair, base, -halves if halves & 1 else -halves // 2, False))
    whole = halves // 2 - (halves & 1)
    pair = _raised((base, x.dtype(0)), base, whole, True)
    if halves & 1:
        root = _times_root(base)
        pair = root if whole == 0 else _times_number(root, base) if whole == 1 else _times(root, pair)
    return _rounded(pair)


@inline
def integer_power(x, n):
    return x if n == 1 else integer_power(x, n - 1) * x if n & 1 else square(integer_power(x, n // 2))


@library
def devices_own(x, y):
    return math.pow(x, y)
