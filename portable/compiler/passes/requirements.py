"""A pass that drops the `require` effects, once the checks of a launch have seen them."""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.dead_code import without_dead_code_in_callees


def _is_requirement(node: ir.Node) -> bool:
    return isinstance(node, ir.Effect) and node.name == "require"


def has_requirements(entry: ir.Function) -> bool:
    return any(
        _is_requirement(node) for function in (entry, *entry.callees) for node in function.nodes
    )


def without_requirements(entry: ir.Function, *, prune: bool) -> ir.Function:
    """To `prune` is to drop the lengths that only they read."""

    def block(statements: ir.Block) -> ir.Block:
        return tuple(
            ir.map_blocks(statement, block)
            for statement in statements
            if not _is_requirement(statement)
        )

    entry = ir.map_functions(entry, lambda function: replace(function, body=block(function.body)))
    return without_dead_code_in_callees(entry) if prune else entry
