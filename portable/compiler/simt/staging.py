"""What the passes have in common by which a group loads through shared memory.

They move only loads from arrays that the launch does not write, and only those that the items make.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from portable.compiler import ir
from portable.compiler.dead_code import without_dead_code
from portable.compiler.names import Names
from portable.compiler.program import Aliasing, Program
from portable.compiler.types.values import stored_as

_ROOM = 24 << 10  # bytes of shared memory, so that several groups still share a multiprocessor
BARRIER = ir.Effect(None, "barrier")


def variables_read(nodes: Any) -> list[ir.Var]:
    return [node for node in ir.walk(nodes) if isinstance(node, ir.Var)]


class Stager:
    def __init__(self, program: Program) -> None:
        self.program, self._names = program, Names.after(program.entry.names)
        self.storage, self.remarks = list(program.entry.storage), list(program.remarks)
        self.room = _ROOM

    def new(self, of: ir.Type, name: str) -> ir.Var:
        return ir.Var(of, self._names.fresh(name))

    def shared(self, of: ir.Scalar, size: int) -> ir.Var:
        self.room -= size * stored_as(of).bits // 8
        origin = frozenset({ir.workspace(f"staged {len(self.storage)}")})
        self.storage.append(
            ir.Storage(self.new(ir.Pointer(stored_as(of), "shared", origin), "staged"), size)
        )
        return self.storage[-1].pointer

    def is_fixed(self, pointer: ir.Expr) -> bool:
        is_apart = self.program.aliasing is Aliasing.NONE
        return is_apart and self.program.is_read_only(ir.pointer_type(pointer))

    def hoisted(
        self, node: ir.Statement, wants: Callable[[ir.Load], bool]
    ) -> tuple[dict[ir.Var, ir.Load], ir.Statement]:
        """A new variable for each wanted load that is sure to be made, and what then reads them."""
        loads: dict[ir.Var, ir.Load] = {}

        def rewrite(expr: ir.Expr) -> ir.Expr:
            if isinstance(expr, ir.Op) and expr.name in ir.LAZY:
                return replace(expr, operands=(rewrite(expr.operands[0]), *expr.operands[1:]))
            if not (isinstance(expr, ir.Load) and self.is_fixed(expr.pointer) and wants(expr)):
                return ir.map_operands(expr, rewrite)
            loads[loaded := self.new(expr.type, "loaded")] = expr
            return loaded

        node = node if isinstance(node, ir.While) else ir.map_operands(node, rewrite)
        return loads, node

    def finished(self, body: ir.Block) -> Program:
        old = self.program.entry
        pruned = without_dead_code(replace(old, body=body, storage=tuple(self.storage)))
        entry = replace(pruned, parameters=old.parameters)  # which keep their slots
        return replace(self.program, entry=entry, remarks=tuple(self.remarks))
