"""How much work a function is."""

from __future__ import annotations

import math

from . import ir

_MOST = 2000  # a constant loop that is longer counts as any other


def cost(function: ir.Function) -> int | None:
    """Roughly how many simple operations one call takes, or None if a loop decides that."""
    total = _of_block(function.body)
    return None if total == math.inf else max(int(total), 1)


def _of_block(block: ir.Block) -> float:
    total = 0.0
    for statement in block:
        total += sum(map(_of_node, (statement, *ir.walk(ir.operands(statement)))))
        inner = sum(map(_of_block, ir.blocks(statement)))
        if isinstance(statement, ir.For | ir.While):
            inner = (inner + 1) * _iterations(statement)
            inner = inner if inner <= _MOST else math.inf
        total += inner
    return total


def _iterations(loop: ir.For | ir.While) -> float:
    if (
        isinstance(loop, ir.For)
        and isinstance(loop.start, ir.Const)
        and isinstance(loop.stop, ir.Const)
    ):
        return max((loop.stop.value - loop.start.value) / loop.step, 1)
    return math.inf


def _of_node(node: ir.Node) -> float:
    if isinstance(node, ir.Call | ir.Invoke):
        return 0 if node.function.is_cold else cost(node.function) or math.inf
    if isinstance(node, ir.Op):
        return 30 if node.name in ir.MATH_FUNCTIONS or node.name in ("div", "quot", "rem") else 1
    return isinstance(node, ir.Load | ir.Store | ir.Effect)
