"""Which variables may still be read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from portable.compiler import ir

Live: TypeAlias = frozenset[ir.Var]
NOTHING: Live = frozenset()


class Usage(NamedTuple):
    reads: Live = NOTHING  # perhaps before it assigns them
    kills: Live = NOTHING  # assigned on every path
    assigns: Live = NOTHING
    jumps: bool = False  # whether it may leave the loop around it, or go on to its next iteration


def variables_in(node: ir.Node) -> Live:
    """The variables that a node's own expressions read."""
    return frozenset(read for read in ir.walk(ir.operands(node)) if isinstance(read, ir.Var))


class Liveness:
    def __init__(self) -> None:
        # Statements are slow to hash. Keeping each stops its id from being used again.
        self._known: dict[int, tuple[ir.Statement, Usage]] = {}

    def of(self, node: ir.Statement) -> Usage:
        if id(node) not in self._known:
            self._known[id(node)] = node, self._find(node)
        return self._known[id(node)][1]

    def _find(self, node: ir.Statement) -> Usage:
        reads, targets = variables_in(node), frozenset(ir.targets(node))
        if isinstance(node, ir.If):
            a, b = self.of_block(node.then), self.of_block(node.otherwise)
            return Usage(
                reads | a.reads | b.reads,
                a.kills & b.kills,
                a.assigns | b.assigns,
                a.jumps or b.jumps,
            )
        if isinstance(node, ir.For | ir.While):
            body = self.of_block(node.body)
            return Usage(reads | (body.reads - targets), NOTHING, body.assigns)
        return Usage(reads, targets, targets, isinstance(node, ir.Break | ir.Continue))

    def of_block(self, block: ir.Block) -> Usage:
        whole = Usage()
        for own in map(self.of, block):
            whole = Usage(
                whole.reads | (own.reads - whole.kills),
                whole.kills if whole.jumps else whole.kills | own.kills,
                whole.assigns | own.assigns,
                whole.jumps or own.jumps,
            )
        return whole

    def after_each(
        self, block: ir.Block, at_end: Live, at_jump: Live = NOTHING
    ) -> Iterator[tuple[ir.Statement, Live]]:
        """Each statement, with what is live after it."""
        live = [at_end]
        for own in map(self.of, block[:0:-1]):
            live.append(own.reads | (live[-1] - own.kills) | (at_jump if own.jumps else NOTHING))
        return zip(block, reversed(live), strict=False)
