"""The IR's primitives in Python: integers are `int`, bools `bool`, and floats NumPy's scalars."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np

from . import ir
from .names import Scope

_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "invert", "xor")},
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    "index_add": operator.add, "index_mul": operator.mul, "div": operator.truediv,
    "and": operator.and_, "or": operator.or_, "not": operator.not_, "unlikely": bool,
    "shl": operator.lshift, "shr": operator.rshift, "min": min, "max": max,
    "quot": lambda a, b: abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1),
    "rem": lambda a, b: abs(a) % abs(b) * (-1 if a < 0 else 1),
    "popcount": int.bit_count,
    "logical_and": operator.and_, "logical_or": operator.or_,
    "select": lambda c, a, b: a if c else b,
}  # fmt: skip
_NUMPY_NAMES = {
    "pow": "power",
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}


def _from_math(name: str, make: Any) -> Callable[..., Any]:
    function = getattr(math, name.replace("tgamma", "gamma"))

    def apply(*operands: Any) -> Any:
        try:
            return make(function(*operands))
        except OverflowError:
            return make(math.inf)
        except ValueError:
            return make(math.inf if name == "lgamma" else math.nan)

    return apply


def _fused(make: Any, a: Any, b: Any, c: Any) -> Any:
    if not (math.isfinite(a) and math.isfinite(b)):
        return a * b + c
    if not math.isfinite(c):
        return c
    exact = Fraction(float(a)) * Fraction(float(b)) + Fraction(float(c))
    if not exact:
        return a * b + c
    limits, sign = np.finfo(make), 1 if exact > 0 else -1
    # The denominator is a power of two.
    leading = abs(exact.numerator).bit_length() - exact.denominator.bit_length()
    unit = max(leading, limits.minexp) - limits.nmant
    return sign * np.ldexp(make(round(abs(exact) / Fraction(2) ** unit)), unit)


def operation(node: ir.Op) -> Callable[..., Any]:
    """The function of a primitive on numbers. Call it with NumPy's warnings off."""
    name, result = node.name, ir.scalar_type(node)
    source = ir.scalar_type(node.operands[0])
    make: Any = result.dtype.type
    if name in ("erf", "erfc", "tgamma", "lgamma", "remainder"):
        return _from_math(name, make)
    if name == "fma":
        return partial(_fused, make)
    if name in ir.MATH_FUNCTIONS:
        return getattr(np, _NUMPY_NAMES.get(name, name))  # type: ignore[no-any-return]
    if name == "bitcast":
        unwrap = make if result.is_float else int
        return lambda x: unwrap(source.dtype.type(x).view(make))
    if name == "cast" and result.is_float:
        return lambda x: source.dtype.type(x).astype(make)
    bits = result.bits
    special: dict[str, Callable[..., Any]] = {
        "cast": int,
        "clz": lambda x: bits - x.bit_length(),
        "ctz": lambda x: (x & -x).bit_length() - 1 if x else bits,
    }
    function = special.get(name) or _OPERATORS[name]
    if result is ir.BOOL:
        return lambda *operands: bool(function(*operands))
    if result.is_float:
        return function
    lowest, mask = result.lowest, (1 << bits) - 1
    return lambda *operands: ((function(*operands) - lowest) & mask) + lowest


def as_value(scalar: ir.Scalar, number: Any) -> Any:
    return (
        scalar.dtype.type(number)
        if scalar.is_float
        else bool(number)
        if scalar is ir.BOOL
        else number
    )


def evaluate(expr: ir.Expr, values: Mapping[ir.Var, Any]) -> Any:
    """An expression that reads no memory."""
    if isinstance(expr, ir.Const):
        return as_value(expr.type, expr.value)
    if isinstance(expr, ir.Var):
        return values[expr]
    assert isinstance(expr, ir.Op | ir.Call)
    if isinstance(expr, ir.Op) and expr.name in ("select", "logical_and", "logical_or"):
        first, rest = evaluate(expr.operands[0], values), expr.operands[1:]
        if expr.name == "select":
            return evaluate(rest[0] if first else rest[1], values)
        return first if first == (expr.name == "logical_or") else evaluate(rest[0], values)
    operands = [evaluate(operand, values) for operand in expr.operands]
    if isinstance(expr, ir.Op):
        return operation(expr)(*operands)
    return run_function(expr.function, operands)[0]


_INFIX = {
    "index_add": " + ", "index_mul": " * ", "logical_and": " and ", "logical_or": " or ",
    "lt": " < ", "le": " <= ", "gt": " > ", "ge": " >= ", "eq": " == ", "ne": " != ",
}  # fmt: skip
_FLOORED = {
    "floor_quot": lambda a, b: a // b if b else 0, "floor_rem": lambda a, b: a % b if b else 0,
}  # fmt: skip


def as_python(expr: ir.Expr, names: Mapping[ir.Var, str], scope: Scope) -> str:
    """An expression of whole numbers, for the host to work out many times.

    Here `index_add` and `index_mul` never overflow, `logical_and` and `logical_or` take any number
    of operands, and `floor_quot` and `floor_rem` are a kernel's `//` and `%`.
    """
    if isinstance(expr, ir.Const):
        return f"({int(expr.value)})"
    if isinstance(expr, ir.Var):
        return names[expr]
    assert isinstance(expr, ir.Op | ir.Call)
    given = [as_python(operand, names, scope) for operand in expr.operands]
    function: Callable[..., Any]
    if isinstance(expr, ir.Call):
        function = lru_cache(256)(lambda *operands: run_function(expr.function, list(operands))[0])
    elif expr.name in _INFIX:
        return f"({_INFIX[expr.name].join(given)})"
    elif expr.name == "select":
        return f"({given[1]} if {given[0]} else {given[2]})"
    elif expr.name == "cast" and expr.type is not ir.BOOL:
        of = ir.scalar_type(expr)
        return f"((({given[0]} - {of.lowest}) & {(1 << of.bits) - 1}) + {of.lowest})"
    else:
        function = (
            _FLOORED.get(expr.name) or {"min": min, "max": max}.get(expr.name) or operation(expr)
        )
    return f"{scope.name(function)}({', '.join(given)})"


def run_function(function: ir.Function, operands: list[Any]) -> Any:
    return _run(function.body, dict(zip(function.parameters, operands, strict=True)))


def _run(block: ir.Block, values: dict[ir.Var, Any]) -> Any:
    """Gives None at the block's end, a jump that left it, or the values that it returned."""
    for node in block:
        outcome: Any = None
        if isinstance(node, ir.Assign):
            values[node.target] = evaluate(node.value, values)
        elif isinstance(node, ir.Invoke):
            results = run_function(
                node.function, [evaluate(operand, values) for operand in node.operands]
            )
            values.update(zip(node.targets, results or (), strict=True))
        elif isinstance(node, ir.If):
            outcome = _run(
                node.then if evaluate(node.condition, values) else node.otherwise, values
            )
        elif isinstance(node, ir.For | ir.While):
            outcome = _run_loop(node, values)
        elif isinstance(node, ir.Return):
            outcome = [evaluate(value, values) for value in node.values]
        elif not isinstance(node, ir.Effect):  # a pure function has only checks
            outcome = node
        if outcome is not None:
            return outcome
    return None


def _run_loop(loop: ir.For | ir.While, values: dict[ir.Var, Any]) -> Any:
    iterations: Any
    if isinstance(loop, ir.For):
        iterations = range(evaluate(loop.start, values), evaluate(loop.stop, values), loop.step)
    else:
        iterations = iter(lambda: evaluate(loop.condition, values), False)
    for iteration in iterations:
        values.update(dict.fromkeys(ir.targets(loop), iteration))
        outcome = _run(loop.body, values)
        if isinstance(outcome, ir.Break | list):
            return outcome if isinstance(outcome, list) else None
    return None
