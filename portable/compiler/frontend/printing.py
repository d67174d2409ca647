"""`print` and `breakpoint`. A kernel hands the host words, which a `sites.Line` makes text of."""

from __future__ import annotations

import ast
from functools import partial, reduce
from typing import Any

from portable.compiler import ir
from portable.compiler.lowering import arrays, sharing
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import cast, typed
from portable.compiler.sites import Line, Piece
from portable.compiler.types.composites import Complex, Half, Method, Record, Table
from portable.compiler.types.values import NONE, Array, Static, Value, describe, type_of
from portable.errors import KernelError

from .evaluator import Evaluator


class _Pieces:
    """Takes the arguments of one `print` apart."""

    def __init__(self, expressions: Evaluator) -> None:
        self._expressions, self._builder = expressions, expressions.builder
        self.shown: list[ir.Expr | Array] = []

    def of_node(self, node: ast.expr) -> Piece:
        if isinstance(node, ast.Constant):
            return "text", str(node.value)
        if isinstance(node, ast.JoinedStr):
            return "joined", tuple(map(self.of_node, node.values))
        if not isinstance(node, ast.FormattedValue):
            return self._of_value(self._expressions.value(node))
        style = getattr(node.format_spec, "values", [])
        if not all(isinstance(part, ast.Constant) for part in style):
            raise KernelError("in a kernel, the format of an f-string's field is plain text")
        value = self._expressions.value(node.value)
        return self._of_value(value, "".join(part.value for part in style))

    def _of_value(self, value: Value, style: str = "") -> Piece:
        if isinstance(value, Table | Method):
            return "text", describe(type_of(value))
        if isinstance(value, Half):
            return self._of_value(value[0], style)
        if isinstance(value, Record):
            parts: list[Piece] = [("text", f"{getattr(value.cls, '__name__', '')}(")]
            for name, item in zip(value.names, value, strict=True):
                parts += ("text", f", {name}=" if parts[1:] else f"{name}="), self._of_value(item)
            return "joined", (*parts, ("text", ")"))
        if isinstance(value, Complex):
            real, imaginary = self._of_value(value[0], style), self._of_value(value[1], f"+{style}")
            return "joined", (("text", "("), real, imaginary, ("text", "j)"))
        if isinstance(value, tuple):
            return "tuple", tuple(self._of_value(item, style) for item in value)
        if isinstance(value, Static):
            return "text", str(value.content)
        if isinstance(value, Array):
            pinned: Any = self._builder.pin(value)
            self.shown.append(pinned)
            return "array", (value.element.name, len(value.shape))
        number = self._builder.hold(typed(self._builder, value))
        dtype = ir.scalar_type(number).dtype
        try:
            format(dtype.type(0).item(), style)
        except ValueError as error:
            raise KernelError(f"'{style}' is no format for a {dtype}: {error}") from None
        self.shown.append(number)
        return "number", (dtype.name, style)


def _count(shown: ir.Expr | Array) -> ir.Expr:
    """An array's words are its shape and then its elements."""
    if not isinstance(shown, Array):
        return ir.index(1)
    return arrays.added(ir.index(len(shown.shape)), reduce(arrays.scaled, shown.shape))


def _write(builder: Builder, place: ir.Var, number: ir.Expr) -> None:
    of = ir.scalar_type(number)
    bits = ir.Op(ir.SCALARS[f"uint{of.bits}"], "bitcast", (number,)) if of.is_float else number
    builder.emit(ir.Effect(None, "print_word", (place, cast(bits, ir.UINT64))))
    builder.emit(ir.Assign(place, ir.on_indices("add", place, ir.index(1))))


def _write_elements(builder: Builder, place: ir.Var, array: Array, axis: int, at: ir.Expr) -> None:
    if axis == len(array.shape):
        _write(builder, place, arrays.load(builder, array, at))
        return
    counter = builder.variable(ir.INT64, "element")
    with builder.capture() as body:
        offset = arrays.added(at, arrays.scaled(counter, array.strides[axis]))
        _write_elements(builder, place, array, axis + 1, offset)
    builder.emit(ir.For(counter, ir.index(0), array.shape[axis], 1, tuple(body)))


def _print(builder: Builder, line: Line, shown: list[ir.Expr | Array]) -> None:
    place, counts = builder.variable(ir.INT64, "place"), [ir.index(0), *map(_count, shown)]
    count = reduce(arrays.added, counts)
    builder.emit(ir.Effect(place, "print", (count,), line))
    with builder.capture() as writing:
        for item in shown:
            for number in item.shape if isinstance(item, Array) else [item]:
                _write(builder, place, number)
            if isinstance(item, Array):
                _write_elements(builder, place, item, 0, ir.index(0))
    builder.emit(ir.If(ir.Op(ir.BOOL, "ge", (place, ir.index(0))), tuple(writing)))


def call(expressions: Evaluator, node: ast.Call, callee: Any) -> Value:
    builder, pieces = expressions.builder, _Pieces(expressions)
    if node.keywords or (callee is breakpoint and node.args):
        raise KernelError(f"in a kernel, {callee.__name__} takes no options")
    if callee is breakpoint:
        builder.emit(ir.Effect(None, "breakpoint"))
    else:
        line = Line(tuple(map(pieces.of_node, node.args)))
        sharing.alone(builder, partial(_print, builder, line, pieces.shown))
    return NONE
