"""Expressions of a kernel's parameters that the host evaluates before a launch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.analysis.hazards import Hazard
from portable.compiler.evaluate import as_value, evaluate
from portable.errors import CertainRaceError, KernelError


class HostExpression:
    """A function of a launch's values, which remembers its last result."""

    def __init__(self, expr: ir.Expr, slots: Mapping[ir.Var, int]) -> None:
        self._expr = expr
        self._inputs = [node for node in set(ir.walk([expr])) if isinstance(node, ir.Var)]
        self.slots = [slots[node] for node in self._inputs]  # the values that it depends on
        self._last: tuple[list[Any] | None, int] = None, 0

    def __call__(self, values: Sequence[Any]) -> int:
        given = [values[slot] for slot in self.slots]
        seen, result = self._last
        if given != seen:
            with np.errstate(all="ignore"):
                pairs = zip(self._inputs, given, strict=True)
                known = {var: as_value(ir.scalar_type(var), value) for var, value in pairs}
                result = evaluate(self._expr, known)
            self._last = given, result
        return result


class Precondition:
    """A hazard that a launch must be free of."""

    def __init__(self, hazard: Hazard, slots: Mapping[ir.Var, int]) -> None:
        def logical_and(first: ir.Expr, second: ir.Expr) -> ir.Expr:
            return ir.Op(ir.BOOL, "logical_and", (first, second))

        always: ir.Expr = ir.TRUE
        self.axes, self.is_race = hazard.axes, hazard.is_race
        self.applies = HostExpression(reduce(logical_and, hazard.conditions, always), slots)
        self._numbers = [HostExpression(number, slots) for number in hazard.numbers]
        self._message, self._locations = hazard.message, hazard.locations

    def error(self, values: Sequence[Any], extent: Sequence[int]) -> KernelError | None:
        if (self.axes and all(extent[axis] < 2 for axis in self.axes)) or not self.applies(values):
            return None
        message = self._message.format(*(number(values) for number in self._numbers))
        return (CertainRaceError if self.is_race else KernelError)(message, *self._locations)
