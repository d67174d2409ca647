"""`print` and `breakpoint`. Every backend checks them, and only an interpreter runs them."""

from __future__ import annotations

import ast
from typing import Any

from portable.compiler import ir
from portable.compiler.lowering.conversion import typed
from portable.compiler.types.composites import Complex, Half, Method, Record, Table
from portable.compiler.types.values import NONE, Array, Static, Value, describe, type_of
from portable.errors import KernelError

from .evaluator import Evaluator


def call(expressions: Evaluator, node: ast.Call, callee: Any) -> Value:
    """The effect's `detail` is a list of pieces, each of which takes its own share of operands."""
    builder, operands = expressions.builder, list[ir.Expr]()

    def shown(value: Value) -> Any:
        if isinstance(value, Table | Method):
            return "text", describe(type_of(value))
        if isinstance(value, Half):
            value = value[0]
        if isinstance(value, Record):
            fields = [
                ("joined", [("text", f", {name}=" if n else f"{name}="), shown(item)])
                for n, (name, item) in enumerate(zip(value.names, value, strict=True))
            ]
            return "joined", [
                ("text", f"{getattr(value.cls, '__name__', '')}("),
                *fields,
                ("text", ")"),
            ]
        if isinstance(value, Complex):
            real, imaginary = map(shown, value)
            return "joined", [("text", "("), real, (imaginary[0], "+"), ("text", "j)")]
        if isinstance(value, tuple):
            return "tuple", [shown(item) for item in value]
        if isinstance(value, Static):
            return "text", str(value.content)
        if isinstance(value, Array):
            operands.extend((value.pointer, *value.shape, *value.strides))
            return "array", len(value.shape)
        operands.append(builder.hold(typed(builder, value)))
        return "number", ""

    def piece(argument: ast.expr) -> Any:
        if isinstance(argument, ast.Constant):
            return "text", str(argument.value)
        if isinstance(argument, ast.JoinedStr):
            return "joined", [piece(part) for part in argument.values]
        if not isinstance(argument, ast.FormattedValue):
            return shown(expressions.value(argument))
        kind, detail = shown(expressions.value(argument.value))
        style = getattr(argument.format_spec, "values", [])
        return kind, "".join(
            str(getattr(s, "value", "")) for s in style
        ) if kind == "number" else detail

    if node.keywords or (callee is breakpoint and node.args):
        raise KernelError(f"in a kernel, {callee.__name__} takes no options")
    pieces = [piece(argument) for argument in node.args]
    if builder.session.target.interpreted:
        builder.emit(ir.Effect(None, callee.__name__, tuple(operands), pieces))
    return NONE
