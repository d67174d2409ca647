# mypy: allow-untyped-defs, no-check-untyped-defs
"""sin, cos and tan, and their inverses."""

import math

from portable.compiler.library.intrinsics import fma
from portable.language.builtins import unlikely
from portable.language.functions import cold, inline, library

from .angles import is_huge, reduced, reduced_when_huge
from .coefficients import ASIN, ATAN, COS, HALF_PI, SIN
from .floats import at_most, bits, with_sign_flipped
from .pairs import ordered_sum, over, pair_of, pick, polynomial, rounded


@library
def _sine_and_cosine(r, r_low):
    """Two pairs, for a reduced angle."""
    square, half = r * r, -0.5 * r
    cosine = fma(half, r, 1)
    lost = fma(-r, r_low, fma(half, r, 1 - cosine))
    return (
        (r, fma(r * square, polynomial(square, SIN), r_low * cosine)),
        (cosine, fma(square * square, polynomial(square, COS), lost)),
    )


@library
def sine_of(turns, r, r_low):
    sine, cosine = _sine_and_cosine(r, r_low)
    size = rounded(cosine) if turns & 1 else rounded(sine)
    return with_sign_flipped(size, turns << pick(r, 30, 62))


@library
def _tangent_of(turns, r, r_low):
    sine, cosine = _sine_and_cosine(r, r_low)
    above, below = (cosine, sine) if turns & 1 else (sine, cosine)
    size = rounded(over(ordered_sum(*above), ordered_sum(*below)))
    return with_sign_flipped(size, turns << pick(r, 31, 63))


@cold
def _of_huge(function, size, more_turns):
    if size == math.inf:
        return size.dtype(math.nan)
    turns, r, r_low = reduced_when_huge(size)
    return function(turns + more_turns, r, r_low)


@library
def _of_size(function, size, more_turns):
    turns, r, r_low = reduced(size)
    usual = function(turns + more_turns, r, r_low)
    return _of_huge(function, size, more_turns) if unlikely(is_huge(size)) else usual


@library
def sin(x):
    return with_sign_flipped(_of_size(sine_of, abs(x), 0), bits(x))


@library
def cos(x):
    return _of_size(sine_of, abs(x), 1)


@library
def tan(x):
    return with_sign_flipped(_of_size(_tangent_of, abs(x), 0), bits(x))


@library
def _angle(turns, factor, head, tail):
    """turns * pi / 2 + factor * (head + tail). The factor is a power of two, with a sign."""
    first, second = pair_of(head, HALF_PI)
    part = factor * head
    total = fma(turns, first, part)
    lost = fma(turns, first, -total) + part
    return total + fma(factor, tail, fma(turns, second, lost))


@library
def _arcsine_pair(size):
    """asin(size) up to 1/2, and beyond it asin(sqrt((1 - size) / 2)), which is acos(size) / 2."""
    is_small = size <= 0.5
    square = size * size if is_small else fma(size, -0.5, 0.5)
    root = math.sqrt(square)
    root_low = fma(-root, root, square) / fma(root, 2, 2.0**-100)  # never 0 / 0
    head, head_low = (size, size.dtype(0)) if is_small else (root, root_low)
    return head, fma(head * square, polynomial(square, ASIN), head_low)


@library
def asin(x):
    one = x.dtype(1)
    turns, factor = (0 * one, one) if abs(x) <= 0.5 else (one, -2 * one)
    return math.copysign(_angle(turns, factor, *_arcsine_pair(abs(x))), x)


@library
def acos(x):
    sign = math.copysign(x.dtype(1), x)
    turns, factor = (x.dtype(1), -sign) if abs(x) <= 0.5 else (1 - sign, 2 * sign)
    return _angle(turns, factor, *_arcsine_pair(abs(x)))


@library
def _direction(rise, run, is_leftward):
    """atan2 of two finite sizes, of which the larger is neither tiny nor near overflow."""
    one, is_steep = run.dtype(1), rise > run
    small, large = (run, rise) if is_steep else (rise, run)
    # atan(a / b) = pi / 4 + atan((a - b) / (a + b)), and here a - b is exact.
    is_middle = small + small > large
    above = small - large if is_middle else small
    below, below_low = ordered_sum(large, small if is_middle else 0 * one)
    t = above / below
    t_low = fma(-t, below_low, fma(-t, below, above)) / below
    square = t * t
    tail = fma(t * square, polynomial(square, ATAN), fma(-t_low, square, t_low))

    turns, factor = (0.5 * one if is_middle else 0 * one), one
    turns, factor = (1 - turns, -factor) if is_steep else (turns, factor)
    turns, factor = (2 - turns, -factor) if is_leftward else (turns, factor)
    return _angle(turns, factor, t, tail)


@library
def atan(x):
    return math.copysign(_direction(at_most(abs(x), 2.0**60), x.dtype(1), False), x)


@inline
def _as_finite(size, scale):
    """Beside an infinity, whose scale is 0, a finite size counts for nothing."""
    return size.dtype(1) if size == math.inf else size * scale


@library
def atan2(y, x):
    rise, run, one = abs(y), abs(x), x.dtype(1)
    larger = rise if rise > run else run
    scale = 2.0**100 * one if larger < 1 else 0.25 * one if larger > 2.0**100 else one
    scale = 0 * one if larger == math.inf else scale
    rise, run = _as_finite(rise, scale), one if rise + run == 0 else _as_finite(run, scale)
    return math.copysign(_direction(rise, run, math.copysign(one, x) < 0), y)
