"""A pass that drops the `require` effects, once the checks of a launch have seen them."""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir


def without_requirements(entry: ir.Function) -> ir.Function:
    def is_requirement(node: ir.Node) -> bool:
        return isinstance(node, ir.Effect) and node.name == "require"

    def block(statements: ir.Block) -> ir.Block:
        return tuple(ir.map_blocks(each, block) for each in statements if not is_requirement(each))

    if not any(is_requirement(node) for each in (entry, *entry.callees) for node in each.nodes):
        return entry
    return ir.map_functions(entry, lambda function: replace(function, body=block(function.body)))
