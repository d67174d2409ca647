# mypy: allow-untyped-defs, no-check-untyped-defs
"""Polynomials, and arithmetic with twice a float's digits.

A *pair* is a float and a much smaller one, which stand for their sum.
"""

from portable.compiler.library.intrinsics import fma
from portable.language.dtypes import float32
from portable.language.functions import inline, library


@inline
def pick(x, single, double):
    """What suits the width of x."""
    return single if x.dtype == float32 else double


@inline
def row(x, table):
    """The row of a table of `coefficients.py` that suits the width of x."""
    return table[0] if x.dtype == float32 else table[1]


@inline
def pair_of(x, table):
    return x.dtype(row(x, table)[0]), x.dtype(row(x, table)[1])


@inline
def _horner(x, terms):
    return x.dtype(terms[0]) if len(terms) == 1 else fma(x, _horner(x, terms[1:]), terms[0])


@inline
def _by_halves(x, square, terms):
    return fma(x, fma(x, _horner(square, terms[2::2]), _horner(square, terms[1::2])), terms[0])


@inline
def polynomial(x, table):
    """The odd and even terms go apart, since a processor can overlap two short chains."""
    return _by_halves(x, x * x, row(x, table))


@library
def exact_sum(a, b):
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@library
def ordered_sum(larger, smaller):
    """As `exact_sum`, if the first is 0 or has an exponent that is at least the second's."""
    total = larger + smaller
    return total, (larger - total) + smaller


@library
def exact_product(a, b):
    product = a * b
    return product, fma(a, b, -product)


@library
def plus(a, b):
    total, lost = exact_sum(a[0], b[0])
    return total, lost + (a[1] + b[1])


@library
def minus(a, b):
    return plus(a, (-b[0], -b[1]))


@library
def times(a, b):
    product, lost = exact_product(a[0], b[0])
    return product, fma(a[1], b[0], fma(a[0], b[1], lost))


@library
def over(a, b):
    """The second part of b must be within its first's last digit."""
    inverse = 1 / b[0]
    guess = a[0] * inverse
    return guess, fma(-guess, b[1], fma(-guess, b[0], a[0]) + a[1]) * inverse


@inline
def rounded(pair):
    return pair[0] + pair[1]
