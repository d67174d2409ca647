"""The mathematical functions for the interpreter, whose own `math` has other last bits.

They are written in the kernel language, so Python runs their text too, on NumPy's numbers. That
shows whether a compiler kept every rounding. Their accuracy has tests of its own.
"""

from __future__ import annotations

import functools
import inspect
import math
import re
from collections.abc import Callable
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from portable.compiler.library.mathematics import (
    exponentials,
    logarithms,
    powers,
    precise,
    trigonometry,
)
from portable.language.functions import Func


def _fma(a: Any, b: Any, c: Any) -> Any:
    """The exact result, rounded once. A constant first takes the width of the other operands."""
    kind = np.result_type(a, b, c).type
    a, b, c = map(kind, (a, b, c))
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
    "bitcast": lambda x, kind: x.view(kind), "raw_floor": np.floor, "raw_rint": np.rint,
    "fma": _fma, "unlikely": bool, "clz": lambda x: 64 - int(x).bit_length(),
    "math": SimpleNamespace(**vars(math) | {"copysign": np.copysign, "sqrt": np.sqrt}),
}  # fmt: skip
FUNCTIONS = {
    name: getattr(module, name)
    for module, names in (
        (exponentials, ("exp", "expm1", "tanh")),
        (logarithms, ("log", "log1p")),
        (trigonometry, ("sin", "cos", "asin")),
    )
    for name in names
}


@functools.cache
def in_python(helper: Func) -> Callable[..., Any]:
    """One of the library's helpers, which calls the others in the same way."""
    function = helper.function
    scope = {
        name: _lazily(value) if isinstance(value, Func) else value
        for name, value in function.__globals__.items()
    } | _INTRINSICS
    text = re.sub(r"(?m)^@.*$", "", inspect.getsource(function))
    exec(re.sub(r"(\w+)\.dtype", r"type(\1)", text), scope)  # NumPy's dtypes cannot be called
    return cast("Callable[..., Any]", scope[helper.name])


def _lazily(helper: Func) -> Callable[..., Any]:
    return lambda *arguments: in_python(helper)(*arguments)


def of_one(helper: Func, x: Any) -> Any:
    return type(x)(in_python(helper)(x))


def power(x: Any, y: Any) -> Any:
    """An exponent that is one of Python's own numbers was written as a constant."""
    if isinstance(y, np.floating):
        return type(x)(in_python(precise.power)(x, y))
    return 1 / x if y == -1 else in_python(powers.constant_power)(x, int(2 * y))


exp, log = functools.partial(of_one, precise.exp), functools.partial(of_one, precise.log)
