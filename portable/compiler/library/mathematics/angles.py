# mypy: allow-untyped-defs, no-check-untyped-defs
"""Reducing an angle to a whole number of quarter turns and a pair within pi / 4 of 0.

The pair must be right in its own leading digits, and a float64 can lie within 2**-61 of a multiple
of pi / 2. So far more digits of pi take part than a float has.
"""

import math

from portable.compiler.library.intrinsics import fma, raw_rint
from portable.language.builtins import clz
from portable.language.dtypes import int32, int64, uint32, uint64
from portable.language.functions import inline, library

from .coefficients import HALF_PI, TWO_OVER_PI
from .floats import bias, bits, fraction_bits, low_bits, power_of_two
from .pairs import ordered_sum, pair_of, pick, row, times

_LOW = 0xFFFFFFFF
_WORDS = tuple(map(uint64, TWO_OVER_PI))


@inline
def is_huge(size):
    """Whether three floats hold too little of pi / 2."""
    return size > pick(size, 2.0**17, 2.0**40)


@library
def reduced(size):
    """Cody and Waite's method. The first `fma` is exact, and so is `r - angle`."""
    (first, second), third = pair_of(size, HALF_PI), size.dtype(row(size, HALF_PI)[2])
    turns = raw_rint(size * (2 / math.pi))
    r = fma(turns, -first, size)
    angle = r - turns * second
    return low_bits(turns), angle, fma(turns, -third, fma(turns, -second, r - angle))


@library
def _high_word(a, b):
    """Of a product of 128 bits."""
    cross = (a >> 32) * (b & _LOW) + ((a & _LOW) * (b & _LOW) >> 32)
    other = (a & _LOW) * (b >> 32) + (cross & _LOW)
    return (a >> 32) * (b >> 32) + (cross >> 32) + (other >> 32)


@library
def _words_from(size, start):
    """192 bits of `TWO_OVER_PI`, from that one on."""
    table = pick(size, _WORDS[:6], _WORDS)
    word, shift = start >> 6, uint64(start & 63)
    a, b, c, d = table[:-3][word], table[1:-2][word], table[2:-1][word], table[3:][word]
    return a << shift | b >> 64 - shift, b << shift | c >> 64 - shift, c << shift | d >> 64 - shift


@library
def reduced_when_huge(size):
    """Payne and Hanek's method, for a finite size = m 2**e with a whole m.

    The bits of 2 / pi that lie before the (e - 1)th only add whole turns, so m is multiplied by the
    192 that follow. The top two bits of the product count quarter turns.
    """
    digits = fraction_bits(size) + 1
    m = uint64(bits(size) & ((1 << digits - 1) - 1) | 1 << digits - 1)
    e = int64(bits(size) >> digits - 1) - (bias(size) + digits - 1)
    first, second, third = _words_from(size, e + 62)
    middle = m * second + _high_word(m, third)
    top = m * first + _high_word(m, second) + uint64(middle < m * second)

    turns = (top + (1 << 61)) >> 62
    upper, lower = top << 2 | middle >> 62, middle << 2
    is_negative = int64(upper) < 0
    upper, lower = (~upper, ~lower) if is_negative else (upper, lower)
    zeros = clz(upper)
    word = upper << zeros | lower >> 64 - zeros
    unit = power_of_two(size.dtype(int32(-digits - zeros)))
    unit = -unit if is_negative else unit
    share = (
        size.dtype(int64(word >> 64 - digits)) * unit,
        size.dtype(int64(word << digits >> 64 - digits)) * unit * pick(size, 2.0**-24, 2.0**-53),
    )
    angle, angle_low = ordered_sum(*times(share, pair_of(size, HALF_PI)))
    return pick(size, uint32, uint64)(turns), angle, angle_low
