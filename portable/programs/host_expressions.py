"""Expressions of a kernel's parameters that the host evaluates before a launch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.evaluate import as_value, evaluate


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
