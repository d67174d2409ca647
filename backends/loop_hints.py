"""What a CPU's compiler should be told about loops. PoCL unrolls nothing unless it is asked."""

from __future__ import annotations

from collections.abc import Iterator

from portable.compiler import ir

_BYTE_LANES = 64
_MOST_IN_FOURS = 400  # nodes
_TILE_SIDE, _MOST_UNROLLED = 32, 2000


def has_vectors(block: ir.Block) -> bool:
    return any(isinstance(getattr(node, "type", None), ir.Vector) for node in ir.walk(block))


def _iterations(loop: ir.For) -> int | None:
    if isinstance(loop.start, ir.Const) and isinstance(loop.stop, ir.Const):
        return len(range(int(loop.start.value), int(loop.stop.value), loop.step))
    return None


def worth_unrolling(loop: ir.For) -> bool:
    """Left rolled, a short inner loop keeps the outer one from vectorising."""
    iterations = _iterations(loop)
    return (
        iterations is not None
        and not loop.stays_rolled
        and iterations <= 8
        and iterations * len(list(ir.walk(loop.body))) <= 1000
    )


def can_go_in_fours(loop: ir.For) -> bool:
    """Whether it can be printed as a loop of fours and a remainder, and is short enough."""
    nodes = ir.reachable(loop.body)
    if (
        any(isinstance(node, ir.Break) for node in ir.walk(loop.body))
        or len(nodes) > _MOST_IN_FOURS
    ):
        return False
    is_inner = all(
        isinstance(node, ir.For) and worth_unrolling(node)
        for node in nodes
        if isinstance(node, ir.For | ir.While)
    )
    is_plain = loop.step > 0 and loop.counter.type is ir.INT64
    has_meetings = ir.has_effect(loop.body, "barrier", *ir.WARP_EFFECTS)
    return (
        is_inner and is_plain and not (has_meetings or worth_unrolling(loop) or walks_a_tile(loop))
    )


def _statements_run(block: ir.Block) -> int:
    """How many statements it is, once its loops of a known length are unrolled."""
    return sum(
        1
        + ((isinstance(node, ir.For) and _iterations(node)) or 1)
        * sum(map(_statements_run, ir.blocks(node)))
        for node in block
    )


def walks_a_tile(loop: ir.For) -> bool:
    """Unrolled, such a loop has fixed addresses in shared memory, and can load several at once."""
    pointers = filter(None, map(ir.pointer_read, ir.walk(loop.body)))
    is_short = (_iterations(loop) or _TILE_SIDE + 1) <= _TILE_SIDE
    reads_shared = any(ir.pointer_type(pointer).space == "shared" for pointer in pointers)
    return is_short and reads_shared and _statements_run((loop,)) <= _MOST_UNROLLED


def _only_moves_elements(loop: ir.For) -> bool:
    """Whether each iteration stores to an element of its own, and carries no value to the next."""
    pending = {target for statement in loop.body for target in ir.targets(statement)}
    moving: set[ir.Node] = {loop.counter}  # what changes from iteration to iteration
    for statement in loop.body:
        read = {node for node in ir.walk([statement]) if isinstance(node, ir.Var)}
        if read & pending or not isinstance(statement, ir.Assign | ir.Store):
            return False
        if isinstance(statement, ir.Assign):
            pending.discard(statement.target)
            moving |= {statement.target} if read & moving else set()
        elif moving.isdisjoint(ir.walk([statement.index])):
            return False
    return True


def whole_vectors(loop: ir.For) -> tuple[int, int] | None:
    """The lanes and the vectors that do a short, branch-free loop in one step.

    A forced vectorisation may reorder float sums, so a loop that may have one gets no hint.
    """
    iterations = _iterations(loop)
    if not iterations or has_vectors(loop.body):
        return None
    if iterations in (16, 32, 64) and _only_moves_elements(loop):
        return iterations, 1
    if iterations % _BYTE_LANES or iterations > 4 * _BYTE_LANES:
        return None
    nodes = ir.reachable(loop.body)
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
        or max(ir.element_type(load).bits for load in loads) > 16
        or isinstance(loop.body[-1], ir.Return)
    ):
        return None
    return _BYTE_LANES, iterations // _BYTE_LANES


def is_independent(loop: ir.For) -> bool:
    """Whether it asks for vectors, and its iterations share no memory that one of them writes.

    The rules of `team.range` promise that, but for atomics and for arrays made inside the loop.
    """
    if not loop.simd:
        return False
    nodes = ir.reachable(loop.body)
    stores = [node for node in nodes if isinstance(node, ir.Store)]
    written = {origin for store in stores for origin in ir.pointer_type(store.pointer).origins}
    return not (
        any(isinstance(node, ir.Effect) for node in nodes)
        or any(store.for_atomic for store in stores)
        or any(origin.role is ir.Role.LOCAL for origin in written)
    )


def fills_small_table(loop: ir.For) -> bool:
    """Whether all that the loop does is to store to a private array."""
    stores = (statement for statement in loop.body if isinstance(statement, ir.Store))
    private = [store for store in stores if ir.pointer_type(store.pointer).space == "private"]
    return len(private) == len(loop.body)


def _loops(block: ir.Block, depth: int) -> Iterator[tuple[int, bool]]:
    """Each innermost loop's depth, through calls, and whether it could vectorise."""
    for statement in block:
        for call in ir.walk(
            [statement] if isinstance(statement, ir.Invoke) else ir.operands(statement)
        ):
            if isinstance(call, ir.Call | ir.Invoke):
                yield from _loops(call.function.body, depth)
        is_loop = isinstance(statement, ir.For | ir.While)
        if isinstance(statement, ir.For) and worth_unrolling(statement):
            is_loop = False
        inner = [loop for block in ir.blocks(statement) for loop in _loops(block, depth + is_loop)]
        yield from inner
        if is_loop and not inner:
            leaves = any(isinstance(n, ir.Break | ir.Return) for n in ir.walk([statement]))
            is_counted = isinstance(statement, ir.For) and statement.simd is not False
            yield depth, is_counted and not leaves


def is_mostly_scalar(entry: ir.Function) -> bool:
    """Whether the kernel's vector loops only prepare for deeper loops that cannot vectorise.

    On some Intel processors any use of 512-bit vectors lowers the clock, so such a kernel is
    faster without them.
    """
    if any(has_vectors(function.body) for function in (entry, *entry.callees)):
        return False
    loops = set(_loops(entry.body, 0))
    scalar = [depth for depth, vectorises in loops if not vectorises]
    # Depth 0 is the schedule's own loop, and depth 1 the kernel's outermost.
    shallow = max(1, max(scalar, default=0) - 3)
    return bool(scalar) and all(depth <= shallow for depth, vectorises in loops if vectorises)


def updates_a_table(loop: ir.For) -> bool:
    """A small loop that counts in a private table. It cannot vectorise, so its own cost shows."""
    nodes = list(ir.walk(loop.body))
    if (
        len(nodes) > 80
        or has_vectors(loop.body)
        or any(isinstance(node, ir.For | ir.While) for node in nodes)
    ):
        return False
    stores = (node for node in nodes if isinstance(node, ir.Store))
    private = (store for store in stores if ir.pointer_type(store.pointer).space == "private")
    looked_up = {node.target for node in nodes if isinstance(node, ir.Assign)}
    return any(array.pointer in looked_up or array.index in looked_up for array in private)


def is_small(loop: ir.For) -> bool:
    """Whether counting its iterations is a good part of its work."""
    nodes = ir.reachable(loop.body)
    operations = sum(isinstance(node, ir.Op | ir.Load | ir.Store) for node in nodes)
    return operations <= 24 and not any(isinstance(node, ir.For | ir.While) for node in nodes)
