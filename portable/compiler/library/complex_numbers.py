# mypy: allow-untyped-defs, no-check-untyped-defs
"""Complex arithmetic in the order of NumPy's scalars, so that the bits are theirs."""

import math

from portable.language import builtins
from portable.language.dtypes import float32
from portable.language.functions import library


@library
def divide(a, b):
    """Smith's method, which does not overflow where the quotient would not."""
    if abs(b.real) >= abs(b.imag):
        if b.real == 0:
            return complex(a.real / abs(b.real), a.imag / abs(b.real))
        ratio = b.imag / b.real
        scale = 1 / (b.real + b.imag * ratio)
        return complex((a.real + a.imag * ratio) * scale, (a.imag - a.real * ratio) * scale)
    ratio = b.real / b.imag
    scale = 1 / (b.imag + b.real * ratio)
    return complex((a.real * ratio + a.imag) * scale, (a.imag * ratio - a.real) * scale)


@library
def absolute(z):
    """A device's own `hypot` would differ in the last bit. Scaling by a power of two is exact."""
    x, y = abs(z.real), abs(z.imag)
    limit, shift = (2.0**60, 2.0**90) if x.dtype == float32 else (2.0**500, 2.0**600)
    larger = x if x > y else y
    scale = x.dtype(1 / shift if larger > limit else shift if larger < 1 / limit else 1.0)
    size = math.sqrt((x * scale) ** 2 + (y * scale) ** 2) / scale
    return math.inf if math.isinf(x) or math.isinf(y) else size


@library
def exp(z):
    size = builtins.exp(z.real)
    return complex(size * math.cos(z.imag), z.imag if z.imag == 0 else size * math.sin(z.imag))


@library
def phase(z):
    return math.atan2(z.imag, z.real)


@library
def log(z):
    return complex(builtins.log(abs(z)), phase(z))


@library
def sqrt(z):
    """The principal root. The sum never cancels, since both of its terms are positive."""
    if math.isinf(z.imag) or (z.real == 0 and z.imag == 0):
        return complex(abs(z.imag), z.imag)
    larger = math.sqrt(abs(z.real) / 2 + abs(z / 2 if math.isfinite(z.real) else z))
    smaller = abs(z.imag) / (2 * larger)
    real, imaginary = (larger, smaller) if z.real >= 0 else (smaller, larger)
    return complex(real, math.copysign(imaginary, z.imag))


@library
def power(z, w):
    """Small whole powers are products."""
    one = z.dtype(1)
    if w == 0:
        return one
    if z == 0:
        return z.dtype(0 if w.real > 0 else complex(math.nan, math.nan))
    if w.imag != 0 or not abs(w.real) < 100 or w.real != int(w.real):
        return exp(w * log(z))
    if w.real == 1 or w.real == 2 or w.real == 3:
        return z if w.real == 1 else z * z if w.real == 2 else z * (z * z)
    result, left = one, abs(int(w.real))
    while left:
        if left & 1:
            result *= z
        z, left = z * z, left >> 1
    return one / result if w.real < 0 else result


@library
def rect(size, angle):
    return complex(size * math.cos(angle), size * math.sin(angle))


@library
def polar(z):
    return abs(z), phase(z)
