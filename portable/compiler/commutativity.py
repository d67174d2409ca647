"""Whether a reducer of the user's lets its operands change places.

It is tried on samples. One that fails any, or cannot be tried, is merged in order, which is right
for every reducer. The rest take the fixed tree, which is quicker and has the released bits.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from . import ir
from .evaluate import as_value, run_function

_MOST_SAMPLES, _FEWEST_SAMPLES, _MOST_STEPS = 96, 8, 20_000
# Few enough to tie, as where the first of two equal maxima wins.
_POOLS = (0, 1, 2), (1, 2, 3, 5, 7), (-2, -1, 0, 1, 3), (1, 100, 1000, 1 << 20)
_TOLERANCES = {ir.FLOAT32: 1e-3, ir.FLOAT64: 1e-8}


def _can_be_tried(combine: ir.Function) -> bool:
    """The host has no memory or captures to give it, and could not stop a `while`."""
    known = {*combine.parameters, *combine.variables}
    has_all = all(node in known for node in combine.nodes if isinstance(node, ir.Var))
    return has_all and not any(
        isinstance(node, ir.Load | ir.Store | ir.While) for node in ir.reachable(combine.body)
    )


def _samples(types: Sequence[ir.Scalar], count: int) -> Iterator[list[list[Any]]]:
    draw = random.Random(0)

    def number(of: ir.Scalar, pool: Sequence[int]) -> Any:
        if of.is_float:
            return as_value(of, draw.choice(pool) * draw.choice((1, 1, 0.25)))
        whole = draw.choice(pool)
        return as_value(of, whole & 1 if of is ir.BOOL else min(max(whole, of.lowest), of.highest))

    for sample in range(count):
        pool = _POOLS[sample % len(_POOLS)]
        yield [[number(of, pool) for of in types] for _ in "ab"]


def _agree(of: ir.Scalar, first: Any, second: Any) -> bool:
    """Floats may differ by rounding, as in a merge of means and variances."""
    tolerance = _TOLERANCES.get(of, 0)
    return first == second or bool(
        tolerance and np.isclose(first, second, tolerance, tolerance, equal_nan=True)
    )


def commutes(combine: ir.Function) -> bool:
    """It takes the numbers of two values, and gives those of one."""
    if not _can_be_tried(combine):
        return False
    types = list(map(ir.scalar_type, combine.parameters[: len(combine.results)]))
    count = max(min(_MOST_STEPS // len(ir.reachable(combine.body)), _MOST_SAMPLES), _FEWEST_SAMPLES)
    with np.errstate(all="ignore"):
        return all(
            all(map(_agree, types, run_function(combine, a + b), run_function(combine, b + a)))
            for a, b in _samples(types, count)
        )
