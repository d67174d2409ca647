"""Inputs for the mathematical functions, and their true values from mpmath."""

import math

import mpmath
import numpy as np

from support import define

# The largest error that is promised, in units in the last place, and a range of usual inputs.
OF_ONE = {
    "exp": (1, -20, 20), "exp2": (1, -20, 20), "expm1": (3, -2, 2), "sinh": (3, -3, 3),
    "cosh": (3, -3, 3), "tanh": (3, -3, 3), "log": (1, 0, 3), "log2": (1, 0, 3), "log10": (1, 0, 3),
    "log1p": (1, -1, 2), "asinh": (3, -3, 3), "acosh": (3, 1, 3), "atanh": (3, -1, 1),
    "sin": (1, -9, 9), "cos": (1, -9, 9), "tan": (1, -9, 9), "asin": (1, -1, 1), "acos": (1, -1, 1),
    "atan": (1, -3, 3), "erf": (3, -4, 4), "erfc": (3, -3, 27), "gamma": (3, -30, 30),
    "lgamma": (3, -9, 12), "cbrt": (1, -9, 9),
}  # fmt: skip
OF_TWO = {
    "atan2": (1, -3, 3), "hypot": (3, -9, 9), "pow": (1, 0, 9), "fmod": (0, -9, 9),
    "remainder": (0, -9, 9), "nextafter": (0, -1, 1),
}  # fmt: skip
FUNCTIONS = OF_ONE | OF_TWO
_IN_MPMATH = {
    "exp2": lambda x: mpmath.power(2, x),
    "log2": lambda x: mpmath.log(x, 2),
    "lgamma": lambda x: mpmath.re(mpmath.loggamma(x)),
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    "pow": mpmath.power,
}
# The float64 that is nearest to a multiple of pi / 2, the float32, and the first of each.
_HARD_ANGLES = 6381956970095103 * 2.0**797, 16367173 * 2.0**72, 45.553093477052, 252.89820861816406


def kernel_of(names, options=""):
    """It fills a row of `out` for each function."""
    calls = (f"math.{name}(x[i]{', y[i]' if name in OF_TWO else ''})" for name in names)
    lines = "".join(f"    out[{row}, i] = {call}\n" for row, call in enumerate(calls))
    return define(f"@pt.kernel({options})\ndef each(i, out, x, y):\n{lines}")["each"]


def special_values(dtype):
    limits = np.finfo(dtype)
    sizes = [0, limits.smallest_subnormal, limits.tiny, 0.5, 1, 2, 3, limits.max, np.inf]
    return np.array([*sizes, *np.negative(sizes), -0.0, np.nan], dtype)


def inputs(name, dtype, count, seed=0):
    """Usual ones, any bits at all, and those that are near a zero, a pole or a change of method."""
    random, (_, low, high) = np.random.default_rng(seed), FUNCTIONS[name]
    marks = [0, 0.5, 0.5**0.5, 1, 2**0.5, 2, 6.5, 35, 88.7, 103, 171.6, 709.8, 745, 2**17, 2**40]
    nudges = random.choice([-1, 1], count) * 2 ** random.uniform(-53, -3, count)
    near = random.choice(marks, count) * random.choice([-1, 1], count) * (1 + nudges) + nudges
    turns = np.floor(2 ** random.uniform(0, 45, count)) * (np.pi / 2)
    bits = np.frombuffer(random.bytes(count * np.dtype(dtype).itemsize), dtype)
    with np.errstate(over="ignore"):
        made = np.concatenate([random.uniform(low, high, count), near, turns, _HARD_ANGLES])
        return np.nan_to_num(np.concatenate([made.astype(dtype), bits]))


def truth(name, *arguments):
    """Python's `math` where that is exact or has no finite value, and else mpmath."""
    try:
        rough = getattr(math, name)(*map(float, arguments))
    except (OverflowError, ValueError):
        return None
    if FUNCTIONS[name][0] == 0 or rough == 0 or (name.startswith("erf") and abs(arguments[0]) > 30):
        return mpmath.mpf(rough)
    return (_IN_MPMATH.get(name) or getattr(mpmath, name))(*map(float, arguments))


def units_off(found, true, least_size=0):
    """In units in the last place of the true value, or of `least_size` if that is larger."""
    limits = np.finfo(type(found))
    if abs(true) > float(limits.max):
        return 0 if found == mpmath.sign(true) * math.inf or abs(found) == limits.max else math.inf
    exponent = mpmath.frexp(max(abs(true), least_size, float(limits.tiny)))[1] - 1
    error = abs(float(found) - true) / mpmath.ldexp(1, exponent - limits.nmant)
    return float(error) if math.isfinite(found) else math.inf
