"""A pass that runs a thread's few items in step, so that their loads are on their way together.

A load takes hundreds of cycles. A GPU's compiler moves one ahead of a store or a branch only if it
can prove that safe, and often it cannot. We need no proof, since items may run side by side anyway.
"""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Program

from .inlining import renamed


def _uses_private_arrays(block: ir.Block) -> bool:
    """A thread has one of each, which its items use in turn."""
    types = (node.type for node in ir.walk(block) if isinstance(node, ir.Expr))
    return any(isinstance(of, ir.Pointer) and of.space == "private" for of in types)


def _loads(expr: ir.Expr) -> bool:
    return any(ir.pointer_read(node) for node in ir.walk([expr]))


class _Interleaver:
    def __init__(self, entry: ir.Function) -> None:
        self._names = Names.after(entry.names)

    def _fresh(self, of: ir.Type, name: str) -> ir.Var:
        return ir.Var(of, self._names.fresh(name))

    def block(self, block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for statement in block:
            is_of_items = isinstance(statement, ir.For) and statement.of_items
            if is_of_items and not _uses_private_arrays((statement,)):
                assert isinstance(statement, ir.For)
                done += self._in_step(statement)
            else:
                done.append(ir.map_blocks(statement, self.block))
        return tuple(done)

    def _in_step(self, loop: ir.For) -> ir.Block:
        """A schedule's loop over a thread's items has constant bounds, no jump and no state."""
        assert isinstance(loop.start, ir.Const)
        assert isinstance(loop.stop, ir.Const)
        steps = tuple(step for statement in loop.body for step in self._loads_first(statement))
        variables, items = (loop.counter, *ir.assigned(steps)), []
        for number in range(int(loop.start.value), int(loop.stop.value), loop.step):
            own = {variable: self._fresh(variable.type, variable.name) for variable in variables}
            items.append((ir.Assign(own[loop.counter], ir.index(number)), *renamed(steps, own)))
        return tuple(statement for step in zip(*items, strict=True) for statement in step)

    def _loads_first(self, statement: ir.Statement) -> ir.Block:
        """The operands that need a load become steps of their own."""
        if not isinstance(statement, ir.Store | ir.Effect | ir.If):
            return (statement,)
        before: list[ir.Statement] = []

        def ready(operand: ir.Expr) -> ir.Expr:
            if not _loads(operand):
                return operand
            loaded = self._fresh(operand.type, "loaded")
            before.append(ir.Assign(loaded, operand, location=statement.location))
            return loaded

        rest = ir.map_operands(statement, ready)
        return (*before, rest)


def with_items_in_step(program: Program) -> Program:
    body = _Interleaver(program.entry).block(program.entry.body)
    return replace(program, entry=replace(program.entry, body=body))
