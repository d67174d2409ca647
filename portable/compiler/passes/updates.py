"""Finding the arrays that only one kind of atomic reaches, and replacing those atomics."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from portable.compiler import ir

_KINDS = {f"atomic_{name}": name for name in ("add", "min", "max", "and", "or", "xor")}


def _uses(function: ir.Function) -> Iterator[tuple[ir.Pointer, str | None]]:
    """Each use of memory, with its kind if it is an atomic that can wait."""
    read = {node for node in function.nodes if isinstance(node, ir.Var)}
    for node in function.nodes:
        first = next(ir.operands(node), None)
        is_passing = isinstance(node, ir.Assign | ir.Call | ir.Invoke | ir.Return)
        if first and isinstance(first.type, ir.Pointer) and not is_passing:
            name = getattr(node, "name", "")
            can_wait = isinstance(node, ir.Effect) and node.target not in read
            if name != "offset" and not (name == "cast" and _is_same_element(node)):
                yield first.type, _KINDS.get(name) if can_wait else None


def _is_same_element(cast: ir.Node) -> bool:
    assert isinstance(cast, ir.Op)
    return ir.element_type(cast) is ir.element_type(cast.operands[0])


def updated_by(function: ir.Function, arrays: Sequence[ir.Origin]) -> dict[ir.Origin, str]:
    kinds: dict[ir.Origin, set[str | None]] = {array: set() for array in arrays}
    for pointer, kind in (
        use for reached in (function, *function.callees) for use in _uses(reached)
    ):
        for origin in pointer.origins & kinds.keys():
            kinds[origin].add(kind if len(pointer.origins) == 1 else None)
    single = {name: own.pop() for name, own in kinds.items() if len(own) == 1}
    return {name: kind for name, kind in single.items() if kind and not name.is_supplied}


def _points_into(expr: ir.Expr, origin: ir.Origin) -> bool:
    return isinstance(expr.type, ir.Pointer) and expr.type.origins == {origin}


def opening_of(entry: ir.Function, origin: ir.Origin) -> int:
    """The place of the statement that makes an array's pointer from its buffer and its offset."""
    return next(
        place
        for place, statement in enumerate(entry.body)
        if isinstance(statement, ir.Assign) and _points_into(statement.target, origin)
    )


def with_updates_replaced(
    entry: ir.Function,
    origin: ir.Origin,
    passed: Sequence[ir.Var],
    replacement: Callable[[ir.Effect], ir.Block],
) -> ir.Function:
    """Each function on the way to such an atomic takes `passed` too, as its last parameters."""
    changed: set[ir.Function] = set()

    def block(statements: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in statements:
            is_update = isinstance(node, ir.Effect) and node.name in _KINDS
            if isinstance(node, ir.Invoke) and node.function in changed:
                done.append(replace(node, operands=(*node.operands, *passed)))
            elif is_update and _points_into(next(ir.operands(node)), origin):
                done += replacement(node)  # type: ignore[arg-type]
            else:
                done.append(ir.map_blocks(node, block))
        return tuple(done)

    def rewritten(function: ir.Function) -> ir.Function:
        calls = (node.function for node in function.nodes if isinstance(node, ir.Invoke))
        if origin not in function.writes and changed.isdisjoint(calls):
            return function
        parameters = *function.parameters, *passed
        changed.add(made := replace(function, parameters=parameters, body=block(function.body)))
        return made

    return ir.map_functions(entry, rewritten)


def before_returns(body: ir.Block, closing: Callable[[], ir.Block]) -> ir.Block:
    """The end of an entry's body, with more statements wherever it returns."""

    def block(statements: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in statements:
            if isinstance(node, ir.Return):
                done += closing()
            done.append(ir.map_blocks(node, block))
        return tuple(done)

    return block(body if isinstance(body[-1], ir.Return) else (*body, ir.Return(())))
