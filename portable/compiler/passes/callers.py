"""A pass that tells each check which of the user's lines lead to it, for its message."""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.errors import SourceLocation

_MOST_SHOWN = 4  # calls of one helper


def with_callers(entry: ir.Function) -> ir.Function:
    calls: dict[ir.Function, dict[tuple[SourceLocation | None, ir.Function], None]] = {}
    for function in (entry, *entry.callees):
        for node in function.nodes:
            if isinstance(node, ir.Invoke) and node.function.has_checks:
                calls.setdefault(node.function, {})[node.location, function] = None

    def chain(function: ir.Function) -> tuple[tuple[SourceLocation, ...], ...]:
        own = calls.get(function, {})
        lines = [line for line, _ in own if line and not line.file.startswith(LIBRARY_FOLDERS)]
        shown = (tuple(dict.fromkeys(lines))[:_MOST_SHOWN],) if lines else ()
        outer = {caller for _, caller in own}
        return shown + (chain(outer.pop()) if len(outer) == 1 else ())

    chains = iter([chain(function) for function in (*entry.callees, entry)])

    def rewrite(function: ir.Function) -> ir.Function:
        callers = next(chains)

        def told(node: ir.Node) -> ir.Node:
            if isinstance(node, ir.Effect) and node.name == "check":
                return replace(node, detail=node.detail.called_from(callers))
            return node

        return replace(function, body=ir.map_nodes(function.body, told)) if callers else function

    return ir.map_functions(entry, rewrite) if any(map(chain, entry.callees)) else entry
