"""Telling LLVM that a loop's iterations are independent, or that it must not be vectorised."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from llvmlite import ir as llvm

# Generated code opens such a loop's body with a call of one of these.
INDEPENDENT, SCALAR, FEW = MARKERS = "independent_iterations", "scalar_iterations", "few_iterations"
_COUNT = llvm.IntType(32)
_NO_VECTORS = [["llvm.loop.vectorize.width", _COUNT(1)], ["llvm.loop.interleave.count", _COUNT(1)]]
_HINTS = {
    SCALAR: [*_NO_VECTORS, ["llvm.loop.unroll.count", _COUNT(4)]],
    FEW: [*_NO_VECTORS, ["llvm.loop.unroll.disable"]],
}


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


def give_hints(marker: str, body: Sequence[Any], *, has_inner_loops: bool) -> None:
    """`body` has the loop's basic blocks, of which the last goes back to its head."""
    latch, module = body[-1], body[-1].module
    hints = _HINTS.get(marker) or _independent(module, body)
    identity = _Distinct(module)
    identity.operands = (identity, *map(module.add_metadata, hints))
    latch.terminator.set_metadata("llvm.loop", identity)
    if has_inner_loops:
        # LLVM would fold an empty latch into an inner loop's exit, and move the hints to that loop.
        builder, nothing = llvm.IRBuilder(latch), llvm.FunctionType(llvm.VoidType(), [])
        builder.position_before(latch.terminator)
        builder.call(module.declare_intrinsic("llvm.sideeffect", fnty=nothing), [])


def _independent(module: Any, body: Sequence[Any]) -> list[list[Any]]:
    """Mark a loop's iterations as independent, as Clang's `assume_safety` does."""
    accesses = _Distinct(module)
    for block in body:
        for instruction in block.instructions:
            if isinstance(instruction, llvm.LoadInstr | llvm.StoreInstr | llvm.CallInstr):
                instruction.set_metadata("llvm.access.group", accesses)
    return [["llvm.loop.parallel_accesses", accesses], ["llvm.loop.interleave.count", _COUNT(1)]]
