"""The `math` module inside kernels. Floats keep their width, and integers become float64."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.evaluate import evaluate
from portable.compiler.library import arithmetic
from portable.compiler.library.mathematics import (
    error_functions,
    exponentials,
    floats,
    gamma_functions,
    logarithms,
    powers,
    precise,
    roots,
    trigonometry,
)
from portable.compiler.types.promotion import concrete, promote
from portable.compiler.types.values import (
    Literal,
    LiteralType,
    Number,
    Value,
    is_float,
    known,
    number,
    number_type,
)
from portable.errors import KernelError, KernelValueError
from portable.language import builtins
from portable.language.functions import Func

from . import operators
from .builder import Builder
from .conversion import cast, convert, typed

_WRITTEN_IN = {
    exponentials: "exp exp2 expm1 sinh cosh tanh",
    logarithms: "log log2 log10 log1p asinh acosh atanh",
    trigonometry: "sin cos tan asin acos atan atan2",
    error_functions: "erf erfc",
    gamma_functions: "tgamma lgamma",
    roots: "cbrt hypot",
    floats: "fmod remainder nextafter",
}
_OURS: dict[str, Func] = {
    name: getattr(module, name) for module, names in _WRITTEN_IN.items() for name in names.split()
}


def _floats(builder: Builder, *values: Value) -> list[ir.Expr]:
    numbers = [number(value, "an argument of a math function") for value in values]
    types = [number_type(number) for number in numbers]
    common = concrete(reduce(promote, types)) if any(map(is_float, numbers)) else ir.FLOAT64
    return [convert(builder, number, common) for number in numbers]


def _result(result: ir.Expr, values: Sequence[Value]) -> Number:
    """Literals give a literal. The kernel's own code works it out, not the host's library."""
    if not all(isinstance(value, Literal) for value in values):
        return result
    if all(known(value) is not None for value in values):
        with np.errstate(all="ignore"):
            return Literal(float, float(evaluate(result, {})))
    return Literal(float, build=partial(cast, result))


def _apply(name: str, builder: Builder, *values: Value) -> Number:
    operands = _floats(builder, *values)
    if name in _OURS and name not in builder.session.target.own_functions:
        return _result(builder.compute(_OURS[name], *operands), values)
    return _result(ir.Op(operands[0].type, name, tuple(operands)), values)


def _of_one(name: str, builder: Builder, x: Value, /) -> Number:
    return _apply(name, builder, x)


def _of_two(name: str, builder: Builder, x: Value, y: Value, /) -> Number:
    return _apply(name, builder, x, y)


def _log(builder: Builder, x: Value, base: Value | None = None, /) -> Number:
    natural = _apply("log", builder, x)
    if base is None:
        return natural
    return operators.binary(builder, "/", natural, _apply("log", builder, base))


def _precisely(helper: Func, builder: Builder, *values: Value) -> Number:
    return _result(builder.compute(helper, *_floats(builder, *values)), values)


def _power(general: Func, builder: Builder, x: Value, y: Value, /) -> Number:
    if isinstance(x, Literal) and isinstance(y, Literal):
        return _precisely(general, builder, x, y)
    base, exponent = _floats(builder, x, y)
    return operators.float_power(builder, base, exponent, general)


def _math_pow(builder: Builder, x: Value, y: Value, /) -> Number:
    is_own = "pow" in builder.session.target.own_functions
    return _power(powers.devices_own if is_own else precise.power, builder, x, y)


def _fma(builder: Builder, a: Value, b: Value, c: Value, /) -> Number:
    return _apply("fma", builder, a, b, c)


def _hypot(builder: Builder, x: Value, /, *rest: Value) -> Value:
    return reduce(partial(_apply, "hypot", builder), rest, _apply("fabs", builder, x))


def _to_integer(name: str, builder: Builder, x: Value, /) -> Number:
    given = number(x, "what is rounded")
    value = known(given)
    if not is_float(given):
        return given
    if isinstance(given, Literal) and value is not None and math.isfinite(value):
        return Literal(int, getattr(math, name, round)(value))
    expr = typed(builder, given)
    return convert(builder, ir.Op(expr.type, name, (expr,)), ir.INT64)


def _scaled(factor: float, builder: Builder, x: Value, /) -> Number:
    return operators.binary(builder, "*", number(x), Literal(float, factor))


def _isnan(builder: Builder, x: Value, /) -> ir.Expr:
    value = number(builder.pin(x))
    return operators.compare(builder, "!=", value, value) if is_float(value) else ir.FALSE


def _against_infinity(symbol: str, builder: Builder, x: Value, /) -> ir.Expr:
    if not is_float(number(x)):
        return ir.Const(ir.BOOL, symbol == "<")
    return operators.compare(builder, symbol, _apply("fabs", builder, x), Literal(float, math.inf))


def _on_floats(
    helper: Func, count: int, builder: Builder, *values: Value, **options: Value
) -> Value:
    given = _floats(builder, *values[:count]) if values else []
    return builder.call(helper, *given, *values[count:], keywords=options)


def _on_integers(helper: Func, builder: Builder, *values: Value) -> Value:
    numbers = [number(value, f"an argument of math.{helper.name}") for value in values]
    if any(map(is_float, numbers)):
        raise KernelError(f"math.{helper.name} needs integers")
    common = concrete(reduce(promote, [LiteralType(int), *map(number_type, numbers)]))
    given = [builder.hold(convert(builder, number, common)) for number in numbers]
    if helper not in (arithmetic.gcd, arithmetic.lcm) and (site := builder.site("argument")):
        for argument in given:
            holds = operators.compare(builder, ">=", argument, Literal(int, 0))
            builder.check(
                site, holds, KernelValueError, f"math.{helper.name} takes no negative number"
            )
    return builder.call(helper, *given)


_TWO_OPERANDS = ("atan2", "copysign", "fmod", "nextafter", "remainder")
_ROUNDINGS = {math.floor: "floor", math.ceil: "ceil", math.trunc: "trunc", round: "rint"}

BUILTINS: dict[Any, Callable[..., Value]] = {
    **{getattr(math, name): partial(_of_one, name) for name in ir.MATH_FUNCTIONS & set(dir(math))},
    **{getattr(math, name): partial(_of_two, name) for name in _TWO_OPERANDS},
    **{function: partial(_to_integer, name) for function, name in _ROUNDINGS.items()},
    **{
        getattr(math, name): partial(_on_integers, getattr(arithmetic, name))
        for name in ("gcd", "lcm", "isqrt", "comb", "perm", "factorial")
    },
    builtins.exp: lambda builder, x, /: _precisely(precise.exp, builder, x),
    builtins.log: lambda builder, x, /: _precisely(precise.log, builder, x),
    builtins.pow: partial(_power, precise.power),
    builtins.fma: _fma,
    getattr(math, "fma", builtins.fma): _fma,  # from Python 3.13
    math.pow: _math_pow,
    math.gamma: partial(_of_one, "tgamma"),
    math.log: _log,
    math.hypot: _hypot,
    math.degrees: partial(_scaled, 180 / math.pi),
    math.radians: partial(_scaled, math.pi / 180),
    math.isnan: _isnan,
    math.isinf: partial(_against_infinity, "=="),
    math.isfinite: partial(_against_infinity, "<"),
    math.modf: partial(_on_floats, arithmetic.modf, 1),
    math.frexp: partial(_on_floats, arithmetic.frexp, 1),
    math.ldexp: partial(_on_floats, arithmetic.ldexp, 1),
    math.isclose: partial(_on_floats, arithmetic.isclose, 2),
}
