"""The lines of a kernel that cost more than they seem to, for `pt.explain`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from portable.compiler import LIBRARY_FOLDERS
from portable.errors import SourceLocation

from . import ir
from .analysis.accesses import Axis, accesses_of
from .analysis.strides import Step, strides
from .program import Remark

# By each array, and whether it is stored to: the sectors that its worst access moves for
# a warp, and the fewest that would hold the same bytes.
Sectors: TypeAlias = dict[tuple[ir.Origin, bool], tuple[float, float]]
_WASTEFUL = 1.5
_CAUSES = {
    Step.FAR: "neighbouring threads are a row or more apart. Swap its axes, or its layout",
    Step.ANY: "the data decides where each thread goes",
}


def _lines(
    function: ir.Function, place: SourceLocation | None = None
) -> Iterator[tuple[ir.Node, SourceLocation | None]]:
    """Every node that a call can reach, with the user's line that it serves."""
    for statement in function.nodes:
        if isinstance(statement, ir.Statement):
            own = statement.location
            here = own if own and not own.file.startswith(LIBRARY_FOLDERS) else place
            for node in (statement, *ir.walk(ir.operands(statement))):
                yield node, here
                if isinstance(node, ir.Call | ir.Invoke):
                    yield from _lines(node.function, here)


def needless_float64(kernel: ir.Function, elements: Sequence[object]) -> Iterator[Remark]:
    if ir.FLOAT32 not in elements or ir.FLOAT64 in elements:
        return
    wide = (
        place
        for node, place in _lines(kernel)
        if isinstance(node, ir.Op) and node.type is ir.FLOAT64
    )
    for place in dict.fromkeys(wide):
        yield Remark(
            "This computes in float64, though the arrays are float32. That halves a CPU's lanes, "
            "and costs most GPUs far more. Wrap the integer or the float64 in pt.float32",
            place,
        )


def uncoalesced(
    kernel: ir.Function, fastest: Sequence[ir.Var], counted: Sectors
) -> Iterator[Remark]:
    """`fastest` has the index that neighbouring threads count up. A team's is in its loops.

    What was counted overrules what the code suggests, since the data and the schedule have a say.
    """
    for access, steps in strides(accesses_of(kernel, [Axis(index) for index in fastest])):
        array, cause = min(access.pointer.origins), _CAUSES.get(steps.get(0, Step.NEAR))
        sectors, fewest = counted.get((array, access.is_write), (0, 0))
        if cause is None or 0 < sectors <= _WASTEFUL * fewest:
            continue
        action = "store to" if access.is_write else "load from"
        text = f"A GPU will not coalesce this {action} '{array}': {cause}"
        if sectors:
            text += f". In a sample, a warp moves {sectors:.0f} sectors where {fewest:.0f} would do"
        yield Remark(text, access.place.location)


def barriers(entry: ir.Function) -> Iterator[Remark]:
    found = Counter(
        place
        for node, place in _lines(entry)
        if isinstance(node, ir.Effect) and node.name == "barrier"
    )
    for place, count in found.items():
        counted = "1 barrier" if count == 1 else f"{count} barriers"
        yield Remark(f"The team waits at {counted} here", place)
