"""Passes for a device that lacks float64 or 64-bit atomics. They change no result.

What has no exact replacement is left as it is, for `runtime/features.py` to refuse.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from portable.compiler import ir
from portable.compiler.library import soft_float
from portable.compiler.library.wide_atomics import add_in_halves, add_soft_float, update_halves
from portable.compiler.lowering.conversion import cast
from portable.compiler.program import Program
from portable.compiler.target import Specialiser
from portable.compiler.types.values import ArrayType, Static
from portable.language.builtins import atomic_and, atomic_or, atomic_xor
from portable.language.functions import Func

_SOFT_OPERATIONS = {
    "add": soft_float.add, "sub": soft_float.subtract, "mul": soft_float.multiply,
    "div": soft_float.divide, "neg": soft_float.negate, "lt": soft_float.less,
    "le": soft_float.at_most, "gt": soft_float.greater, "ge": soft_float.at_least,
    "eq": soft_float.equal, "ne": soft_float.unequal, "sqrt": soft_float.square_root,
    "fabs": soft_float.absolute, "copysign": soft_float.copysign, "fmod": soft_float.fmod,
    "floor": soft_float.floor, "ceil": soft_float.ceil, "trunc": soft_float.trunc,
    "rint": soft_float.rint, "fma": soft_float.multiply_add,
}  # fmt: skip
_BITWISE = {"atomic_and": atomic_and, "atomic_or": atomic_or, "atomic_xor": atomic_xor}


class _Pass:
    """Rewrites each function of a program once."""

    def __init__(self, specialise: Specialiser) -> None:
        self._specialise = specialise
        self._done: dict[ir.Function, ir.Function] = {}

    def function(self, old: ir.Function) -> ir.Function:
        if old not in self._done:
            self._done[old] = self.rewrite(old)
        return self._done[old]

    def rewrite(self, old: ir.Function) -> ir.Function:
        raise NotImplementedError

    def helper(self, helper: Func, operands: tuple[ir.Expr, ...], *fixed: Any) -> ir.Function:
        """A pointer becomes an array of two elements, which is all that the helpers reach."""
        types: list[Any] = [
            ArrayType(of.element, of, (2,), (1,)) if isinstance(of, ir.Pointer) else of
            for of in (operand.type for operand in operands)
        ]
        return self._specialise(helper, [*types, *map(Static, fixed)])


def _as_integer(of: Any) -> Any:
    if isinstance(of, ir.Pointer):
        return replace(of, element=_as_integer(of.element))
    return ir.UINT64 if of is ir.FLOAT64 else of


class _SoftFloat(_Pass):
    def rewrite(self, old: ir.Function) -> ir.Function:
        storage = (replace(array, pointer=self._variable(array.pointer)) for array in old.storage)
        return ir.Function(
            old.name,
            tuple(map(self._variable, old.parameters)),
            tuple(map(_as_integer, old.results)),
            tuple(storage),
            self._block(old.body),
            old.is_library,
            old.is_cold,
        )

    def _variable(self, old: ir.Var) -> ir.Var:
        return ir.Var(_as_integer(old.type), old.name)

    def _block(self, block: ir.Block) -> ir.Block:
        return tuple(map(self._statement, block))

    def _statement(self, old: ir.Statement) -> ir.Statement:
        new = ir.map_blocks(ir.map_operands(old, self._expression), self._block)
        if isinstance(new, ir.Invoke):
            targets = tuple(map(self._variable, new.targets))
            return replace(new, targets=targets, function=self.function(new.function))
        if not isinstance(new, ir.Assign | ir.Effect) or new.target is None:
            return new
        target = self._variable(new.target)
        if isinstance(new, ir.Effect) and new.target.type is ir.FLOAT64:
            adding = self.helper(add_soft_float, new.operands)
            return ir.Invoke((target,), adding, new.operands, location=new.location)
        return replace(new, target=target)

    def _expression(self, old: ir.Expr) -> ir.Expr:
        if isinstance(old, ir.Const) and old.type is ir.FLOAT64:
            return ir.Const(ir.UINT64, int(old.type.dtype.type(old.value).view("u8")))
        new = replace(ir.map_operands(old, self._expression), type=_as_integer(old.type))
        if isinstance(new, ir.Call):
            return replace(new, function=self.function(new.function))
        if not isinstance(old, ir.Op) or old.name == "select":
            return new
        if ir.FLOAT64 not in (old.type, *(operand.type for operand in old.operands)):
            return new
        operands = tuple(ir.operands(new))
        if old.name == "bitcast":
            return operands[0]
        if old.name == "cast":
            return self._cast(operands[0], ir.scalar_type(old.operands[0]), ir.scalar_type(old))
        if old.name in _SOFT_OPERATIONS:
            return self._call(_SOFT_OPERATIONS[old.name], *operands)
        floats = tuple(ir.Op(ir.FLOAT64, "bitcast", (operand,)) for operand in operands)
        return ir.Op(ir.UINT64, "bitcast", (replace(old, operands=floats),))

    def _cast(self, value: ir.Expr, source: ir.Scalar, wanted: ir.Scalar) -> ir.Expr:
        if wanted is ir.FLOAT32:
            return self._call(soft_float.to_float32, value)
        if wanted.is_integer:
            return cast(self._call(soft_float.to_integer, value), wanted)
        if source is ir.FLOAT32:
            return self._call(soft_float.from_float32, value)
        if source is ir.UINT64:
            return self._call(soft_float.from_unsigned, value)
        return self._call(soft_float.from_signed, cast(value, ir.INT64))

    def _call(self, helper: Func, *operands: ir.Expr) -> ir.Call:
        function = self.helper(helper, operands)
        return ir.Call(function.results[0], function, operands)


class _SplitAtomics(_Pass):
    def __init__(self, specialise: Specialiser, emulates: bool) -> None:
        super().__init__(specialise)
        self._emulates = emulates

    def rewrite(self, old: ir.Function) -> ir.Function:
        read = {node for node in old.nodes if isinstance(node, ir.Var)}

        def expression(node: ir.Expr) -> ir.Expr:
            node = ir.map_operands(node, expression)
            if isinstance(node, ir.Call):
                return replace(node, function=self.function(node.function))
            return node

        def block(statements: ir.Block) -> ir.Block:
            new = (
                ir.map_blocks(ir.map_operands(statement, expression), block)
                for statement in statements
            )
            return tuple(self._statement(statement, read) for statement in new)

        return replace(old, body=block(old.body))

    def _statement(self, old: ir.Statement, read: set[ir.Var]) -> ir.Statement:
        if isinstance(old, ir.Invoke):
            return replace(old, function=self.function(old.function))
        if not isinstance(old, ir.Effect) or old.target is None or old.target in read:
            return old
        is_allowed = self._emulates or old.detail == ir.IMPLIED
        if old.target.type not in (ir.INT64, ir.UINT64) or not is_allowed:
            return old
        if old.name == "atomic_add":
            function = self.helper(add_in_halves, old.operands)
        elif old.name in _BITWISE:
            function = self.helper(update_halves, old.operands, _BITWISE[old.name])
        else:
            return old
        return ir.Invoke((), function, old.operands, location=old.location)


def with_soft_float64(program: Program, specialise: Specialiser) -> Program:
    """Each float64 becomes the uint64 of its bits, among the entry's parameters too."""
    floats = tuple(parameter.type is ir.FLOAT64 for parameter in program.entry.parameters)
    return replace(
        program, entry=_SoftFloat(specialise).function(program.entry), floats_as_bits=floats
    )


def with_split_atomics(program: Program, specialise: Specialiser, *, emulates: bool) -> Program:
    """A 64-bit add, and, or or xor becomes two of 32 bits, if nothing reads the old value.

    Unless the kernel `emulates`, that is only done to the atomics that stand for plain updates.
    """
    return replace(program, entry=_SplitAtomics(specialise, emulates).function(program.entry))
