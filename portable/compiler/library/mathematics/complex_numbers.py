# mypy: allow-untyped-defs, no-check-untyped-defs
"""Complex functions. Division and powers go in NumPy's order, so that the bits are its own."""

import math

from portable.language.functions import library

from .exponentials import exp_times_power
from .floats import power_of_two, split_normal
from .logarithms import log_pair
from .pairs import exact_product, exact_sum, pick, plus
from .roots import hypot, safe_exponent
from .trigonometry import atan2, cos, sin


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
    return hypot(z.real, z.imag)


@library
def rect(size, angle):
    """An angle with no sine matters only to a size that is neither 0 nor infinite."""
    real, imaginary = size * cos(angle), size * sin(angle)
    is_lost, zero = not math.isfinite(angle), size.dtype(0)
    real = abs(size) if is_lost & ((size == 0) | math.isinf(size)) else real
    imaginary = zero if is_lost & (size == 0) else imaginary
    return complex(real, math.copysign(zero + 1, size) * angle if angle == 0 else imaginary)


@library
def exp(z):
    """The size may overflow where neither part does, so a large one is scaled down meanwhile."""
    x, zero = z.real, z.real.dtype(0)
    exponent = zero + 64 if x > pick(x, 80, 700) else zero
    size = exp_times_power(x, -exponent)
    size = zero + math.nan if math.isfinite(x) & (not math.isfinite(z.imag)) else size
    turned, scale = rect(size, z.imag), power_of_two(exponent)
    return complex(turned.real * scale, turned.imag * scale)


@library
def phase(z):
    return atan2(z.imag, z.real)


@library
def log(z):
    """The squares are added as pairs, since near the unit circle most of their digits cancel."""
    x, y = abs(z.real), abs(z.imag)
    exponent = safe_exponent(x, y)
    a, b = x * power_of_two(exponent), y * power_of_two(exponent)
    square, low = plus(exact_product(a, a), exact_product(b, b))
    e, f = split_normal(square)
    f, low = exact_sum(f, low) if e == 0 else (f, low)
    total, tail = log_pair(e - 2 * exponent, f)
    real = 0.5 * (total + (tail + low / square))
    real = x.dtype(-math.inf) if x + y == 0 else real
    return complex(x.dtype(math.inf) if math.isinf(x) | math.isinf(y) else real, phase(z))


@library
def sqrt(z):
    """The principal root. The sum never cancels, since both of its terms are positive."""
    if math.isinf(z.imag) or (z.real == 0 and z.imag == 0):
        return complex(abs(z.imag), z.imag)
    x, y = abs(z.real), abs(z.imag)
    exponent = safe_exponent(x, y)
    a, b = x * power_of_two(exponent), y * power_of_two(exponent)
    larger = math.sqrt(0.5 * (a + hypot(a, b))) * power_of_two(-0.5 * exponent)
    smaller = y / (2 * larger)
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
def polar(z):
    return abs(z), phase(z)
