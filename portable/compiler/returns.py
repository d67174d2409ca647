"""A function's body without `return`, so that it can stand in its caller."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

from . import ir


def _may_return(block: ir.Block) -> bool:
    return any(isinstance(node, ir.Return) for node in ir.walk(block))


def _always_returns(block: ir.Block) -> bool:
    last = block[-1] if block else None
    if isinstance(last, ir.If):
        return _always_returns(last.then) and _always_returns(last.otherwise)
    return isinstance(last, ir.Return)


class _Returns:
    """Turns returns into assignments. What follows moves to the other branch, or under a flag."""

    def __init__(self, results: tuple[ir.Var, ...], flag: ir.Var) -> None:
        self._results, self._flag, self.reads_flag = results, flag, False

    def block(self, block: ir.Block, *, in_loop: bool = False) -> Iterator[ir.Statement]:
        for place, node in enumerate(block):
            rest = block[place + 1 :]
            if isinstance(node, ir.Return):
                for target, value in zip(self._results, node.values, strict=False):
                    yield ir.Assign(target, value, location=node.location)
                yield ir.Assign(self._flag, ir.TRUE)
                if in_loop:
                    yield ir.Break()
                return
            if not _may_return((node,)):
                yield node
                continue
            if isinstance(node, ir.If) and not in_loop:
                if _always_returns(node.then):
                    node, rest = replace(node, otherwise=node.otherwise + rest), ()
                elif _always_returns(node.otherwise):
                    node, rest = replace(node, then=node.then + rest), ()
            is_loop = not isinstance(node, ir.If)
            inner = functools.partial(self._whole, in_loop=in_loop or is_loop)
            yield ir.map_blocks(node, inner)
            if not in_loop:
                if rest:
                    self.reads_flag = True
                    yield ir.If(ir.negated(self._flag), self._whole(rest, in_loop=False))
                return
            if is_loop:
                self.reads_flag = True
                yield ir.If(self._flag, (ir.Break(),))

    def _whole(self, block: ir.Block, *, in_loop: bool) -> ir.Block:
        return tuple(self.block(block, in_loop=in_loop))


def without_returns(
    function: ir.Function, body: ir.Block, new_variable: Callable[[ir.Type, str], ir.Var]
) -> tuple[ir.Block, tuple[ir.Var, ...]]:
    """That body of the function, and the variables in which it then leaves its results."""
    results = tuple(new_variable(of, function.name) for of in function.results)
    returns = _Returns(results, flag := new_variable(ir.BOOL, "returned"))
    body = tuple(returns.block(body))
    if not returns.reads_flag:
        return body, results
    # A backend's compiler cannot see that the flag keeps a result without a value from being read.
    numbers = (variable for variable in (flag, *results) if isinstance(variable.type, ir.Scalar))
    zeros = (ir.Assign(number, ir.Const(ir.scalar_type(number), 0)) for number in numbers)
    return (*zeros, *body), results
