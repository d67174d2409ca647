"""A pass that drops variables, parameters and arrays that nothing reads."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from portable.compiler import ir


def _names_read(statement: ir.Statement) -> set[str]:
    return {node.name for node in ir.walk(ir.operands(statement)) if isinstance(node, ir.Var)}


def _live_names(function: ir.Function) -> set[str]:
    """Names that a side effect, a result or a branch depends on."""
    feeds: dict[str, set[str]] = defaultdict(set)
    pending: set[str] = set()
    for node in function.nodes:
        if isinstance(node, ir.Assign):
            feeds[node.target.name] |= _names_read(node)
        elif isinstance(node, ir.Statement):
            pending |= _names_read(node)
    live: set[str] = set()
    while pending:
        live |= pending
        pending = set().union(*(feeds[name] for name in pending)) - live
    return live


def without_dead_code(function: ir.Function) -> ir.Function:
    live = _live_names(function)

    def needed(statement: ir.Statement) -> bool:
        if isinstance(statement, ir.Assign):
            return statement.target.name in live
        if isinstance(statement, ir.Invoke) and statement.function.is_pure:
            is_used = any(target.name in live for target in statement.targets)
            return is_used or statement.function.has_checks
        return not isinstance(statement, ir.If | ir.For) or any(ir.blocks(statement))

    def rewrite(block: ir.Block) -> ir.Block:
        return tuple(filter(needed, (ir.map_blocks(statement, rewrite) for statement in block)))

    pruned = replace(
        function,
        parameters=tuple(parameter for parameter in function.parameters if parameter.name in live),
        storage=tuple(array for array in function.storage if array.pointer.name in live),
        body=rewrite(function.body),
    )
    # An emptied branch no longer needs its condition.
    return pruned if len(pruned.nodes) == len(function.nodes) else without_dead_code(pruned)


def without_unused_parameters(function: ir.Function) -> ir.Function:
    """Every variable stays. A pure helper loses unread parameters, so that it can size scratch."""
    if not function.is_pure:
        return function
    used = {node.name for node in function.nodes if isinstance(node, ir.Var)}
    used |= {node.target.name for node in function.nodes if isinstance(node, ir.Assign)}
    kept = tuple(parameter for parameter in function.parameters if parameter.name in used)
    return replace(function, parameters=kept)


def without_dead_code_in_callees(entry: ir.Function) -> ir.Function:
    """For after a pass that has changed helpers. Calls drop what their helpers no longer take."""
    done: dict[ir.Function, ir.Function] = {}

    def relinked(node: ir.Node) -> ir.Node:
        if not isinstance(node, ir.Call | ir.Invoke):
            return node
        callee = done[node.function]
        given = dict(zip(node.function.parameters, node.operands, strict=True))
        return replace(
            node, function=callee, operands=tuple(map(given.__getitem__, callee.parameters))
        )

    for function in (*entry.callees, entry):
        body = ir.map_nodes(function.body, relinked)
        done[function] = without_dead_code(replace(function, body=body))
    return done[entry]
