# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Sums of floats that do not depend on their order, after Demmel and Nguyen's binned sums.

The exponents are cut into fixed *bins*, and a float into a whole-number *digit* for each bin. A sum
keeps the digits' totals of three bins: that of its largest term, which is its *level*, and the two
below. Integers add in any order, and what is dropped depends only on the level. So each term counts
to within 2**-54 of the largest, or 2**-44 in float32.

A sum is `WORDS` int64s, in one of two forms.

*Private* to a thread: the power of two that scales its level's digit to a whole number, as bits,
and the three totals from the highest down.

*Shared* between threads: bin b has word b % 4, with b // 4 in its low bits and its total above. So
each word is updated on its own, and a higher bin simply displaces a lower one.
"""

import math

from portable.language.builtins import (
    atomic_add,
    atomic_compare_exchange,
    atomic_load,
    bitcast,
    unlikely,
)
from portable.language.dtypes import int32, int64
from portable.language.functions import cold, inline, library

from .mathematics.floats import bias, bits, fraction_bits, power_of_two
from .mathematics.pairs import pick

WORDS = 4
LOWEST_LEVEL = 2  # whose last bin has the smallest denormal as its unit
_SPECIAL = 100  # a level above all floats. Its first two totals count the infinities of each sign.
_TAG_BITS, _TAG = 5, 31
_MOST = 1 << 57  # of a shared total, which takes over two billion terms to reach


@inline
def _width(x):
    """Of a bin. A float32 can round no wider digit in one addition."""
    return pick(x, 22, 27)


@inline
def _unit(x, level):
    """The exponent of a bin's unit."""
    return level * _width(x) + (1 - bias(x) - fraction_bits(x))


@library
def scale_of(x, level):
    return x.dtype(0) if level == _SPECIAL else power_of_two(x.dtype(int32(-_unit(x, level))))


@library
def _level_of(x):
    """The lowest in which the first digit is at most 2**(width - 1)."""
    above = int64(bits(abs(x)) >> fraction_bits(x)) - bias(x) + 1  # the size is below 2**above
    level = max((above - _unit(x, 0)) // _width(x), LOWEST_LEVEL)
    return level if math.isfinite(x) else _SPECIAL


@library
def _digit(scaled, shifter):
    """Adding the shifter rounds to its last place, and leaves the digit in the low bits."""
    moved, signed = scaled + shifter, pick(scaled, int32, int64)
    return int64(bitcast(moved, signed) - bitcast(shifter, signed)), scaled - (moved - shifter)


@library
def _digits(scaled):
    shifter = scaled.dtype(1.5 * 2 ** fraction_bits(scaled))
    first, rest = _digit(scaled, shifter)
    second, rest = _digit(rest, shifter * 2.0 ** -_width(scaled))
    return first, second, _digit(rest, shifter * 2.0 ** (-2 * _width(scaled)))[0]


@library
def _term(x):
    """One float as a sum: a level and three totals."""
    level = _level_of(x)
    if level == _SPECIAL:
        return level, (int64(not x < 0), int64(not x > 0), int64(0))
    return level, _digits(x * scale_of(x, level))


@library
def _lowered(totals, steps):
    """As they stand in a level that is so many higher."""
    first, second, _ = totals
    return (
        totals
        if steps == 0
        else (0, first, second)
        if steps == 1
        else (0, 0, first if steps == 2 else 0)
    )


@library
def merged(a, b):
    level = max(a[0], b[0])
    one, other = _lowered(a[1], level - a[0]), _lowered(b[1], level - b[0])
    return level, (one[0] + other[0], one[1] + other[1], one[2] + other[2])


@library
def private_sum(words, first, like):
    scale = words[first]
    unit = bias(like) - (scale >> fraction_bits(like))
    level = (unit - _unit(like, 0)) // _width(like) if scale else _SPECIAL
    return level, (words[first + 1], words[first + 2], words[first + 3])


@cold
def _add_above_level(words, x):
    level, totals = merged(private_sum(words, 0, x), _term(x))
    words[0] = int64(bits(scale_of(x, level)))
    words[1], words[2], words[3] = totals


@library
def add_privately(words, x):
    scaled = x * bitcast(pick(x, int32, int64)(words[0]), x.dtype)
    if unlikely(not abs(scaled) < 1 << _width(x) - 1):
        _add_above_level(words, x)
    else:
        first, second, third = _digits(scaled)
        words[1] += first
        words[2] += second
        words[3] += third


@library
def _add_to_bin(words, number, digit):
    """Gives whether the total is too large. Nearly always one plain atomic does it."""
    place, tag, amount = number & 3, number >> 2, digit << _TAG_BITS
    seen = atomic_load(words, place)
    while seen & _TAG < tag:
        found = atomic_compare_exchange(words, place, seen, amount | tag)
        if found == seen:
            return False
        seen = found
    if seen & _TAG > tag:
        return False
    before = atomic_add(words, place, amount)
    # If a higher bin came meanwhile, the amount is taken back, unless that is displaced in turn.
    seen = before + amount
    while before & _TAG != tag and seen & _TAG == before & _TAG:
        found = atomic_compare_exchange(words, place, seen, seen - amount)
        if found == seen:
            break
        seen = found
    return abs(before >> _TAG_BITS) > _MOST


@library
def add_shared(words, x):
    """The first digit goes in even if it is 0, since it marks the level."""
    level, digits = _term(x)
    is_full = False
    for step in range(3):
        if step == 0 or digits[step] != 0:
            is_full |= _add_to_bin(words, level - step, digits[step])
    if unlikely(is_full):  # which gives NaN
        for step in range(2):
            _add_to_bin(words, _SPECIAL - step, 1)


@library
def _total_of_bin(words, first, number):
    word = words[first + (number & 3)]
    return word >> _TAG_BITS if word & _TAG == number >> 2 else 0


@library
def shared_sum(words, first):
    level = LOWEST_LEVEL
    for place in range(WORDS):
        if words[first + place]:
            level = max(level, (words[first + place] & _TAG) * 4 + place)
    return level, tuple(_total_of_bin(words, first, level - step) for step in range(3))


@library
def rounded_sum(whole, like):
    """The carries come first, so that totals which cancel leave no error."""
    (level, (first, second, third)), width, real = whole, _width(like), like.dtype
    if level == _SPECIAL:
        return real(math.nan if first and second else math.inf if first else -math.inf)
    carry = (third + (1 << width - 1)) >> width
    second, third = second + carry, third - (carry << width)
    carry = (second + (1 << width - 1)) >> width
    low = ((second - (carry << width)) << width) + third
    scaled = real(first + carry) + real(low) * 2.0 ** (-2 * _width(like))
    return scaled * power_of_two(real(int32(_unit(like, level))))
