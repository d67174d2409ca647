"""What the ranks tell each other at the start of a reduction, which for some is all it takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.errors import ArgumentError
from portable.language import reducers
from portable.language.policies import MDRangePolicy
from portable.launch.plan import Plan

from .ranks import Ranks


class Share(NamedTuple):
    types: str  # NumPy's letter for each number of the value
    origin: tuple[int, ...]
    extent: tuple[int, ...]
    step: tuple[int, ...]
    is_league: bool
    result: Any  # the rank's own, if the order of the items cannot matter

    @property
    def policy(self) -> MDRangePolicy:
        axes = zip(self.origin, self.extent, self.step or (1,) * len(self.origin), strict=True)
        end = [first + count * step for first, count, step in axes]
        return MDRangePolicy(self.origin, end, step=self.step or None)


def shares_of(ranks: Ranks, types: str, policy: MDRangePolicy, result: Any = None) -> list[Share]:
    """Every rank's, or the same error on each if they do not fit together."""
    own = types, policy.origin, policy.extent, policy.step, policy.form.is_league, result
    shares = list(map(Share._make, ranks.allgather(own, "a reduction")))
    first, row = shares[0], None
    for rank, share in enumerate(shares):
        if share.types != first.types or (share.result is None) != (first.result is None):
            raise ArgumentError(
                f"a reduction's types must be the same on every rank, but rank {rank} differs"
            )
        if share.step != first.step or share.is_league != first.is_league:
            raise ArgumentError("the ranks' ranges are joined, so they must have the same step")
        if all(share.extent):
            row = share.extent[1:] if row is None else row
            if share.extent[1:] != row:
                raise ArgumentError(
                    "the ranks' ranges are joined along the first axis, so the others must match"
                )
    return shares


def _extreme(choose: Callable[[Sequence[Any]], Any]) -> Callable[[Sequence[Any]], Any]:
    return lambda numbers: math.nan if any(map(math.isnan, numbers)) else choose(numbers)


_MERGES: dict[Any, Callable[[Sequence[Any]], Any]] = {
    reducers.Min: _extreme(min),
    reducers.Max: _extreme(max),
    reducers.Any: any,
    reducers.All: all,
    reducers.Sum: sum,
}


def needs_no_order(plan: Plan) -> bool:
    """Whether the ranks' own results decide the whole one, or else the kernel may run again."""
    reducer, reduction = plan.code.reducer, plan.code.reduction
    if not (isinstance(reducer, reducers.BuiltinReducer) and reducer in _MERGES and reduction):
        return False
    if isinstance(reduction.start, tuple):
        return False
    return reduction.is_exact() or (reducer is not reducers.Sum and plan.code.facts.is_pure)


def merged(ranks: Ranks, reducer: Any, policy: MDRangePolicy, result: Any) -> Any:
    """Of the ranks' own results. None for a float's zero, whose sign the items' order decides."""
    kind = type(result)
    letter, own = ("?", result) if kind is bool else (result.dtype.char, result.item())
    whole = _MERGES[reducer]([share.result for share in shares_of(ranks, letter, policy, own)])
    if reducer is reducers.Sum:
        return np.uint64(whole % 2**64).astype(kind)  # it wraps
    return None if whole == 0 and type(whole) is float else kind(whole)
