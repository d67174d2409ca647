"""A pass that writes out short loops whose counters index tuples, and picks those items now.

`CX[d]` is a tree of comparisons while `d` varies, which makes such a loop look too long for any
later compiler to unroll. With the items picked, each iteration is a few operations.
"""

from __future__ import annotations

import operator
from dataclasses import replace
from typing import TypeAlias

from portable.compiler import ir
from portable.compiler.dead_code import without_dead_code
from portable.compiler.evaluate import operation
from portable.compiler.program import Program

_MOST_ITERATIONS, _MOST_NODES = 64, 4000  # the nodes of all iterations together
_FOLDED = frozenset({
    "add", "sub", "mul", "neg", "index_add", "index_mul", "and", "or", "xor", "shl", "shr", "min",
    "max", "lt", "le", "gt", "ge", "eq", "ne", "not", "cast",
})  # fmt: skip
_DIVISIONS = {"divide_signed": operator.floordiv, "modulo_signed": operator.mod}
_JUMPS = ir.Break, ir.Continue, ir.Return
Known: TypeAlias = dict[ir.Var, ir.Const]


def _counts(node: ir.Node) -> range:
    """What the counter of a plain loop with constant bounds runs through."""
    if not isinstance(node, ir.For) or node.shared or node.of_items or node.simd is not None:
        return range(0)
    if not (isinstance(node.start, ir.Const) and isinstance(node.stop, ir.Const)):
        return range(0)
    counts = range(int(node.start.value), int(node.stop.value), node.step)
    return range(0) if counts[_MOST_ITERATIONS:] else counts


def _is_halving(node: ir.Node) -> bool:
    """Whether it is the first comparison by which a tuple's item is chosen."""
    if not (isinstance(node, ir.Op) and node.name == "lt"):
        return False
    position, middle = node.operands
    return position.type is ir.INT64 and isinstance(middle, ir.Const) and middle.value == 1


def _may_pick(loop: ir.Node) -> bool:
    return (
        isinstance(loop, ir.For)
        and bool(_counts(loop))
        and any(map(_is_halving, ir.walk(loop.body)))
    )


def has_loops_over_tuples(program: Program) -> bool:
    return any(_may_pick(node) for function in program.functions for node in function.nodes)


def with_tuples_picked(program: Program) -> Program:
    return replace(program, entry=ir.map_functions(program.entry, _function))


def _function(function: ir.Function) -> ir.Function:
    if not any(map(_may_pick, function.nodes)):
        return function
    made = without_dead_code(replace(function, body=_block(function.body, {})))
    made = replace(made, parameters=function.parameters)
    read = {node.name for node in made.nodes if isinstance(node, ir.Var)}
    # The only assignment to a variable may have been in a branch that no iteration takes.
    return made if read <= set(made.names) else function


def _size(block: ir.Block) -> int:
    return sum(1 for _ in ir.walk(block))


def _block(block: ir.Block, known: Known) -> ir.Block:
    """`known` has the integers and bools that are constant here, and is kept up to date."""
    done: list[ir.Statement] = []
    for node in block:
        done += _statement(node, known)
        if done and isinstance(done[-1], _JUMPS):
            break
    return tuple(done)


def _forget(node: ir.Statement, known: Known) -> None:
    for variable in ir.assigned((node,)):
        known.pop(variable, None)


def _statement(node: ir.Statement, known: Known) -> ir.Block:
    if isinstance(node, ir.While):
        _forget(node, known)
    node = ir.map_operands(node, lambda operand: _value(operand, known))
    if (
        isinstance(node, ir.If)
        and isinstance(node.condition, ir.Const)
        and not node.contains_faults
    ):
        return _block(node.then if node.condition.value else node.otherwise, known)
    before = dict(known)
    _forget(node, known)
    if (
        isinstance(node, ir.Assign)
        and isinstance(node.value, ir.Const)
        and not node.value.type.is_float
    ):
        known[node.target] = node.value
    inside = before if isinstance(node, ir.If) else known
    rolled = ir.map_blocks(node, lambda body: _block(body, dict(inside)))
    if isinstance(node, ir.For) and isinstance(rolled, ir.For) and _may_pick(node):
        return _unrolled(node, _size(rolled.body), known) or (rolled,)
    return (rolled,)


def _unrolled(loop: ir.For, rolled_size: int, known: Known) -> ir.Block | None:
    """Its iterations, if each is shorter by a tuple's worth, and all are within the budget."""
    counts, done = _counts(loop), list[ir.Statement]()
    if ir.has_jump(loop.body, ir.Break | ir.Continue):
        return None
    for count in counts:
        body = _block(loop.body, known | {loop.counter: ir.index(count)})
        size = _size(body)
        if size > rolled_size - len(counts) or size * len(counts) > _MOST_NODES:
            return None
        done += body
    return tuple(done)


def _value(expr: ir.Expr, known: Known) -> ir.Expr:
    if isinstance(expr, ir.Var):
        return known.get(expr, expr)
    if isinstance(expr, ir.Op) and expr.name == "select":
        condition = _value(expr.operands[0], known)
        if isinstance(condition, ir.Const):
            return _value(expr.operands[1 if condition.value else 2], known)
    expr = ir.map_operands(expr, lambda operand: _value(operand, known))
    given = list(ir.operands(expr))
    numbers = [x.value for x in given if isinstance(x, ir.Const) and not x.type.is_float]
    if not given or len(numbers) < len(given) or getattr(expr.type, "is_float", True):
        return expr
    if isinstance(expr, ir.Op) and expr.name in _FOLDED and _is_in_domain(expr, numbers):
        return ir.Const(ir.scalar_type(expr), operation(expr)(*numbers))
    is_library = isinstance(expr, ir.Call) and expr.function.is_library
    divide = _DIVISIONS.get(expr.function.name) if isinstance(expr, ir.Call) else None
    if is_library and divide and numbers[-1] > 0:
        return ir.Const(ir.scalar_type(expr), divide(*numbers))
    return expr


def _is_in_domain(node: ir.Op, numbers: list[int | float]) -> bool:
    return node.name not in ("shl", "shr") or 0 <= numbers[1] < ir.scalar_type(node).bits
