"""NumPy's functions of numbers, and `cmath`. They go by element over a vector."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.library.mathematics import complex_numbers
from portable.compiler.types.composites import Complex, Half
from portable.compiler.types.values import NONE, Literal, Value, is_float, number, type_of
from portable.errors import KernelError
from portable.language.functions import Func
from portable.support.nesting import flatten

from . import mathematics, operators
from .builder import Builder
from .composites import algebra, vectors
from .conversion import to_half, typed

_OPERATORS = {
    np.add: "+", np.subtract: "-", np.multiply: "*", np.divide: "/", np.floor_divide: "//",
    np.remainder: "%", np.power: "**", np.bitwise_and: "&", np.bitwise_or: "|",
    np.bitwise_xor: "^", np.left_shift: "<<", np.right_shift: ">>", np.minimum: "min",
    np.maximum: "max",
}  # fmt: skip
_COMPARISONS = {
    np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">=", np.equal: "==",
    np.not_equal: "!=",
}  # fmt: skip
_UNARY = {np.negative: "-", np.positive: "+", np.invert: "~", np.absolute: "abs"}
_LOGICAL = {np.logical_and: "&", np.logical_or: "|", np.logical_xor: "^"}
_AS_IN_MATH = {
    getattr(np, name): getattr(math, name.replace("arc", "a"))
    for name in """sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh arcsin
    arccos arctan arctan2 arcsinh arccosh arctanh hypot fabs copysign degrees radians""".split()  # noqa: SIM905
} | {np.rad2deg: math.degrees, np.deg2rad: math.radians}
_TESTS = {np.isnan: math.isnan, np.isinf: math.isinf, np.isfinite: math.isfinite}
_ON_COMPLEX = {
    np.sqrt: complex_numbers.sqrt,
    np.exp: complex_numbers.exp,
    np.log: complex_numbers.log,
}


def _in_own_types(builder: Builder, function: np.ufunc, values: Sequence[Value]) -> list[Value]:
    """Convert a ufunc's arguments to the types of the loop that NumPy would choose."""
    given: list[Any] = []
    for value in values:
        operand = algebra.any_number(value, f"an argument of np.{function.__name__}")
        first = next(flatten(operand))
        is_weak = isinstance(first, Literal)
        given.append(
            (complex if isinstance(operand, Complex) else first.kind)
            if is_weak
            else algebra.dtype_of(operand)
        )
    try:
        types = function.resolve_dtypes((*given, None))
    except TypeError:
        raise KernelError(f"np.{function.__name__} does not take these types") from None
    return [
        algebra.converted(builder, value, of, "this")
        for value, of in zip(values, types, strict=False)
    ]


def _ufunc(
    function: np.ufunc, apply: Callable[..., Value], builder: Builder, /, *values: Value
) -> Value:
    if len(values) != function.nin:
        raise KernelError(
            f"in a kernel, np.{function.__name__} takes {function.nin} numbers or vectors"
        )

    def of_numbers(*numbers: Value) -> Value:
        return apply(builder, *_in_own_types(builder, function, numbers))

    return algebra.by_element(builder, of_numbers, *values)


def _operator(symbol: str, builder: Builder, a: Value, b: Value) -> Value:
    if type_of(a) is ir.BOOL and symbol in ("+", "*"):  # NumPy's, on bools, are logical
        symbol = "|" if symbol == "+" else "&"
    return algebra.binary(builder, symbol, a, b)


def _as_in_math(function: np.ufunc, builder: Builder, *values: Value) -> Value:
    if isinstance(values[0], Complex) and function in _ON_COMPLEX:
        return algebra.on_complex(builder, _ON_COMPLEX[function], *values)
    result = mathematics.BUILTINS[_AS_IN_MATH[function]](builder, *values)
    return to_half(builder, result) if isinstance(values[0], Half) else result


def _test(function: Any, builder: Builder, value: Value, /) -> Value:
    parts = value if isinstance(value, Complex) else [value]
    found = [mathematics.BUILTINS[function](builder, part) for part in parts]
    return reduce(
        partial(algebra.binary, builder, "&" if function is math.isfinite else "|"), found
    )


def _rounded(name: str, builder: Builder, value: Value) -> Value:
    """NumPy's rounding, which gives a float where `math` gives an integer."""
    expr = typed(builder, number(value, "what is rounded"))
    whole = ir.Op(expr.type, name, (expr,)) if is_float(expr) else expr
    return Half([whole]) if isinstance(value, Half) else whole


def _sign(builder: Builder, value: Value) -> Value:
    found = builder.compute(arithmetic.sign, number(value, "the argument of np.sign"))
    return Half([found]) if isinstance(value, Half) else found


def _logical(symbol: str, builder: Builder, *values: Value) -> Value:
    truths = [algebra.truth(builder, value) for value in values]
    return algebra.binary(builder, symbol, *truths) if symbol else operators.negate(*truths)


def _clip(builder: Builder, a: Value, a_min: Value, a_max: Value) -> Value:
    for symbol, bound in (("max", a_min), ("min", a_max)):
        a = a if bound == NONE else algebra.binary(builder, symbol, a, bound)
    return a


def _where(builder: Builder, condition: Value, x: Value, y: Value, /) -> Value:
    return algebra.by_element(builder, partial(algebra.selected, builder), condition, x, y)


def _on_complex(helper: Func, builder: Builder, z: Value, /) -> Value:
    return algebra.by_element(builder, partial(algebra.on_complex, builder, helper), z)


def _rect(builder: Builder, size: Value, angle: Value, /) -> Value:
    parts: Any = algebra.make_complex(builder, size, angle)
    return builder.call(complex_numbers.rect, *(typed(builder, part) for part in parts))


_UFUNCS: dict[Any, Callable[..., Value]] = {
    **{function: partial(_operator, symbol) for function, symbol in _OPERATORS.items()},
    **{
        function: partial(
            lambda symbol, builder, *values: algebra.compare(builder, symbol, *values), symbol
        )
        for function, symbol in _COMPARISONS.items()
    },
    **{
        function: partial(
            lambda symbol, builder, value: algebra.unary(builder, symbol, value), symbol
        )
        for function, symbol in _UNARY.items()
    },
    **{function: partial(_logical, symbol) for function, symbol in _LOGICAL.items()},
    **{function: partial(_as_in_math, function) for function in _AS_IN_MATH},
    **{function: partial(_test, own) for function, own in _TESTS.items()},
    **{getattr(np, name): partial(_rounded, name) for name in ("floor", "ceil", "trunc", "rint")},
    np.logical_not: partial(_logical, ""),
    np.square: lambda builder, x: algebra.binary(builder, "*", *[builder.pin(x)] * 2),
    np.sign: _sign,
    np.conjugate: algebra.conjugate,
}
BUILTINS: dict[Any, Callable[..., Value]] = {
    **{function: partial(_ufunc, function, apply) for function, apply in _UFUNCS.items()},
    **{
        getattr(cmath, name): partial(_on_complex, getattr(complex_numbers, name))
        for name in ("exp", "log", "sqrt", "phase", "polar")
    },
    **{getattr(cmath, test.__name__): partial(_test, test) for test in _TESTS.values()},
    cmath.rect: _rect,
    np.angle: partial(_on_complex, complex_numbers.phase),
    np.real: lambda builder, z, /: algebra.component(builder, 0, z),
    np.imag: lambda builder, z, /: algebra.component(builder, 1, z),
    np.clip: _clip,
    np.where: _where,
    np.dot: vectors.product,
    np.matmul: vectors.product,
    np.cross: vectors.cross,
    np.linalg.norm: vectors.norm,
}
