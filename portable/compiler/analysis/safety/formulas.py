"""Values as expressions in a launch's numbers and in counters, which the host can work out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.analysis.affine import Affine, Atom, Derived, Unknown
from portable.compiler.analysis.values import is_whole

_LARGEST = 200  # nodes


def counter_variable(counter: Unknown) -> ir.Var:
    return ir.Var(ir.INT64, f"counter {counter.number}")


def _is_repeatable(node: ir.Expr) -> bool:
    """Whether the host gets what any device would, and quickly. `fastmath` may change floats."""
    if not isinstance(node, ir.Op | ir.Call) or not node.operands:
        return False
    if isinstance(node, ir.Call):
        inside = ir.reachable(node.function.body)
        if not node.function.is_library or any(isinstance(part, ir.For) for part in inside):
            return False
    return all(map(is_whole, (node, *node.operands)))


class Formulas:
    """`given` are the parameters whose values the host has. A pointer's is its address."""

    def __init__(self, given: Collection[ir.Var]) -> None:
        self._given = given
        self._made: dict[Atom, ir.Expr | None] = {}

    def of(self, value: Affine, of: ir.Type = ir.INT64) -> ir.Expr | None:
        """An address is left as it is, and any other sum wraps."""
        if value.atom:
            return self.of_atom(value.atom)
        if (
            value.is_constant
            and isinstance(of, ir.Scalar)
            and of.lowest <= value.constant <= of.highest
        ):
            return ir.Const(of, value.constant)
        total: ir.Expr = ir.index(value.constant)
        for atom, factor in value.ordered:
            if (part := self.of_atom(atom)) is None:
                return None
            total = ir.on_indices(
                "index_add", total, ir.on_indices("index_mul", part, ir.index(factor))
            )
        return ir.Op(of, "cast", (total,)) if isinstance(of, ir.Scalar) else total

    def of_atom(self, atom: Atom) -> ir.Expr | None:
        if isinstance(atom, Unknown):
            return counter_variable(atom) if atom.span else None
        if atom not in self._made:
            self._made[atom] = self._derive(atom)
        return self._made[atom]

    def _derive(self, atom: Derived) -> ir.Expr | None:
        node = atom.node
        if isinstance(node, ir.Var):
            is_float = isinstance(node.type, ir.Scalar) and node.type.is_float
            return node if node in self._given and not is_float else None
        if not (isinstance(node, ir.Op | ir.Call) and _is_repeatable(node)):
            return None
        parts = []
        for value, operand in zip(atom.operands, node.operands, strict=True):
            if (part := self.of(value, operand.type)) is None:
                return None
            parts.append(part)
        made = replace(node, operands=tuple(parts))
        return made if sum(1 for _ in ir.walk([made])) <= _LARGEST else None
