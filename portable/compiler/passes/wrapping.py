"""A pass that spares a CPU the division in a periodic index, such as `(i + 1) % n`."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from portable.compiler import ir
from portable.compiler.library.arithmetic import modulo_of_neighbour
from portable.compiler.program import Program
from portable.compiler.target import Specialiser


def _is_periodic(node: ir.Node) -> bool:
    """Whether it is the remainder of a sum, by a variable. Compilers multiply for a constant."""
    if not (isinstance(node, ir.Call) and node.function.is_library):
        return False
    if node.function.name != "modulo_signed" or len(node.operands) != 2:
        return False
    dividend, divisor = node.operands
    is_sum = isinstance(dividend, ir.Op) and dividend.name in ("add", "sub")
    return is_sum and node.type is ir.INT64 and not isinstance(divisor, ir.Const)


def has_periodic_indices(program: Program) -> bool:
    return any(_is_periodic(node) for function in program.functions for node in function.nodes)


def with_quick_wrapping(program: Program, specialise: Specialiser) -> Program:
    @cache
    def quick() -> ir.Function:
        """It keeps the name, by which the vectoriser knows what it gives."""
        found = specialise(modulo_of_neighbour, [ir.INT64, ir.INT64])
        return replace(found, name="modulo_signed")

    def call(node: ir.Node) -> ir.Node:
        if isinstance(node, ir.Call) and _is_periodic(node):
            return replace(node, function=quick())
        return node

    def function(old: ir.Function) -> ir.Function:
        return replace(old, body=ir.map_nodes(old.body, call))

    return replace(program, entry=ir.map_functions(program.entry, function))
