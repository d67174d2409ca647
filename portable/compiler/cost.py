"""How much work a function is."""

from __future__ import annotations

from . import ir


def cost(function: ir.Function) -> int | None:
    """Roughly how many simple operations one call takes, or None if it has a loop."""
    total = 0
    for node in function.nodes:
        if isinstance(node, ir.While | ir.For):
            return None
        if isinstance(node, ir.Call | ir.Invoke):
            inner = cost(node.function)
            if inner is None:
                return None
            total += inner
        elif isinstance(node, ir.Op):
            slow = node.name in ir.MATH_FUNCTIONS or node.name in ("div", "quot", "rem")
            total += 30 if slow else 1
        else:
            total += isinstance(node, ir.Load | ir.Store | ir.Effect)
    return max(total, 1)
