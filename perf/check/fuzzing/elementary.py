"""`pt.exp`, `pt.log` and `pt.pow` for the interpreter, whose own `math` has other last bits.

They are written in the kernel language, so Python runs their text too, on NumPy's numbers. That
shows whether a compiler kept every rounding. Their accuracy has tests of its own.
"""

from __future__ import annotations

import functools
import inspect
import math
import re
from fractions import Fraction
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from portable.compiler.library import elementary, powers


def _fma(a: Any, b: Any, c: Any) -> Any:
    """The exact result, rounded once."""
    kind = type(a)
    if not (np.isfinite(a) and np.isfinite(b)) or a == 0 or b == 0:
        return a * b + c
    if not np.isfinite(c):
        return c
    exact = Fraction(float(a)) * Fraction(float(b)) + Fraction(float(c))
    if exact == 0:
        return kind(0)
    limits, sign = np.finfo(kind), 1 if exact > 0 else -1
    exponent = exact.numerator.bit_length() - exact.denominator.bit_length()
    unit = Fraction(2) ** (max(exponent, limits.minexp) - limits.nmant)
    rounded = round(abs(exact) / unit) * unit
    return sign * kind(math.inf if rounded > Fraction(float(limits.max)) else float(rounded))


_INTRINSICS = {
    "library": lambda function: function, "inline": lambda function: function,
    "float32": np.float32, "int32": np.int32, "int64": np.int64,
    "bitcast": lambda x, kind: x.view(kind), "raw_cast": lambda x, kind: kind(x),
    "raw_floor": np.floor, "raw_shift_left": np.left_shift, "fma": _fma,
    "math": SimpleNamespace(**vars(math) | {"copysign": np.copysign, "sqrt": np.sqrt}),
}  # fmt: skip


@functools.cache
def _in_python(module: ModuleType) -> SimpleNamespace:
    text = re.sub(r"(?m)^(from|import) .*$", "", inspect.getsource(module))
    scope: dict[str, Any] = dict(_INTRINSICS)
    exec(re.sub(r"(\w+)\.dtype", r"type(\1)", text), scope)  # NumPy's dtypes cannot be called
    return SimpleNamespace(**scope)


def exp(x: Any) -> Any:
    return type(x)(_in_python(elementary).exp(x))


def log(x: Any) -> Any:
    return type(x)(_in_python(elementary).log(x))


def power(x: Any, y: Any) -> Any:
    """An exponent that is one of Python's own numbers was written as a constant."""
    if isinstance(y, np.floating):
        return type(x)(_in_python(elementary).power(x, y))
    return 1 / x if y == -1 else _in_python(powers).constant_power(x, int(2 * y))
