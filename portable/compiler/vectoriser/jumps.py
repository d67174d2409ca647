"""Code without `break`, `continue` and `return`, since lanes cannot jump apart.

What follows a jump moves into the other branch where it can, and else stands under a flag.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from portable.compiler import ir
from portable.compiler.returns import without_returns

from .values import zero

NewVariable: TypeAlias = Callable[[ir.Type, str], ir.Var]
_JUMPS = ir.Break, ir.Continue


def _has(block: ir.Block, kinds: type | tuple[type, ...]) -> bool:
    """Whether such a jump leaves the block. One inside a loop stays in that loop."""
    return any(
        _has(node.then + node.otherwise, kinds)
        if isinstance(node, ir.If)
        else isinstance(node, kinds)
        for node in block
    )


def leaves(loop: ir.For) -> bool:
    """Whether it may end before its last iteration."""
    return ir.has_jump(loop.body, ir.Break)


def _always_jumps(block: ir.Block) -> bool:
    last = block[-1] if block else None
    if isinstance(last, ir.If):
        return _always_jumps(last.then) and _always_jumps(last.otherwise)
    return isinstance(last, _JUMPS)


def as_while(loop: ir.For) -> ir.Block:
    """A counted loop as a `while`. Its body must have no `continue`."""
    counter, place = loop.counter, loop.location
    test = ir.Op(ir.BOOL, "lt" if loop.step > 0 else "gt", (counter, loop.stop))
    advance = ir.Assign(counter, ir.Op(ir.INT64, "add", (counter, ir.index(loop.step))))
    return ir.Assign(counter, loop.start), ir.While(test, (*loop.body, advance), location=place)


class _Remover:
    """Each flag is true until a jump clears it. Those that nothing reads cost nothing."""

    def __init__(self, new: NewVariable) -> None:
        self._new = new
        self._loops: list[tuple[ir.Var, ir.Var]] = []  # whether each goes on, and its iteration

    def _cleared(self, jump: ir.Statement) -> tuple[ir.Var, ...]:
        looping, going = self._loops[-1]
        return (going,) if isinstance(jump, ir.Continue) else (looping, going)

    def block(self, block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for place, node in enumerate(block):
            rest = block[place + 1 :]
            if isinstance(node, _JUMPS):
                return (*done, *(ir.Assign(flag, ir.FALSE) for flag in self._cleared(node)))
            if isinstance(node, ir.If) and _always_jumps(node.then):
                node, rest = replace(node, otherwise=node.otherwise + rest), ()
            elif isinstance(node, ir.If) and _always_jumps(node.otherwise):
                node, rest = replace(node, then=node.then + rest), ()
            if isinstance(node, ir.For | ir.While):
                done += self._loop(node)
            else:
                done.append(ir.map_blocks(node, self.block))
            if not rest:
                break
            if _has((node,), _JUMPS):
                _, going = self._loops[-1]
                return (*done, ir.If(going, self.block(rest), location=node.location))
        return tuple(done)

    def iteration(self, body: ir.Block, looping: ir.Var) -> ir.Block:
        going = self._new(ir.BOOL, "going")
        self._loops.append((looping, going))
        body = ir.Assign(going, ir.TRUE), *self.block(body)
        self._loops.pop()
        return body

    def _loop(self, loop: ir.For | ir.While) -> ir.Block:
        looping = self._new(ir.BOOL, "looping")
        plain = replace(loop, body=self.iteration(loop.body, looping))
        if not _has(loop.body, ir.Break):
            return (plain,)
        *opening, last = as_while(plain) if isinstance(plain, ir.For) else (plain,)
        assert isinstance(last, ir.While)
        condition = ir.Op(ir.BOOL, "logical_and", (looping, last.condition))
        return *opening, ir.Assign(looping, ir.TRUE), replace(last, condition=condition)


def without_jumps(function: ir.Function, new: NewVariable) -> tuple[ir.Block, tuple[ir.Var, ...]]:
    """Its body, and the variables in which that leaves its results."""
    body, results = without_returns(function, function.body, new)
    # A lane that a mask keeps from setting a result must still have some value in it.
    numbers = (result for result in results if isinstance(result.type, ir.Scalar))
    opening = [ir.Assign(number, zero(ir.scalar_type(number))) for number in numbers]
    return (*opening, *_Remover(new).block(body)), results


def without_continues(loop: ir.For, new: NewVariable) -> ir.Block:
    """The body of a loop that nothing leaves."""
    return _Remover(new).iteration(loop.body, new(ir.BOOL, "looping"))
