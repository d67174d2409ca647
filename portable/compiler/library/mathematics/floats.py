# mypy: allow-untyped-defs, no-check-untyped-defs
"""Taking floats apart and putting them together, and the functions that are exact.

Whole numbers travel as floats. Most vector units cannot convert between 64-bit integers and floats,
but any can add 1.5 * 2**52, which leaves a small whole number in the lowest bits.
"""

import math

from portable.compiler.library.intrinsics import devices_fmod, fma, raw_floor
from portable.language.builtins import bitcast, unlikely
from portable.language.dtypes import uint32, uint64
from portable.language.functions import cold, inline, library

from .pairs import pick


@inline
def bits(x):
    return bitcast(x, pick(x, uint32, uint64))


@inline
def fraction_bits(x):
    return pick(x, 23, 52)


@inline
def bias(x):
    return pick(x, 127, 1023)


@inline
def smallest_normal(x):
    return pick(x, 2.0**-126, 2.0**-1022)


@inline
def _shifter(x):
    return pick(x, 1.5 * 2**23, 1.5 * 2**52)


@inline
def low_bits(whole, offset=0):
    """An integer whose lower half is that of `whole + offset`."""
    return bits(whole + (_shifter(whole) + offset))


@inline
def _with_exponent(x, biased):
    return bitcast(biased << fraction_bits(x), x.dtype)


@inline
def power_of_two(whole):
    """It must be a normal float."""
    return _with_exponent(whole, low_bits(whole, bias(whole)))


@library
def scaled(x, whole):
    """x * 2**whole, in two steps, since one power of two cannot reach the denormals or infinity."""
    both = low_bits(whole, 2 * bias(x))
    return x * _with_exponent(x, both >> 1) * _with_exponent(x, both - (both >> 1))


@inline
def at_most(x, limit):
    """NaN stays."""
    return x.dtype(limit) if x > limit else x


@inline
def at_least(x, limit):
    return x.dtype(limit) if x < limit else x


@inline
def with_sign_flipped(x, other_bits):
    """-x if the highest of the other bits is set."""
    return bitcast(bits(x) ^ (other_bits & (1 << pick(x, 31, 63))), x.dtype)


@library
def split_normal(x):
    """A positive, normal x as (e, f), where x = 2**e (1 + f) and 1 + f is within sqrt(2) of 1."""
    root = bits(x.dtype(0.5**0.5))
    moved = bits(x) + (bits(x.dtype(1)) - root)  # the exponent now steps at the root
    biased = bitcast((moved >> fraction_bits(x)) | bits(x.dtype(_shifter(x))), x.dtype)
    fraction = bitcast((moved & ((1 << fraction_bits(x)) - 1)) + root, x.dtype)
    return biased - (_shifter(x) + bias(x)), fraction - 1


@library
def split(x):
    """The same for any positive, finite x."""
    is_denormal = x < smallest_normal(x)
    exponent, fraction = split_normal(x * 2.0**60 if is_denormal else x)
    return exponent - (x.dtype(60) if is_denormal else x.dtype(0)), fraction


@cold
def _long_fmod(x, y):
    return devices_fmod(x, y)


@library
def fmod(x, y):
    """The rounded quotient is at most 1 too large, and `fma` gives what it leaves exactly."""
    size, divisor = abs(x), abs(y)
    whole = raw_floor(size / divisor)
    left = fma(-whole, divisor, size)
    left = math.copysign(left + divisor if left < 0 else left, x)
    is_short = (whole < 1 << fraction_bits(x)) & (divisor < math.inf)
    return _long_fmod(x, y) if unlikely(not is_short) else left


@library
def remainder(x, y):
    divisor = abs(y)
    left = fmod(abs(x), 2 * divisor)
    is_odd = left >= divisor
    left = left - divisor if is_odd else left
    rounds_up = left >= divisor - left if is_odd else left > divisor - left
    return with_sign_flipped(left - divisor if rounds_up else left, bits(x))


@library
def nextafter(x, y):
    grows = (x < y) == (x > 0)
    step = bitcast(bits(x) + 1 if grows else bits(x) - 1, x.dtype)
    step = math.copysign(x.dtype(pick(x, 2.0**-149, 5e-324)), y) if x == 0 else step
    return y if x == y else step if (x < y) | (x > y) else x + y
