"""A pass that writes helpers out in their callers, as a GPU's compiler would next.

Each copy can then be fitted to its own caller's numbers and arrays. Helpers that only compute
floats or words gain nothing from that, and stay.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.compiler.analysis.intervals import is_division
from portable.compiler.names import Names
from portable.compiler.returns import without_returns
from portable.errors import SourceLocation

_LARGEST_OF_LIBRARY = 150  # nodes, of a helper that uses no memory


@functools.lru_cache(maxsize=1024)
def _is_wanted(function: ir.Function) -> bool:
    types = [*(parameter.type for parameter in function.parameters), *function.results]
    nodes = ir.reachable(function.body)
    is_of_thread = any(getattr(node, "name", "") in ir.THREAD_FACTS for node in nodes)
    if is_of_thread or not function.is_pure or any(isinstance(of, ir.Pointer) for of in types):
        return True
    is_slight = not function.is_library or len(nodes) <= _LARGEST_OF_LIBRARY
    return ir.INT64 in types and is_slight and not is_division(function)


def _has_call(expr: ir.Expr) -> bool:
    return any(isinstance(node, ir.Call) and _is_wanted(node.function) for node in ir.walk([expr]))


class _Inliner:
    def __init__(self, entry: ir.Function) -> None:
        self._names, self.storage = Names.after(entry.names), list(entry.storage)

    def _fresh(self, of: ir.Type, name: str) -> ir.Var:
        return ir.Var(of, self._names.fresh(name))

    def block(self, block: ir.Block, place: SourceLocation | None = None) -> ir.Block:
        """The library's statements take the `place` of the user's line that they serve."""
        done: list[ir.Statement] = []
        for node in block:
            is_users = node.location and not node.location.file.startswith(LIBRARY_FOLDERS)
            here = node.location if is_users else place or node.location
            if isinstance(node, ir.While) and _has_call(node.condition):
                test = ir.If(ir.negated(node.condition), (ir.Break(),), location=here)
                node = ir.While(ir.TRUE, (test, *node.body))
            node = ir.map_operands(node, functools.partial(self._value, before=done, place=here))
            if isinstance(node, ir.Invoke) and _is_wanted(node.function):
                results = self._call(node, done, here)
                done += map(ir.Assign, node.targets, results)
            else:
                inner = functools.partial(self.block, place=here)
                done.append(replace(ir.map_blocks(node, inner), location=here))
        return tuple(done)

    def _value(
        self, expr: ir.Expr, before: list[ir.Statement], place: SourceLocation | None
    ) -> ir.Expr:
        if (
            isinstance(expr, ir.Op)
            and expr.name in ir.LAZY
            and any(map(_has_call, expr.operands[1:]))
        ):
            test, *chosen = expr.operands
            if expr.name != "select":
                chosen = [*chosen, ir.FALSE] if expr.name == "logical_and" else [ir.TRUE, *chosen]
            result = self._fresh(expr.type, "chosen")
            then, otherwise = ((ir.Assign(result, way),) for way in chosen)
            before += self.block((ir.If(test, then, otherwise),), place)
            return result
        expr = ir.map_operands(expr, lambda operand: self._value(operand, before, place))
        if isinstance(expr, ir.Call) and _is_wanted(expr.function):
            return self._call(expr, before, place)[0]
        return expr

    def _call(
        self, call: ir.Call | ir.Invoke, before: list[ir.Statement], place: SourceLocation | None
    ) -> tuple[ir.Var, ...]:
        function = call.function
        changed = {target for node in function.nodes for target in ir.targets(node)}
        own: dict[ir.Var, ir.Var] = {}
        for parameter, given in zip(function.parameters, call.operands, strict=True):
            if (
                isinstance(given, ir.Var)
                and given.type == parameter.type
                and parameter not in changed
            ):
                own[parameter] = given
            else:
                own[parameter] = self._fresh(parameter.type, parameter.name)
                before.append(ir.Assign(own[parameter], given, location=place))
        for variable in (*(array.pointer for array in function.storage), *function.variables):
            own[variable] = self._fresh(variable.type, variable.name)
        self.storage += (replace(array, pointer=own[array.pointer]) for array in function.storage)

        body, results = without_returns(function, renamed(function.body, own), self._fresh)
        before += self.block(body, place)
        return results


def renamed(block: ir.Block, names: dict[ir.Var, ir.Var]) -> ir.Block:
    def rename(node: Any) -> Any:
        if isinstance(node, ir.Var):
            return names.get(node, node)
        targets = tuple(names.get(target, target) for target in ir.targets(node))
        if not targets:
            return node
        if isinstance(node, ir.Invoke):
            return replace(node, targets=targets)
        return replace(node, **{"counter" if isinstance(node, ir.For) else "target": targets[0]})

    return ir.map_nodes(block, rename)


def inlined(entry: ir.Function) -> ir.Function:
    inliner = _Inliner(entry)
    body = inliner.block(entry.body)
    return replace(entry, body=body, storage=tuple(inliner.storage))
