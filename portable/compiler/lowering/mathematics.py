"""The `math` module inside kernels. Floats keep their width, and integers become float64."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from portable.compiler import ir
from portable.compiler.library import arithmetic, elementary, powers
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


def _floats(builder: Builder, *values: Value) -> list[ir.Expr]:
    numbers = [number(value, "an argument of a math function") for value in values]
    types = [number_type(number) for number in numbers]
    common = concrete(reduce(promote, types)) if any(map(is_float, numbers)) else ir.FLOAT64
    return [convert(builder, number, common) for number in numbers]


def _apply(name: str, builder: Builder, *values: Value) -> Number:
    operands = _floats(builder, *values)
    result = ir.Op(operands[0].type, name, tuple(operands))
    if not all(isinstance(value, Literal) for value in values):
        return result
    if all(isinstance(operand, ir.Const) for operand in operands):
        try:
            return Literal(
                float, getattr(math, name.replace("tgamma", "gamma"))(*map(known, operands))
            )
        except (ValueError, OverflowError):
            pass  # the device gives NaN or infinity
    return Literal(float, build=partial(cast, result))


def _of_one(name: str, builder: Builder, x: Value, /) -> Number:
    return _apply(name, builder, x)


def _of_two(name: str, builder: Builder, x: Value, y: Value, /) -> Number:
    return _apply(name, builder, x, y)


def _log(builder: Builder, x: Value, base: Value | None = None, /) -> Number:
    natural = _apply("log", builder, x)
    if base is None:
        return natural
    return operators.binary(builder, "/", natural, _apply("log", builder, base))


def _exact(helper: Func, builder: Builder, *values: Value) -> Number:
    result = builder.compute(helper, *_floats(builder, *values))
    literals = all(isinstance(value, Literal) for value in values)
    return Literal(float, build=partial(cast, result)) if literals else result


def _power(general: Func, builder: Builder, x: Value, y: Value, /) -> Number:
    if not (isinstance(x, Literal) and isinstance(y, Literal)):
        base, exponent = _floats(builder, x, y)
        return operators.float_power(builder, base, exponent, general)
    return (
        _apply("pow", builder, x, y)
        if general is powers.devices_own
        else _exact(general, builder, x, y)
    )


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
    floats = _floats(builder, *values[:count]) if values else []
    return builder.call(helper, *floats, *values[count:], keywords=options)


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
    builtins.exp: lambda builder, x, /: _exact(elementary.exp, builder, x),
    builtins.log: lambda builder, x, /: _exact(elementary.log, builder, x),
    builtins.pow: partial(_power, elementary.power),
    math.pow: partial(_power, powers.devices_own),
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
