"""The code under construction, in which each operation gets a variable of its own.

An operation is folded if it can be, made only once, and moved out of the loops that do not change
it. Its cost is counted where it lands.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import cast

from portable.compiler import ir
from portable.compiler.evaluate import operation
from portable.compiler.names import Names
from portable.errors import SourceLocation

from . import costs
from .costs import Work
from .values import Atom, Linear, Mask, Number, Uniform, Varying, zero

_NEUTRAL = {"add": 0, "sub": 0, "mul": 1, "or": 0, "xor": 0, "shl": 0, "shr": 0}
_COMMUTATIVE = "add", "mul", "and", "or", "xor"


@dataclass(eq=False)
class Scope:
    is_loop: bool = False
    block: list[ir.Statement] = field(default_factory=list)
    known: dict[ir.Expr, ir.Var] = field(default_factory=dict)
    variables: list[ir.Var] = field(default_factory=list)
    work: Work = Work()  # noqa: RUF009 - it is a tuple
    guarded: float = 0  # the part of its vector work that is skipped when no lane needs it
    is_safe: bool = True  # whether it may run although no lane has reached it


class Emitter:
    """Level 0 is the opening of a run of iterations, and level 1 a block of them."""

    def __init__(self, names: Names, lanes: int, vector_bytes: int) -> None:
        self.names, self.lanes, self.vector_bytes = names, lanes, vector_bytes
        self.scopes = [Scope()]
        self.location: SourceLocation | None = None
        self.name = "t"  # for the next variables
        self.definitions: dict[Atom, ir.Expr] = {}
        self.widths: Counter[int] = Counter()  # how much is done on numbers of so many bits
        self.first: Atom = ir.index(0)  # the block's first iteration, counted in its run
        self.tail: Mask = None  # the block's lanes that lie before the loop's end
        self._levels: dict[Atom, int] = {}
        self._odd_floats: dict[str, ir.Var] = {}

    @property
    def scope(self) -> Scope:
        return self.scopes[-1]

    def level(self, *atoms: Atom) -> int:
        return max((self._levels.get(atom, 0) for atom in atoms), default=0)

    def vector_of(self, element: ir.Scalar) -> ir.Vector:
        return ir.Vector(element, self.lanes)

    def variable(self, of: ir.Type, name: str = "", level: int = -1) -> ir.Var:
        made = ir.Var(of, self.names.fresh(name or self.name))
        self.adopt(made, level=level)
        return made

    def adopt(self, *variables: ir.Var, level: int = -1) -> None:
        """From now on they count as made in that scope."""
        self.scopes[level].variables += variables
        self._levels.update(dict.fromkeys(variables, level % len(self.scopes)))

    @contextmanager
    def inside(self, scope: Scope) -> Iterator[Scope]:
        self.scopes.append(scope)
        try:
            yield scope
        finally:
            self.scopes.pop()

    def splice(self, inner: Scope) -> None:
        """Its statements run whatever the condition."""
        self.scope.block += inner.block
        self.scope.known.update(inner.known)
        self.scope.guarded += inner.guarded
        self.adopt(*inner.variables)

    def charge(self, work: Work, scalar_times: float = 1, vector_times: float = 1) -> None:
        self.scope.work = self.scope.work.plus(work, scalar_times, vector_times)

    def assign(self, target: ir.Var, value: ir.Expr) -> None:
        self.scope.block.append(ir.Assign(target, value))

    def effect(self, statement: ir.Store | ir.Effect | ir.Invoke, work: Work | None = None) -> None:
        if not isinstance(statement, ir.Invoke):
            work = work or costs.work_of(statement, self.vector_bytes)
        self.scope.block.append(statement)
        self.scope.is_safe = False
        self.charge(work or Work())

    def find(self, expr: ir.Expr) -> ir.Var | None:
        return next((scope.known[expr] for scope in self.scopes if expr in scope.known), None)

    def _place(self, expr: ir.Expr, level: int, work: Work | None) -> ir.Var:
        scope, made = self.scopes[level], self.variable(expr.type, level=level)
        scope.block.append(ir.Assign(made, expr))
        scope.work = scope.work.plus(work or costs.work_of(expr, self.vector_bytes))
        self.definitions[made] = expr
        return made

    def here(self, expr: ir.Expr, work: Work | None = None, *, is_stable: bool = True) -> ir.Var:
        """For what may fault, unless a lane has reached it. If stable, it can be used again."""
        if is_stable and (found := self.find(expr)):
            return found
        made = self._place(expr, -1, work)
        self.scope.is_safe = False
        if is_stable:
            self.scope.known[expr] = made
        return made

    def landing(self, *operands: Atom) -> int:
        """The level that lies outside each innermost loop that changes none of them."""
        level, lowest = len(self.scopes) - 1, self.level(*operands)
        while level > lowest and self.scopes[level].is_loop:
            level -= 1
        return level

    def anywhere(self, expr: ir.Op | ir.Call, work: Work | None = None) -> ir.Var:
        """Emit what has a value whatever its operands are, and so may be moved."""
        if found := self.find(expr):
            return found
        operands: list[Atom] = list(expr.operands)  # type: ignore[arg-type]
        is_call = getattr(expr, "name", "") in ir.MATH_FUNCTIONS
        is_early = not (self.level(*operands) or is_call or isinstance(expr.type, ir.Vector))
        level = 0 if is_early else self.landing(*operands)
        made = self.scopes[level].known[expr] = self._place(expr, level, work)
        return made

    def number(self, given: ir.Const) -> Atom:
        """-0.0 and NaN become variables, since constants are compared by value."""
        value = given.value
        if not given.type.is_float or (value == value and (value or math.copysign(1, value) > 0)):
            return given
        key = f"{given.type} {value} {math.copysign(1, value)}"
        if key not in self._odd_floats:
            self._odd_floats[key] = self._place(given, 0, Work(0, 0))
        return self._odd_floats[key]

    def scalar(self, of: ir.Scalar, name: str, *operands: Atom) -> Atom:
        """An operation that cannot fault, on single numbers."""
        if name in _COMMUTATIVE and not of.is_float and isinstance(operands[0], ir.Const):
            operands = operands[::-1]
        node = ir.Op(of, name, operands)
        fixed = [operand.value for operand in operands if isinstance(operand, ir.Const)]
        if name == "cast" and operands[0].type is of:
            return operands[0]
        if name == "select":
            condition, then, otherwise = operands
            if then == otherwise or isinstance(condition, ir.Const):
                return otherwise if condition == ir.FALSE else then
            if (then, otherwise) == (ir.TRUE, ir.FALSE):
                return condition
        elif operands and not any(ir.element_type(expr).is_float for expr in (node, *operands)):
            if len(fixed) == len(operands):
                return ir.Const(of, operation(node)(*fixed))
            if len(operands) == 2 and isinstance(operands[1], ir.Const):
                if _NEUTRAL.get(name) == fixed[0]:
                    return operands[0]
                if name in ("mul", "and") and fixed[0] == 0:
                    return zero(of)
            if name == "sub" and operands[0] == operands[1]:
                return zero(of)
        return self.anywhere(node)

    def op(self, element: ir.Scalar, name: str, *operands: Atom, is_own: bool = False) -> ir.Var:
        """An operation that cannot fault, giving a vector. `is_own`: scalar code has it too."""
        node = ir.Op(self.vector_of(element), name, operands)
        work = costs.work_of(node, self.vector_bytes)
        if is_own and (own := ir.element_type(operands[-1])) is not ir.BOOL:
            self.widths[own.bits] += 1 + own.is_float
        return self.anywhere(node, work if is_own else Work(0, work.vector))

    def first_lane(self, value: Linear) -> Atom:
        of = ir.scalar_type(value.base)
        moved = self.scalar(of, "mul", self.scalar(of, "cast", self.first), value.stride)
        return self.scalar(of, "add", value.base, moved)

    def vector(self, value: Number) -> ir.Var:
        if isinstance(value, Varying):
            return value.vector
        of = ir.scalar_type(value[0])
        if isinstance(value, Uniform):
            return self.op(of, "splat", value.value)
        steps = self.op(of, "lane_numbers")
        if value.stride != ir.Const(of, 1):
            steps = self.op(of, "mul", steps, self.op(of, "splat", value.stride))
        return self.op(of, "add", self.op(of, "splat", self.first_lane(value)), steps)

    def splatted(self, vector: ir.Var) -> ir.Expr | None:
        made = self.definitions.get(vector)
        return made.operands[0] if isinstance(made, ir.Op) and made.name == "splat" else None

    def both(self, mask: Mask, other: ir.Var) -> ir.Var:
        return other if mask is None else self.op(ir.BOOL, "and", mask, other)

    def loosely(self, mask: ir.Var) -> ir.Var:
        """With the lanes past a loop's end too, which saves an operation where those do no harm."""
        made = self.definitions.get(mask)
        if not (isinstance(made, ir.Op) and made.name == "and"):
            return mask
        outer, own = cast("tuple[ir.Var, ir.Var]", made.operands)
        return own if outer == self.tail else self.both(self.loosely(outer), own)

    def negated(self, mask: ir.Var) -> ir.Var:
        made = self.definitions.get(mask)
        if isinstance(made, ir.Op) and made.name == "not":
            return made.operands[0]  # type: ignore[return-value]
        return self.op(ir.BOOL, "not", mask)

    def test(self, name: str, mask: ir.Var) -> ir.Var:
        """ "any" or "all"."""
        return self.anywhere(ir.Op(ir.BOOL, name, (mask,)))

    def blend(self, mask: ir.Var, then: ir.Var, otherwise: ir.Var) -> ir.Var:
        if then == otherwise:
            return then
        if ir.element_type(then) is ir.BOOL:
            first, second = self.splatted(then), self.splatted(otherwise)
            if (first, second) in ((ir.TRUE, ir.FALSE), (ir.FALSE, ir.TRUE)):
                return mask if first == ir.TRUE else self.negated(mask)
        return self.op(ir.element_type(then), "blend", mask, then, otherwise)
