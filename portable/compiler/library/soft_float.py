# mypy: allow-untyped-defs, no-check-untyped-defs
"""IEEE 754's float64 in integers, for devices that lack it. Each uint64 here is a float's bits.

Every operation finds its exact result as a mantissa and a power of two, and rounds once. Where bits
are cut off before that, the mantissa's lowest bit is set if any of them was, which is all that
rounding needs to know of them.
"""

from portable.language.builtins import bitcast, clz
from portable.language.dtypes import float32, int64, uint32, uint64
from portable.language.functions import library

SIGN = 1 << 63
_MAGNITUDE, _FRACTION = SIGN - 1, (1 << 52) - 1
_INFINITY, _NAN = 0x7FF << 52, 0xFFF << 51
_ONE, _ALL_WHOLE = 1023 << 52, 1075 << 52  # 1.0, and 2^52, from which no float has a fraction
_HALF_WORD = 2**32 - 1


@library
def _parts(x):
    """Of a finite number but zero: a mantissa of exactly 53 bits, and its power of two."""
    field, fraction = int64(x >> 52 & 0x7FF), x & _FRACTION
    if field:
        return fraction | 1 << 52, field - 1075
    shift = clz(fraction) - 11
    return fraction << uint64(shift), -1074 - shift


@library
def _rounded(mantissa, exponent, precision=53, bias=1023):
    """The bits of the float nearest to mantissa * 2^exponent. A tie goes to the even one."""
    if mantissa == 0:
        return uint64(0)
    least = 2 - bias - precision
    unit = max(exponent + 64 - clz(mantissa) - precision, least)  # of the result's last place
    if unit - least >= 2 * bias:
        return uint64(2 * bias + 1) << precision - 1
    if unit <= exponent:
        kept = mantissa << uint64(exponent - unit)
    else:
        below_half = uint64(unit - exponent - 1)
        halves = mantissa >> below_half
        is_past_half = halves << below_half != mantissa
        kept = (halves >> 1) + (halves & (halves >> 1 | uint64(is_past_half)) & 1)
    # The mantissa's leading bit, and a carry out of it, each add one to the exponent's field.
    return (uint64(unit - least) << precision - 1) + kept


@library
def _either_is_nan(a, b):
    return max(a & _MAGNITUDE, b & _MAGNITUDE) > _INFINITY


@library
def negate(x):
    return x ^ SIGN


@library
def absolute(x):
    return x & _MAGNITUDE


@library
def copysign(x, sign):
    return x & _MAGNITUDE | sign & SIGN


@library
def _order(x):
    return -int64(x & _MAGNITUDE) if x & SIGN else int64(x)


@library
def less(a, b):
    return _order(a) < _order(b) and not _either_is_nan(a, b)


@library
def at_most(a, b):
    return _order(a) <= _order(b) and not _either_is_nan(a, b)


@library
def greater(a, b):
    return less(b, a)


@library
def at_least(a, b):
    return at_most(b, a)


@library
def equal(a, b):
    return _order(a) == _order(b) and not _either_is_nan(a, b)


@library
def unequal(a, b):
    return not equal(a, b)


@library
def add(a, b):
    large, small = (b, a) if absolute(a) < absolute(b) else (a, b)
    if absolute(large) >= _INFINITY:
        return uint64(_NAN) if small == negate(large) else large
    if absolute(small) == 0:
        return large if absolute(large) else large & small
    (first, exponent), (second, lower) = _parts(large), _parts(small)
    first, second, gap = first << 9, second << 9, uint64(exponent - lower)
    second = second >> gap | uint64(second >> gap << gap != second)
    total = first - second if (a ^ b) & SIGN else first + second
    return large & SIGN | _rounded(total, exponent - 9) if total else total


@library
def subtract(a, b):
    return add(a, negate(b))


@library
def multiply(a, b):
    sign, least, most = (a ^ b) & SIGN, min(absolute(a), absolute(b)), max(absolute(a), absolute(b))
    if most >= _INFINITY:
        return uint64(_NAN) if most > _INFINITY or least == 0 else sign | _INFINITY
    if least == 0:
        return sign
    (x, first), (y, second) = _parts(a), _parts(b)
    low = (x & _HALF_WORD) * (y & _HALF_WORD)
    middle = (x >> 32) * (y & _HALF_WORD) + (x & _HALF_WORD) * (y >> 32) + (low >> 32)
    top = ((x >> 32) * (y >> 32) << 16) + (middle >> 16)  # the product but for 48 bits
    is_inexact = middle & 0xFFFF | low & _HALF_WORD != 0
    return sign | _rounded(top | uint64(is_inexact), first + second + 48)


@library
def _moved(high, low, places):
    """128 bits shifted left, or right if `places` is negative."""
    count = uint64(abs(places))
    if places >= 0:
        return high << count | low >> 64 - count | low << count - 64, low << count
    kept = high >> count, low >> count | high << 64 - count | high >> count - 64
    is_exact = (
        kept[0] << count | kept[1] >> 64 - count | kept[1] << count - 64,
        kept[1] << count,
    ) == (high, low)
    return kept[0], kept[1] | uint64(not is_exact)


@library
def _fused(a, b, c):
    """The sign, and the other bits of a * b + c, if all are finite and none is 0."""
    (x, first), (y, second), (z, third) = _parts(a), _parts(b), _parts(c)
    bottom = (x & _HALF_WORD) * (y & _HALF_WORD)
    middle = (x >> 32) * (y & _HALF_WORD) + (x & _HALF_WORD) * (y >> 32) + (bottom >> 32)
    exponent = max(first + second - 20, third - 73)  # so that each has at most 126 bits
    product = _moved((x >> 32) * (y >> 32) + (middle >> 32), x * y, first + second - exponent)
    addend = _moved(uint64(0), z, third - exponent)
    is_larger = product > addend
    large, small = (product, addend) if is_larger else (addend, product)
    if (a ^ b ^ c) & SIGN:
        high, low = large[0] - small[0] - uint64(large[1] < small[1]), large[1] - small[1]
    else:
        high, low = (
            large[0] + small[0] + uint64(large[1] + small[1] < large[1]),
            large[1] + small[1],
        )
    excess = max(66 - clz(high), 0) if high else int64(2 * (low >> 62 != 0))
    sign = (a ^ b if is_larger else c) & SIGN if high | low else uint64(0)
    return sign, _rounded(_moved(high, low, -excess)[1], exponent + excess)


@library
def _is_ordinary(x):
    return 0 < absolute(x) < _INFINITY


@library
def multiply_add(a, b, c):
    if not (_is_ordinary(a) and _is_ordinary(b)):
        return add(multiply(a, b), c)
    if not _is_ordinary(c):
        return c if absolute(c) else multiply(a, b)
    sign, size = _fused(a, b, c)
    return sign | size


@library
def divide(a, b):
    sign, above, below = (a ^ b) & SIGN, absolute(a), absolute(b)
    if _either_is_nan(a, b) or (above == below and (above == 0 or above == _INFINITY)):
        return uint64(_NAN)
    if above == _INFINITY or below == 0:
        return sign | _INFINITY
    if above == 0 or below == _INFINITY:
        return sign
    (left, first), (divisor, second) = _parts(a), _parts(b)
    quotient = uint64(0)
    for _ in range(6):  # long division, in the widest digits that a word has room for
        quotient, left = quotient << 11 | left // divisor, left % divisor << 11
    return sign | _rounded(quotient << 1 | uint64(left != 0), first - second - 56)


@library
def square_root(x):
    if absolute(x) == 0 or x == _INFINITY:
        return x
    if x > _INFINITY:
        return uint64(_NAN)
    mantissa, exponent = _parts(x)
    pending, root, left = mantissa << uint64(10 + (exponent & 1)), uint64(0), uint64(0)
    for _ in range(56):  # two bits of the square give one of its root
        left, pending, trial = left << 2 | pending >> 62, pending << 2, root << 2 | 1
        root, left = (root << 1 | 1, left - trial) if left >= trial else (root << 1, left)
    return _rounded(root << 1 | uint64(left != 0), (exponent >> 1) - 30)


@library
def fmod(a, b):
    if _either_is_nan(a, b) or absolute(a) == _INFINITY or absolute(b) == 0:
        return uint64(_NAN)
    if absolute(a) < absolute(b):
        return a
    (left, exponent), (divisor, lower) = _parts(a), _parts(b)
    while exponent > lower:
        step = min(exponent - lower, 11)
        left, exponent = (left << uint64(step)) % divisor, exponent - step
    return a & SIGN | _rounded(left % divisor, lower)


@library
def trunc(x):
    if absolute(x) < _ONE:
        return x & SIGN
    return x & ~(uint64(_FRACTION) >> (absolute(x) - _ONE >> 52))


@library
def floor(x):
    return subtract(trunc(x), uint64(_ONE)) if less(x, trunc(x)) else trunc(x)


@library
def ceil(x):
    return negate(floor(negate(x)))


@library
def rint(x):
    if absolute(x) >= _ALL_WHOLE:
        return x
    return copysign(subtract(add(absolute(x), uint64(_ALL_WHOLE)), uint64(_ALL_WHOLE)), x)


@library
def from_unsigned(number):
    return _rounded(number, int64(0))


@library
def from_signed(number):
    return negate(from_unsigned(uint64(-number))) if number < 0 else from_unsigned(uint64(number))


@library
def to_integer(x):
    """Toward zero, in two's complement, for a float that 64 bits can hold."""
    if absolute(x) < _ONE:
        return uint64(0)
    mantissa, exponent = _parts(x)
    whole = mantissa << uint64(exponent) if exponent > 0 else mantissa >> uint64(-exponent)
    return 0 - whole if x & SIGN else whole


@library
def from_float32(number):
    bits = uint64(bitcast(number, uint32))
    sign, field, fraction = bits >> 31 << 63, int64(bits >> 23 & 0xFF), bits & 0x7FFFFF
    if field == 0xFF:
        return sign | _NAN if fraction else sign | _INFINITY
    return sign | _rounded(fraction | uint64(field != 0) << 23, max(field, 1) - 150)


@library
def to_float32(x):
    bits = uint64(0x7FC00000 if absolute(x) > _INFINITY else 0)
    if 0 < absolute(x) <= _INFINITY:
        bits = _rounded(*_parts(x), 24, 127)
    return bitcast(uint32(x >> 63 << 31 | bits), float32)
