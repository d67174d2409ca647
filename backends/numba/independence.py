"""Telling LLVM that a loop's turns do not depend on each other, as Clang's `assume_safety` does.

Generated code opens such a loop's body with a call of `MARKER`, which is taken out here.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba.core.controlflow import CFGraph

MARKER = "portable.independent"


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
    return isinstance(instruction, llvm.CallInstr) and instruction.callee.name == MARKER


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
        block.instructions = [each for each in block.instructions if not _is_marker(each)]
        for loop in graph.in_loops(number[block])[:1]:  # the innermost
            _annotate(module, [blocks[place] for place in loop.body], blocks[loop.header])


def _annotate(module: Any, body: list[Any], header: Any) -> None:
    accesses, loop = _Distinct(module), _Distinct(module)
    loop.operands = (
        loop,
        module.add_metadata(["llvm.loop.parallel_accesses", accesses]),
        module.add_metadata(["llvm.loop.interleave.count", llvm.IntType(32)(1)]),
    )
    for block in body:
        for instruction in block.instructions:
            if isinstance(instruction, llvm.LoadInstr | llvm.StoreInstr | llvm.CallInstr):
                instruction.set_metadata("llvm.access.group", accesses)
        if header in _successors(block):
            block.terminator.set_metadata("llvm.loop", loop)
