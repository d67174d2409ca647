"""Passes that use a launch's bounds to leave work out: decided tests, short loops and divisions."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from portable.compiler import ir
from portable.compiler.analysis.intervals import Intervals, name_of
from portable.compiler.names import Names

_MOST_UNROLLED, _LARGEST_DIVISOR = 8, 40  # iterations, and nodes
_DIVIDING = {"quot": False, "divide_signed": False, "rem": True, "modulo_signed": True}


def _jumps(block: ir.Block) -> bool:
    return any(
        isinstance(node, ir.Break | ir.Continue)
        or (isinstance(node, ir.If) and _jumps(node.then + node.otherwise))
        for node in block
    )


class Folder:
    def __init__(self, function: ir.Function, intervals: Intervals) -> None:
        self._intervals, self._names = intervals, Names.after(function.names)

    def block(self, block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for old in block:
            node = ir.map_blocks(ir.map_operands(old, self._value), self.block)
            if isinstance(node, ir.If) and isinstance(node.condition, ir.Const):
                done += node.then if node.condition.value else node.otherwise
            elif isinstance(node, ir.For):
                done += self._loop(node)
            elif not (isinstance(node, ir.While) and node.condition == ir.FALSE):
                done.append(node)
            if done and isinstance(done[-1], ir.Break | ir.Continue | ir.Return):
                break
        return tuple(done)

    def _value(self, expr: ir.Expr) -> ir.Expr:
        own = self._intervals.of(expr)
        if expr.type is ir.BOOL and own.low == own.high:
            return ir.Const(ir.BOOL, bool(own.low))
        expr, name = ir.map_operands(expr, self._value), name_of(expr)
        given = list(ir.operands(expr))
        if name == "select" and isinstance(given[0], ir.Const):
            return given[1] if given[0].value else given[2]
        if name in ("logical_and", "logical_or") and isinstance(given[0], ir.Const):
            return given[1]
        if name in ("min", "max"):
            first, second = map(self._intervals.of, given)
            if first.high <= second.low or second.high <= first.low:
                smaller, larger = given if first.high <= second.low else given[::-1]
                return larger if name == "max" else smaller
        return expr

    def _loop(self, loop: ir.For) -> ir.Block:
        """Threads that share a short loop each take a known number of its iterations."""
        start, stop, step = self._intervals.of(loop.start), self._intervals.of(loop.stop), loop.step
        if step <= 1 or isinstance(loop.start, ir.Const):
            return (loop,)
        fewest, most = (
            -(-reach // step) for reach in (stop.low - start.high, stop.high - start.low)
        )
        counter, place = loop.counter, loop.location
        if most <= 1 and not _jumps(loop.body):
            is_inside = ir.Op(ir.BOOL, "lt", (counter, loop.stop))
            body = loop.body if fewest == 1 else (ir.If(is_inside, loop.body, location=place),)
            return ir.Assign(counter, loop.start, location=place), *body
        if not 0 < fewest == most <= _MOST_UNROLLED:
            return (loop,)
        first, turn = (ir.Var(ir.INT64, self._names.fresh(name)) for name in ("first", "turn"))
        advance = ir.Assign(
            counter, ir.on_indices("add", first, ir.on_indices("mul", turn, ir.index(step)))
        )
        counted = ir.For(
            turn, ir.index(0), ir.index(most), 1, (advance, *loop.body), location=place
        )
        return ir.Assign(first, loop.start), counted


class Reciprocals:
    """Divides by multiplying, where the host can work out the divisor.

    It leaves `scaled_quot` of the dividend, the reciprocal and its shift, and `scaled_rem` of the
    dividend, the divisor and the quotient. Narrowing spells them out.
    """

    def __init__(self, function: ir.Function, intervals: Intervals) -> None:
        self._intervals, self._names = intervals, Names.after(function.names)
        self.parameters: dict[ir.Expr, ir.Var] = {}  # by what the host is to pass
        times = Counter(target for node in function.nodes for target in ir.targets(node))
        self._on_host: dict[ir.Var, ir.Expr] = {
            parameter: parameter
            for parameter in function.parameters
            if parameter.type is ir.INT64 and not times[parameter]
        }
        for node in function.nodes:
            if isinstance(node, ir.Assign) and times[node.target] == 1:
                is_new = node.target not in function.parameters
                if is_new and (known := self._for_host(node.value)):
                    self._on_host[node.target] = known

    def _for_host(self, expr: ir.Expr) -> ir.Expr | None:
        """The expression in the parameters alone, so that the host can work it out."""
        if expr.type not in (ir.INT64, ir.BOOL) or name_of(expr) in ir.THREAD_FACTS:
            return None
        if isinstance(expr, ir.Var | ir.Const):
            return self._on_host.get(expr) if isinstance(expr, ir.Var) else expr
        parts = [*map(self._for_host, ir.operands(expr))]
        if None in parts or not name_of(expr):
            return None
        found: ir.Expr = replace(expr, operands=tuple(parts))  # type: ignore[arg-type]
        return found if len(list(ir.walk([found]))) <= _LARGEST_DIVISOR else None

    def _passed(self, name: str, of: ir.Scalar, divisor: ir.Expr) -> ir.Var:
        wanted = ir.Op(of, name, (divisor,))
        if wanted not in self.parameters:
            self.parameters[wanted] = ir.Var(of, self._names.fresh(name))
        return self.parameters[wanted]

    def rewrite(self, node: Any) -> Any:
        if name_of(node) not in _DIVIDING or node.type is not ir.INT64:
            return node
        (a, b), gives_rest = node.operands, _DIVIDING[name_of(node)]
        left, right = self._intervals.of(a), self._intervals.of(b)
        if min(left.low, right.low) < 0:
            return node
        if right.low == right.high > 0:
            return ir.on_indices("rem" if gives_rest else "quot", a, ir.index(right.low))
        whole: ir.Expr
        if divisor := self._for_host(b):
            word = ir.SCALARS["uint32" if self._intervals.fits(a, b) else "uint64"]
            factor, shift = (
                self._passed(x, word, divisor) for x in ("reciprocal", "reciprocal_shift")
            )
            whole = ir.on_indices("scaled_quot", a, factor, shift)
            if not gives_rest:
                return whole
            whole = ir.on_indices("scaled_rem", a, b, whole)
        else:
            whole = ir.on_indices("rem" if gives_rest else "quot", a, b)
        if right.low or isinstance(node, ir.Op):
            return whole
        return ir.on_indices("select", ir.Op(ir.BOOL, "ne", (b, ir.index(0))), whole, ir.index(0))
