"""The costs of the gap problem as tables, from functions, tables or numbers."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.letters import Plain, as_integers

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LARGEST_INTEGER_SUM = 1 << 28  # so that two unreachable costs still add up within an int32


class Costs(NamedTuple):
    gaps: NDArray[Any]  # from length 1 on
    prices: NDArray[Any]  # by a letter of a and one of b
    codes: tuple[NDArray[Any], NDArray[Any]]  # each letter's row or column in `prices`
    unreachable: Any  # in the type that the costs are added in
    is_whole: bool


def _checked(value: Any, what: str) -> Any:
    if not isinstance(value, numbers.Real | np.bool_) or not float(value) > -np.inf:
        raise pt.ArgumentError(f"{what} must be a number or infinity, not {value!r}")
    return value


def gap_costs(gap_cost: Any, longest: int) -> Iterator[Any]:
    """From length 1 on."""
    look_up = gap_cost if callable(gap_cost) else getattr(gap_cost, "__getitem__", None)
    if look_up is None or isinstance(gap_cost, str | np.generic):
        raise pt.ArgumentError(
            f"gap_cost is a function of a gap's length, or a table by that length, not {gap_cost!r}"
        )
    for length in range(1, longest + 1):
        try:
            cost = look_up(length)
        except LookupError:
            if callable(gap_cost):
                raise
            raise pt.ArgumentError(
                f"gap_cost[{length}] is missing: the table needs every length up to {longest:,}"
            ) from None
        yield cost if type(cost) is int else _checked(cost, f"the cost of a gap of {length:,}")


def affine_start(costs: Iterator[Any]) -> tuple[list[Any], bool]:
    """The costs for as long as they rise by equal steps, but for rounding, and whether all do."""
    taken = list(itertools.islice(costs, 2))
    for cost in costs:
        taken.append(cost)
        on_line = taken[0] + (taken[1] - taken[0]) * (len(taken) - 1)
        if cost != on_line and not (
            isinstance(cost, float) and math.isclose(cost, on_line, rel_tol=1e-10)
        ):
            return taken, False
    return taken, True


def _price(substitution_cost: Any, x: Any, y: Any) -> Any:
    if callable(substitution_cost):
        return substitution_cost(x, y)
    for key in ((x, y), (y, x)):
        try:
            return substitution_cost[key]
        except (LookupError, TypeError):
            continue
    if x == y and isinstance(substitution_cost, Mapping):
        return 0
    raise pt.ArgumentError(f"substitution_cost has no entry for {(x, y)!r}")


def tabulate(given: Plain, gap_table: list[Any], substitution_cost: Any) -> Costs:
    gaps, (a, b) = np.array(gap_table or np.empty(0, int)), given.sequences
    (xs, rows), (ys, columns) = given.alphabet(0), given.alphabet(1)
    if callable(substitution_cost) or hasattr(substitution_cost, "__len__"):
        pairs = ((x, y) for x in xs for y in ys)
        listed = [_checked(_price(substitution_cost, *xy), f"the cost of {xy!r}") for xy in pairs]
        prices = np.array(listed or np.empty(0, int)).reshape(len(xs), len(ys))
    else:
        firsts, seconds = (np.unique(as_integers(sequence)) for sequence in (a, b))
        mismatch = _checked(substitution_cost, "substitution_cost")
        prices = np.where(firsts[:, None] == seconds, 0, mismatch)

    is_whole = all(table.dtype.kind in "biu" for table in (gaps, prices))
    gaps, prices = gaps.astype(np.float64), prices.astype(np.float64)
    # No path has more steps than there are letters, and each costs at most this for a letter.
    steepest = max(
        abs(gaps / np.arange(1, len(gaps) + 1)).max(initial=0), abs(prices).max(initial=0)
    )
    if is_whole and steepest * (len(a) + len(b)) < _LARGEST_INTEGER_SUM:
        unreachable = np.int32(3 * _LARGEST_INTEGER_SUM)
        return Costs(
            gaps.astype(np.int32), prices.astype(np.int32), (rows, columns), unreachable, True
        )
    return Costs(gaps, prices, (rows, columns), np.float64(np.inf), is_whole)
