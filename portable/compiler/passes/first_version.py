"""A pass for backends that were written against version 1 of the IR."""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.program import Program


def _node(node: ir.Node) -> ir.Node:
    if isinstance(node, ir.Op) and node.name in ir.FIRST_NAMES:
        return replace(node, name=ir.FIRST_NAMES[node.name])
    return node


def in_first_version(program: Program) -> Program:
    def function(old: ir.Function) -> ir.Function:
        return replace(old, body=ir.map_nodes(old.body, _node))

    return replace(program, entry=ir.map_functions(program.entry, function))
