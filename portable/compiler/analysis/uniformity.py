"""Which variables may differ between the threads of a group, in code that has been inlined."""

from __future__ import annotations

from collections.abc import Callable

from portable.compiler import ir


class Uniformity:
    """It takes all threads to enter the block together.

    They may read different values at one place only through a pointer that `is_own`.
    """

    def __init__(
        self,
        block: ir.Block,
        varying: frozenset[ir.Var] = frozenset(),
        is_own: Callable[[ir.Expr], bool] = lambda pointer: (
            ir.pointer_type(pointer).space == "private"
        ),
    ) -> None:
        self.varying, known, self._is_own = set(varying), -1, is_own
        while known != len(self.varying):
            known = len(self.varying)
            self._mark(block, is_parted=False)

    def varies(self, expr: ir.Expr) -> bool:
        return any(
            node in self.varying
            if isinstance(node, ir.Var)
            else getattr(node, "name", "") == "member_index"
            or ((pointer := ir.pointer_read(node)) is not None and self._is_own(pointer))
            for node in ir.walk([expr])
        )

    def parts(self, statement: ir.Statement) -> bool:
        """Whether threads may take different ways through a branch or a loop."""
        is_loop = not isinstance(statement, ir.If)
        return any(map(self.varies, ir.operands(statement))) or (
            is_loop and any(self._jumps_apart(inner, False) for inner in ir.blocks(statement))
        )

    def _jumps_apart(self, block: ir.Block, is_parted: bool) -> bool:
        for node in block:
            if is_parted and isinstance(node, ir.Break | ir.Continue):
                return True
            if isinstance(node, ir.If):
                inside = is_parted or self.varies(node.condition)
                if self._jumps_apart(node.then + node.otherwise, inside):
                    return True
        return False

    def _mark(self, block: ir.Block, *, is_parted: bool) -> None:
        for node in block:
            differs = is_parted or isinstance(node, ir.Effect) or self.parts(node)
            if differs:
                self.varying.update(ir.targets(node))
            for inner in ir.blocks(node):
                self._mark(inner, is_parted=differs)
