"""The value of each variable and expression, as code is followed from its start."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from portable.compiler import ir
from portable.compiler.evaluate import operation

from .affine import Affine, Cause, Derived, Span, Unknown
from .uniformity import Uniformity

MEMBER = Unknown(Cause.MEMBER, varies=True)


def is_whole(expr: ir.Expr) -> bool:
    return isinstance(expr.type, ir.Scalar) and not expr.type.is_float


def element_bytes(pointer: ir.Expr) -> int:
    return ir.element_type(pointer).bits // 8


def _folded(node: ir.Op, numbers: Sequence[int]) -> int | None:
    """None outside the primitive's domain, which a branch that is not taken may leave."""
    if node.name in ("quot", "rem") and numbers[1] <= 0:
        return None
    if node.name in ("shl", "shr") and not 0 <= numbers[1] < ir.scalar_type(node).bits:
        return None
    pairs = zip(map(ir.scalar_type, node.operands), numbers, strict=True)
    if not all(of.lowest <= number <= of.highest for of, number in pairs):
        return None
    return int(operation(node)(*numbers))


def _linear(node: ir.Op, operands: Sequence[Affine]) -> Affine | None:
    """The result, if it needs no new atom."""
    name = node.name.removeprefix("index_")
    if name == "member_index":
        return Affine.of(MEMBER)
    if name == "select" and operands[0].is_constant:
        return operands[1] if operands[0].constant else operands[2]
    if name == "offset":
        return operands[0].plus(operands[1], element_bytes(node))
    if name == "cast" and isinstance(node.type, ir.Pointer):
        return operands[0]
    if not (operands and all(map(is_whole, (node, *node.operands)))):
        return None
    if all(operand.is_constant for operand in operands):
        folded = _folded(node, [operand.constant for operand in operands])
        return None if folded is None else Affine(folded)
    if node.type is not ir.INT64:
        return None
    if name in ("add", "sub"):
        return operands[0].plus(operands[1], 1 if name == "add" else -1)
    if name == "neg":
        return operands[0].times(-1)
    if name == "mul" and operands[0].is_constant:
        return operands[1].times(operands[0].constant)
    if name == "mul" and operands[1].is_constant:
        return operands[0].times(operands[1].constant)
    return None


class Values:
    """Tell it of each statement in turn. With a `Uniformity`, it knows which unknowns vary."""

    def __init__(self, uniformity: Uniformity | None = None) -> None:
        self.known: dict[ir.Var, Affine] = {}
        self.unknowns_made = 0
        self._uniformity = uniformity or Uniformity(())
        self._derived: dict[Hashable, Derived] = {}

    def unknown(self, cause: Cause, *operands: Affine, **details: Any) -> Affine:
        self.unknowns_made += 1
        return Affine.of(Unknown(cause, self.unknowns_made, operands=operands, **details))

    def derived(
        self, kind: Hashable, name: str, operands: Sequence[Affine], node: ir.Expr
    ) -> Affine:
        """The same atom for the same kind of operation on the same operands."""
        key = kind, *operands
        if key not in self._derived:
            unknowns = frozenset[Unknown]().union(*(operand.unknowns for operand in operands))
            self._derived[key] = Derived(name, tuple(operands), unknowns, node, len(self._derived))
        return Affine.of(self._derived[key])

    def of(self, expr: ir.Expr) -> Affine:
        if isinstance(expr, ir.Var):
            if expr not in self.known and expr in self._uniformity.varying:
                self.forget([expr])
            return self.known.get(expr) or self.derived(expr, "parameter", (), expr)
        if isinstance(expr, ir.Const):
            if expr.type.is_float:
                return self.derived(repr(expr), "float", (), expr)  # 0.0 equals -0.0, so by text
            return Affine(int(expr.value))
        if pointer := ir.pointer_read(expr):
            _, index = ir.operands(expr)
            return self.loaded(expr, self.address(pointer, index))
        operands = self.operands(expr)
        if isinstance(expr, ir.Call):
            return self.called(expr, operands)
        assert isinstance(expr, ir.Op)
        return _linear(expr, operands) or self.computed(expr, operands)

    def address(self, pointer: ir.Expr, index: ir.Expr) -> Affine:
        return self.of(pointer).plus(self.of(index), element_bytes(pointer))

    def operands(self, expr: ir.Expr) -> list[Affine]:
        return [self.of(operand) for operand in ir.operands(expr)]

    def loaded(self, read: ir.Expr, address: Affine) -> Affine:
        return self.unknown(
            Cause.MEMORY, address, varies=self._uniformity.varies(read), type=read.type
        )

    def called(self, call: ir.Call, operands: Sequence[Affine]) -> Affine:
        return self.computed(call, operands)

    def computed(self, expr: ir.Op | ir.Call, operands: Sequence[Affine]) -> Affine:
        """The atom of a primitive or of a pure function."""
        if isinstance(expr, ir.Call):
            return self.derived((expr.function, expr.type), expr.function.name, operands, expr)
        kind = expr.name, expr.type, *(operand.type for operand in expr.operands)
        return self.derived(kind, expr.name, operands, expr)

    def forget(self, variables: Iterable[ir.Var]) -> None:
        for variable in variables:
            before = [self.known[variable]] if variable in self.known else []
            varies = variable in self._uniformity.varying
            self.known[variable] = self.unknown(
                Cause.CONTROL, *before, varies=varies, type=variable.type
            )

    def enter_loop(self, loop: ir.For, start: Affine, stop: Affine) -> Unknown:
        """Forget what a loop changes. Gives the atom that counts its iterations."""
        self.forget(ir.assigned(loop.body))
        varies = loop.counter in self._uniformity.varying
        iteration = self.counter(Cause.COUNTER, Span(start, stop, loop.step), varies=varies)
        self.known[loop.counter] = start.plus(Affine.of(iteration), loop.step)
        return iteration

    def counter(self, cause: Cause, span: Span, *, varies: bool = False) -> Unknown:
        length = span.stop.plus(span.start, -1)
        count = max(-(-length.constant // span.step), 1) if length.is_constant else None
        [counter] = self.unknown(cause, count=count, varies=varies, span=span).unknowns
        return counter

    def follow(self, statement: ir.Statement) -> None:
        """After a statement, and after any blocks inside it."""
        if isinstance(statement, ir.Assign):
            self.known[statement.target] = self.of(statement.value)
        else:
            self.forget(ir.assigned((statement,)))
