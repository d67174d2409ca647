"""What each of Python's operators means, settled once for every backend."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.library.mathematics import powers, precise
from portable.compiler.types.promotion import concrete, mixes_signs, promote
from portable.compiler.types.values import (
    Literal,
    LiteralType,
    Number,
    NumberType,
    Static,
    is_float,
    known,
    number_type,
)
from portable.errors import KernelError, KernelValueError, KernelZeroDivisionError, PortableError
from portable.language.functions import Func

from .builder import Builder
from .conversion import cast, convert, fits, typed, wrapped

_PYTHON: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "//": operator.floordiv, "%": operator.mod, "**": operator.pow,
    "&": operator.and_, "|": operator.or_, "^": operator.xor,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne, "min": min, "max": max,
}  # fmt: skip
_WRAPPING = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_NO_NEGATIVE_POWER = "an integer has no negative power: make the base a float"
_BITWISE = ("&", "|", "^", "<<", ">>")
# For each operator: what is checked, how that must compare with 0, and the error if it does not.
_REFUSALS: dict[str, tuple[str, str, type[PortableError], str]] = {
    **dict.fromkeys(
        ("//", "%"), ("divisor", "!=", KernelZeroDivisionError, "an integer is divided by 0")
    ),
    **dict.fromkeys(("<<", ">>"), ("count", ">=", KernelValueError, "a shift's count is negative")),
    "**": ("power", ">=", KernelValueError, _NO_NEGATIVE_POWER),
}
_WIDEST_LITERAL = 4096  # bits; keeps a slip like 9**9**9 from hanging the compiler


def binary(builder: Builder, symbol: str, left: Number, right: Number) -> Number:
    """An arithmetic or bitwise operator, or "min" or "max"."""
    if symbol in _BITWISE and (is_float(left) or is_float(right)):
        raise KernelError(f"{symbol} needs integers, not floats")
    if not (is_float(left) or is_float(right)):
        right = _checked(builder, symbol, right)
    if symbol in ("<<", ">>"):
        return _shift(builder, symbol, left, right)
    if symbol == "**" and not is_float(left) and not is_float(right) and (known(right) or 0) < 0:
        raise KernelError(_NO_NEGATIVE_POWER)
    common = _common_type(symbol, number_type(left), number_type(right))
    if isinstance(common, LiteralType):
        assert isinstance(left, Literal)
        assert isinstance(right, Literal)
        return _between_literals(builder, symbol, left, right, common)
    return _typed(builder, symbol, convert(builder, left, common), convert(builder, right, common))


def _checked(builder: Builder, symbol: str, operand: Number) -> Number:
    """The second of two integers, which Python refuses if it is 0 or, for some, negative."""
    if symbol not in _REFUSALS or not (site := builder.site(_REFUSALS[symbol][0])):
        return operand
    _, relation, error, cause = _REFUSALS[symbol]
    if not isinstance(operand, Literal):
        operand = builder.hold(operand)
    builder.check(site, compare(builder, relation, operand, Literal(int, 0)), error, cause)
    return operand


def _common_type(symbol: str, left: NumberType, right: NumberType) -> NumberType:
    if symbol == "/" and not (concrete(left).is_float or concrete(right).is_float):
        literals = isinstance(left, LiteralType) and isinstance(right, LiteralType)
        return LiteralType(float) if literals else ir.FLOAT64
    common = promote(left, right)
    return ir.INT64 if common is ir.BOOL and symbol not in (*_BITWISE, "min", "max") else common


def _between_literals(
    builder: Builder, symbol: str, left: Literal, right: Literal, common: LiteralType
) -> Literal:
    def apply(within: ir.Scalar) -> ir.Expr:
        operands = convert(builder, left, within), convert(builder, right, within)
        return _typed(builder, symbol, *operands)

    def build(wanted: ir.Scalar) -> ir.Expr:
        if common.kind is float:
            return cast(apply(ir.FLOAT64), wanted)
        if symbol in _WRAPPING:
            return apply(wanted)
        return cast(apply(wanted if wanted.bits == 64 else ir.INT64), wanted)

    if left.value is None or right.value is None:
        return Literal(common.kind, build=build)
    if common.kind is float:
        return Literal(float, _fold(symbol, _float64(left.value), _float64(right.value)))
    value = _fold_integers(symbol, int(left.value), int(right.value))
    return Literal(int, value, build if left.build or right.build else None)


def _float64(value: int | float) -> np.float64:
    if not fits(value, ir.FLOAT64):
        raise KernelError("this literal does not fit float64")
    return np.float64(value)


def _fold(symbol: str, left: Any, right: Any) -> float:
    function = {"min": np.minimum, "max": np.maximum}.get(symbol, _PYTHON[symbol])
    with np.errstate(all="ignore"):
        return float(function(left, right))


def _fold_integers(symbol: str, left: int, right: int) -> int:
    if symbol == "**" and (abs(left).bit_length() - 1) * right > _WIDEST_LITERAL:
        raise KernelError("this literal does not fit any type")
    return 0 if symbol in ("//", "%") and right == 0 else int(_PYTHON[symbol](left, right))


def _typed(builder: Builder, symbol: str, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    common = ir.scalar_type(left)
    if isinstance(left, ir.Const) and isinstance(right, ir.Const) and symbol != "**":
        if common.is_float:
            make = common.dtype.type
            return ir.Const(common, _fold(symbol, make(left.value), make(right.value)))
        return wrapped(_fold_integers(symbol, int(left.value), int(right.value)), common)
    if common is ir.BOOL:
        name = _WRAPPING[{"min": "&", "max": "|"}.get(symbol, symbol)]
        for fixed, other in ((left, right), (right, left)):
            if isinstance(fixed, ir.Const) and name != "xor":
                return fixed if fixed.value == (name == "or") else other
        return ir.Op(common, "ne" if name == "xor" else name, (left, right))
    if symbol == "**":
        return _power(builder, left, right)
    if common.is_float:
        helper = {
            "//": arithmetic.divide_float, "%": arithmetic.modulo_float,
            "min": arithmetic.minimum_float, "max": arithmetic.maximum_float,
        }.get(symbol)  # fmt: skip
        if helper:
            return builder.compute(helper, left, right)
        if symbol == "/" and isinstance(right, ir.Const) and right.value == 0:
            # The same value, without a C compiler's warning.
            return ir.Op(
                common, "mul", (left, ir.Const(common, math.copysign(math.inf, right.value)))
            )
        return ir.Op(common, _WRAPPING.get(symbol, "div"), (left, right))
    if symbol in ("//", "%"):
        return _divide(builder, symbol, left, right)
    neutral = {"+": 0, "-": 0, "*": 1}.get(symbol)
    if neutral is not None and known(right) == neutral:
        return left
    if neutral is not None and known(left) == neutral and symbol != "-":
        return right
    return ir.Op(common, _WRAPPING.get(symbol, symbol), (left, right))


def _divide(builder: Builder, symbol: str, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    common = ir.scalar_type(left)
    divisor = int(known(right) or 0)
    if divisor > 0 and divisor.bit_count() == 1:
        if symbol == "%":
            return ir.Op(common, "and", (left, ir.Const(common, divisor - 1)))
        return ir.Op(common, "shr", (left, ir.Const(common, divisor.bit_length() - 1)))
    if common.kind == "i":
        helper = arithmetic.divide_signed if symbol == "//" else arithmetic.modulo_signed
    elif divisor:
        return ir.Op(common, "quot" if symbol == "//" else "rem", (left, right))
    else:
        helper = arithmetic.divide_unsigned if symbol == "//" else arithmetic.modulo_unsigned
    return builder.compute(helper, left, right)


def _power(builder: Builder, base: ir.Expr, exponent: ir.Expr) -> ir.Expr:
    power = known(exponent)
    if ir.scalar_type(base).is_float:
        return float_power(builder, base, exponent, precise.power, has_own_root=True)
    if power is None or not 0 < power <= 64:
        return builder.compute(arithmetic.integer_power, base, exponent)
    return builder.compute(powers.integer_power, builder.hold(base), Literal(int, int(power)))


def float_power(
    builder: Builder, base: ir.Expr, exponent: ir.Expr, general: Func, *, has_own_root: bool = False
) -> ir.Expr:
    """`x ** 0.5` has its own root: `sqrt(x)`, whose special values are not those of C's pow."""
    common, power = ir.scalar_type(base), known(exponent)
    if builder.session.was_constant_power(builder.location, power is not None):
        options = Static(general), ir.Const(ir.BOOL, has_own_root)
        return builder.compute(powers.as_if_constant, base, exponent, *options)
    if power == 0.5 and has_own_root:
        return ir.Op(common, "sqrt", (base,))
    if power is None or power == 0.5 or not powers.is_simple(power):
        return builder.compute(general, base, exponent)
    if abs(power) == 1:
        return base if power == 1 else ir.Op(common, "div", (ir.Const(common, 1.0), base))
    return builder.compute(powers.constant_power, builder.hold(base), Literal(int, int(2 * power)))


def _shift(builder: Builder, symbol: str, value: Number, count: Number) -> Number:
    steps = known(count)
    if isinstance(value, Literal):

        def build(wanted: ir.Scalar) -> ir.Expr:
            within = wanted if symbol == "<<" or wanted.bits == 64 else ir.INT64
            shifted = _shift(builder, symbol, convert(builder, value, within), count)
            return convert(builder, shifted, wanted)

        if value.value is None or steps is None or not 0 <= steps <= _WIDEST_LITERAL:
            return Literal(int, build=build)
        shift = operator.lshift if symbol == "<<" else operator.rshift
        return Literal(int, shift(value.value, steps), build)

    value = cast(value, ir.INT64) if value.type is ir.BOOL else value
    common = ir.scalar_type(value)
    extends_sign = symbol == ">>" and common.kind == "i"
    if steps is None:
        helper = arithmetic.shift_left if symbol == "<<" else arithmetic.shift_right_unsigned
        helper = arithmetic.shift_right_signed if extends_sign else helper
        # Seen as unsigned, a negative count is too large as well. The narrowest type that holds
        # it keeps vector lanes narrow.
        count = typed(builder, count)
        unsigned = ir.SCALARS[f"uint{ir.scalar_type(count).bits}"]
        return builder.compute(helper, value, cast(count, unsigned))
    if not 0 <= steps < common.bits:
        if not extends_sign:  # a constant would decide a choice, and so its type
            zero = ir.Const(common, 0)
            return zero if isinstance(value, ir.Const) else ir.Op(common, "and", (value, zero))
        steps = common.bits - 1
    if isinstance(value, ir.Const):
        shift = operator.lshift if symbol == "<<" else operator.rshift
        return wrapped(shift(value.value, steps), common)
    return ir.Op(common, "shl" if symbol == "<<" else "shr", (value, ir.Const(common, int(steps))))


def unary(builder: Builder, symbol: str, value: Number) -> Number:
    """`+`, `-`, `~` or "abs"."""
    if symbol == "~" and is_float(value):
        raise KernelError("~ needs an integer, not a float")
    python: Callable[[Any], Any] = {
        "+": operator.pos, "-": operator.neg, "~": operator.invert, "abs": abs,
    }[symbol]  # type: ignore[assignment]  # fmt: skip
    if isinstance(value, Literal):

        def build(wanted: ir.Scalar) -> ir.Expr:
            within = ir.INT64 if symbol == "abs" and not is_float(value) else wanted
            return convert(builder, unary(builder, symbol, convert(builder, value, within)), wanted)

        if value.value is None:
            return Literal(value.kind, build=build)
        # `~3` is -4, yet it must work on an unsigned type.
        deferred = symbol == "~" or value.build is not None
        return Literal(value.kind, python(value.value), build if deferred else None)
    if value.type is ir.BOOL:
        if symbol == "~":
            return negate(value)
        value = cast(value, ir.INT64)
    common = ir.scalar_type(value)
    if isinstance(value, ir.Const):
        return wrapped(python(value.value), common)
    if symbol == "+" or (symbol == "abs" and common.kind == "u"):
        return value
    if symbol == "abs":
        if common.is_float:
            return ir.Op(common, "fabs", (value,))
        return builder.compute(arithmetic.absolute, value)
    return ir.Op(common, "neg" if symbol == "-" else "invert", (value,))


def compare(builder: Builder, symbol: str, left: Number, right: Number) -> ir.Expr:
    """A comparison. Between integers it is exact, whatever their types."""
    if known(left) is not None and known(right) is None:
        return compare(builder, _MIRRORED[symbol], right, left)
    types = number_type(left), number_type(right)
    limit = known(right)
    integers = not is_float(left) and not is_float(right)
    if integers and limit is not None and known(left) is not None:
        return ir.Const(ir.BOOL, _PYTHON[symbol](known(left), limit))
    if integers and limit is not None and isinstance(types[0], ir.Scalar):
        left = cast(typed(builder, left), ir.UINT8 if types[0] is ir.BOOL else types[0])
        own = ir.scalar_type(left)
        if isinstance(right, Literal) and right.build and not fits(limit, own) and limit < 0:
            limit = known(convert(builder, right, own)) or 0  # `x == ~0` on an unsigned x
        candidates = (own.lowest, own.highest, max(own.lowest, min(own.highest, limit)))
        outcomes = {_PYTHON[symbol](candidate, limit) for candidate in candidates}
        if len(outcomes) == 1:
            return ir.Const(ir.BOOL, outcomes.pop())
        return ir.Op(ir.BOOL, _COMPARISONS[symbol], (left, ir.Const(own, int(limit))))
    if integers and left == right:
        return ir.Const(ir.BOOL, _PYTHON[symbol](0, 0))
    if mixes_signs(*types):
        if types[0] is ir.UINT64:
            return compare(builder, _MIRRORED[symbol], right, left)
        order = builder.compute(arithmetic.order_of_mixed, convert(builder, left, ir.INT64), right)
        return compare(builder, symbol, order, Literal(int, 0))
    common = concrete(promote(*types))
    if common is ir.BOOL:
        common = ir.UINT8
    elif integers and common.bits < 64 and any(isinstance(of, LiteralType) for of in types):
        common = ir.INT64
    left, right = convert(builder, left, common), convert(builder, right, common)
    if isinstance(left, ir.Const) and isinstance(right, ir.Const):
        return ir.Const(ir.BOOL, _PYTHON[symbol](left.value, right.value))
    return ir.Op(ir.BOOL, _COMPARISONS[symbol], (left, right))


def negate(condition: ir.Expr) -> ir.Expr:
    if isinstance(condition, ir.Const):
        return ir.Const(ir.BOOL, not condition.value)
    if isinstance(condition, ir.Op) and condition.name == "not":
        return condition.operands[0]
    return ir.Op(ir.BOOL, "not", (condition,))
