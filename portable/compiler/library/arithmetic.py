# mypy: allow-untyped-defs, no-check-untyped-defs
"""The operators whose edge cases devices disagree on, written once in the kernel language."""

import math

from portable.language.builtins import clz, unlikely
from portable.language.dtypes import float64, int32, int64, uint8, uint64
from portable.language.functions import cold, library

from .intrinsics import (
    bits_of,
    dtype_of,
    quotient,
    raw_cast,
    raw_floor,
    raw_shift_left,
    raw_shift_right,
    raw_trunc,
    remainder,
)


@library
def divide_unsigned(a, b):
    return quotient(a, b) if b != 0 else 0


@library
def modulo_unsigned(a, b):
    return remainder(a, b) if b != 0 else 0


@library
def divide_signed(a, b):
    if b == 0:
        return 0
    if b == -1:  # the processor traps on the lowest value over -1
        return -a
    left = remainder(a, b)
    return quotient(a, b) - (left != 0 and (left ^ b) < 0)


@library
def modulo_signed(a, b):
    if b == 0 or b == -1:
        return 0
    left = remainder(a, b)
    return left + b if left != 0 and (left ^ b) < 0 else left


@cold
def _modulo_of_any(a, b):
    return modulo_signed(a, b)


@library
def modulo_of_neighbour(a, b):
    """As `modulo_signed`, but quicker where `a` is at most one period outside."""
    wrapped = a + (b if a < 0 else 0) - (b if a >= b else 0)
    if unlikely((wrapped < 0) | (wrapped >= b)):
        wrapped = _modulo_of_any(a, b)
    return wrapped


@library
def divide_float(a, b):
    if b == 0:
        return a / b
    # Dividing what is left of `a` after its exact remainder keeps `//` consistent with `%`.
    left = math.fmod(a, b)
    whole = (a - left) / b
    if left != 0 and (b < 0) != (left < 0):
        whole -= 1
    if whole == 0:
        return math.copysign(0.0, a / b)
    below = raw_floor(whole)
    return below + 1 if whole - below > 0.5 else below


@library
def _modulo_by_division(a, b):
    left = math.fmod(a, b)
    if left == 0:
        return math.copysign(0.0, b)
    return left + b if (b < 0) != (left < 0) else left


@library
def modulo_float(a, b):
    """A position in a periodic box is seldom a whole period outside, so one addition wraps it."""
    wrapped = a + ((b if a < 0 else 0) - (b if a >= b else 0))
    if unlikely(not ((a >= -b) & (a < b + b))):
        wrapped = _modulo_by_division(a, b)
    return wrapped


@library
def shift_left(x, count):
    return raw_shift_left(x, count) if count < bits_of(x) else 0


@library
def shift_right_unsigned(x, count):
    return raw_shift_right(x, count) if count < bits_of(x) else 0


@library
def shift_right_signed(x, count):
    return raw_shift_right(x, min(count, bits_of(x) - 1))


@library
def absolute(x):
    return -x if x < 0 else x


@library
def square(x):
    return x * x


@library
def integer_power(base, exponent):
    result = dtype_of(base)(1)
    if exponent < 0:  # the true power, rounded toward zero
        if base == -1:
            return base if exponent & 1 else result
        return result if base == 1 else 0
    while exponent != 0:
        if exponent & 1:
            result *= base
        base *= base
        exponent >>= 1
    return result


@library
def saturate(x, dtype, lowest, highest):
    # Both limits are 0 or a power of two, which every float type holds exactly.
    if x >= highest + 1:
        return highest
    if x > lowest:
        return raw_cast(x, dtype)
    return lowest if x == x else 0


@library
def saturate_to_int64(x, lowest, highest):
    """Vectors convert to 32 bits in one instruction, and before AVX-512 to 64 only lane by lane."""
    is_small = abs(x) < 2**31
    whole = int64(raw_cast(x if is_small else 0, int32))
    if unlikely(not is_small):
        whole = saturate(x, int64, lowest, highest)
    return whole


@library
def minimum_float(a, b):
    return b if (b <= a) | (b != b) else a  # `b` is more often a bound, whose test leaves a loop


@library
def maximum_float(a, b):
    return b if (b >= a) | (b != b) else a


@library
def order_of_mixed(signed, unsigned):
    """-1, 0 or 1, as a signed integer is below, equal to or above a uint64."""
    if signed < 0 or uint64(signed) < unsigned:
        return -1
    return 1 if uint64(signed) > unsigned else 0


@library
def range_length(start, stop, step):
    """The distance is unsigned, since an int64 may not hold it."""
    if step > 0 and start < stop:
        return int64(min(quotient(uint64(stop - start - 1), uint64(step)), 2**63 - 2)) + 1
    if step < 0 and start > stop:
        return int64(min(quotient(uint64(start - stop - 1), uint64(-step)), 2**63 - 2)) + 1
    return 0


@library
def gather_word(letters, start):
    word = uint64(0)
    for byte in range(8):
        word |= uint64(uint8(letters[start + byte])) << (8 * byte)
    return word


@library
def gcd(a, b):
    while b != 0:
        a, b = b, a % b
    return abs(a)


@library
def lcm(a, b):
    return abs(a // gcd(a, b) * b)


@library
def isqrt(n):
    if n <= 0:
        return 0
    # Newton's method from above never overshoots, and needs no float64.
    square = uint64(n)
    root = uint64(1) << ((65 - clz(square)) // 2)
    while square // root < root:
        root = (root + square // root) // 2
    return dtype_of(n)(root)


@library
def comb(n, k):
    if k < 0 or k > n:
        return 0
    ways = 1
    for chosen in range(1, min(int64(k), int64(n) - int64(k)) + 1):
        common = gcd(ways, chosen)  # dividing first, only a result that is too large overflows
        ways = ways // common * ((int64(n) - chosen + 1) // (chosen // common))
    return ways


@library
def perm(n, k):
    ways = 1
    for taken in range(k):
        ways *= int64(n) - taken
    return ways


@library
def factorial(n):
    return perm(n, n)


@library
def modf(x):
    whole = raw_trunc(x)
    return math.copysign(0.0 if math.isinf(x) else x - whole, x), whole


@library
def frexp(x):
    exponent = 0
    if x != 0 and math.isfinite(x):
        while abs(x) >= 1:
            large = abs(x) >= 2**32
            x *= 2.0**-32 if large else 0.5
            exponent += 32 if large else 1
        while abs(x) < 0.5:
            small = abs(x) < 2.0**-33
            x *= 2.0**32 if small else 2.0
            exponent -= 32 if small else 1
    return x, exponent


@library
def ldexp(x, exponent):
    fraction, own = frexp(x)
    rest = own + int64(max(min(int64(exponent), 4096), -4096))
    # Scale exactly until one last step remains, so that a denormal result is rounded once.
    while rest > 62:
        fraction *= 2.0**62
        rest -= 62
    while rest < -62 and abs(fraction) > (2.0**-959 if dtype_of(x) == float64 else 2.0**-63):
        fraction *= 2.0**-62
        rest += 62
    if rest >= 0:
        return fraction * dtype_of(x)(1 << rest)
    half = -rest // 2
    if half > 62:
        return fraction * 0
    return fraction / (dtype_of(x)(1 << half) * dtype_of(x)(1 << (-rest - half)))


@library
def isclose(a, b, rel_tol=1e-9, abs_tol=0.0):
    if math.isinf(a) or math.isinf(b):
        return a == b
    return abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)


@library
def sign(x):
    return x.dtype(1) if x > 0 else -x.dtype(1) if x < 0 else x.dtype(0) if x == 0 else x


@library
def contains(array, wanted):
    return any(item == wanted for item in array)
