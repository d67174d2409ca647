"""Telling LLVM that a loop's iterations are independent, or that it must not be vectorised.

Generated code opens such a loop's body with a call of a marker, which is taken out here.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba.core.controlflow import CFGraph

INDEPENDENT, SCALAR = "portable.independent", "portable.scalar"
_COUNT = llvm.IntType(32)
_SCALAR_HINTS = [
    ["llvm.loop.vectorize.width", _COUNT(1)],
    ["llvm.loop.interleave.count", _COUNT(1)],
    ["llvm.loop.unroll.count", _COUNT(4)],
]


class _Distinct(llvm.MDValue):  # type: ignore[misc]
    """A node that LLVM merges with no other. llvmlite has none."""

    __hash__ = object.__hash__

    def __init__(self, module: Any) -> None:
        super().__init__(module, [], str(len(module.metadata)))

    def __eq__(self, other: object) -> bool:
        return self is other

    def descr(self, text: list[str]) -> None:
        text.append("distinct ")
        super().descr(text)


def _is_marker(instruction: Any) -> bool:
    is_call = isinstance(instruction, llvm.CallInstr)
    return is_call and instruction.callee.name in (INDEPENDENT, SCALAR)


def _successors(block: Any) -> list[Any]:
    last = block.terminator
    cases = [target for _, target in getattr(last, "cases", ())]
    targets = (*last.operands, *cases, getattr(last, "default", None))
    return [each for each in targets if isinstance(each, llvm.Block)]


def mark_loops(function: Any) -> None:
    blocks, module = function.blocks, function.module
    number = {block: place for place, block in enumerate(blocks)}
    marked = [block for block in blocks if any(map(_is_marker, block.instructions))]
    if not marked:
        return
    graph = CFGraph()
    for block in blocks:
        graph.add_node(number[block])
    for block in blocks:
        for successor in _successors(block):
            graph.add_edge(number[block], number[successor])
    graph.set_entry_point(0)
    graph.process()
    for block in marked:
        [marker] = filter(_is_marker, block.instructions)
        block.instructions.remove(marker)
        for loop in graph.in_loops(number[block])[:1]:  # the innermost
            body = [blocks[place] for place in loop.body]
            hints = _SCALAR_HINTS if marker.callee.name == SCALAR else _independent(module, body)
            identity = _Distinct(module)
            identity.operands = (identity, *map(module.add_metadata, hints))
            for latch in body:
                if blocks[loop.header] in _successors(latch):
                    latch.terminator.set_metadata("llvm.loop", identity)
                    if (graph.loops().keys() & loop.body) != {loop.header}:
                        _keep(module, latch)


def _keep(module: Any, latch: Any) -> None:
    """LLVM would fold an empty latch into an inner loop's exit, and move the hints to that loop."""
    builder = llvm.IRBuilder(latch)
    builder.position_before(latch.terminator)
    nothing = llvm.FunctionType(llvm.VoidType(), [])
    builder.call(module.declare_intrinsic("llvm.sideeffect", fnty=nothing), [])


def _independent(module: Any, body: list[Any]) -> list[list[Any]]:
    """As Clang's `assume_safety`."""
    accesses = _Distinct(module)
    for block in body:
        for instruction in block.instructions:
            if isinstance(instruction, llvm.LoadInstr | llvm.StoreInstr | llvm.CallInstr):
                instruction.set_metadata("llvm.access.group", accesses)
    return [["llvm.loop.parallel_accesses", accesses], ["llvm.loop.interleave.count", _COUNT(1)]]
