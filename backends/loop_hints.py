"""Which loops a C compiler should be told about. PoCL unrolls nothing unless it is asked."""

from __future__ import annotations

from portable.compiler import ir

_BYTE_LANES = 64


def _turns(loop: ir.For) -> int | None:
    if isinstance(loop.start, ir.Const) and isinstance(loop.stop, ir.Const):
        return len(range(int(loop.start.value), int(loop.stop.value), loop.step))
    return None


def worth_unrolling(loop: ir.For) -> bool:
    """Left rolled, a short inner loop keeps the outer one from vectorising."""
    turns = _turns(loop)
    return turns is not None and turns <= 8 and turns * len(list(ir.walk(loop.body))) <= 1000


def whole_vectors(loop: ir.For) -> tuple[int, int] | None:
    """The lanes and the vectors that do a short, branch-free scan of narrow integers in one step.

    A forced vectorisation may reorder float sums, so a loop with floats gets no hint.
    """
    turns = _turns(loop)
    if not turns or turns % _BYTE_LANES or turns > 4 * _BYTE_LANES:
        return None
    nodes = list(ir.walk(loop.body))
    for call in [node for node in nodes if isinstance(node, ir.Call)]:
        nodes += [node for each in (call.function, *call.function.callees) for node in each.nodes]
    for node in nodes:
        if isinstance(node, ir.Expr):
            if isinstance(node.type, ir.Scalar) and node.type.is_float:
                return None
        elif not isinstance(node, ir.Assign | ir.Store | ir.Return) and not (
            isinstance(node, ir.For) and worth_unrolling(node)
        ):
            return None
    loads = [
        n for n in nodes if isinstance(n, ir.Load) and ir.pointer_type(n.pointer).space == "global"
    ]
    if (
        not loads
        or max(load.type.bits for load in loads) > 16
        or isinstance(loop.body[-1], ir.Return)
    ):
        return None
    return _BYTE_LANES, turns // _BYTE_LANES
