"""A pass for backends that were written against version 1 of the IR."""

from __future__ import annotations

import functools
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.program import Program
from portable.compiler.target import Version


def in_first_version(program: Program, version: Version) -> Program:
    @functools.cache
    def multiply_add(of: ir.Scalar) -> ir.Function:
        from portable.compiler.library.soft_float import multiply_add_floats  # slow to load

        return ir.map_functions(version.specialise(multiply_add_floats, [of] * 3), renamed)

    def node(old: ir.Node) -> ir.Node:
        if isinstance(old, ir.Op) and old.name == "fma":
            return ir.Call(old.type, multiply_add(old.type), old.operands)
        if isinstance(old, ir.Op) and old.name in ir.FIRST_NAMES:
            return replace(old, name=ir.FIRST_NAMES[old.name])
        return old

    def renamed(old: ir.Function) -> ir.Function:
        return replace(old, body=ir.map_nodes(old.body, node))

    return replace(program, entry=ir.map_functions(program.entry, renamed))
