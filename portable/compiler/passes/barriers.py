"""A pass that merges barriers."""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir


def without_double_barriers(function: ir.Function) -> ir.Function:
    """Drop each barrier that follows another with no use of memory between.

    A barrier orders only accesses to memory, so the second of such a pair has nothing to order.
    """

    def rewrite(block: ir.Block) -> ir.Block:
        kept, fenced = [], False
        for statement in block:
            is_barrier = isinstance(statement, ir.Effect) and statement.name == "barrier"
            if not (is_barrier and fenced):
                kept.append(ir.map_blocks(statement, rewrite))
            fenced = is_barrier or (fenced and _is_arithmetic(statement))
        return tuple(kept)

    return replace(function, body=rewrite(function.body))


def _is_arithmetic(statement: ir.Statement) -> bool:
    return isinstance(statement, ir.Assign) and not any(
        isinstance(node, ir.Load | ir.Call) or getattr(node, "name", "") == "load_word"
        for node in ir.walk([statement])
    )
