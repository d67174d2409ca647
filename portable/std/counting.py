# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Histograms."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from portable.calls.parallel import parallel_for
from portable.compiler.library.intrinsics import Refusal
from portable.errors import ArgumentError
from portable.language.builtins import atomic_add, unlikely
from portable.language.dtypes import float64, int64, uint32, uint64
from portable.language.functions import Const, Func, func, kernel
from portable.language.policies import TeamPolicy
from portable.runtime.backend import Backend
from portable.runtime.selection import concurrency, use
from portable.schedules.gpu import GROUPS_A_WORKER
from portable.views.view import View

from .arrays import as_view, backend_of, require_real

_has_a_bin = Refusal(
    ArgumentError,
    "a histogram with no range counts the integers from 0 to bins - 1, and was given another: pass "
    "more bins, or range=(low, high) to leave out the rest",
)


@func
def itself(value, bins):
    return value


@func
def evenly(value, bins, edges, scale):
    """The last bin holds its upper edge too, as NumPy's does."""
    x = edges.dtype(value)
    if not edges[0] <= x <= edges[bins]:
        return -1
    guess = max(min(int64((float64(x) - float64(edges[0])) * scale), bins - 1), 0)
    # Rounding may have put the guess one bin beside the edges.
    return guess - (x < edges[guess]) + ((guess < bins - 1) & (x >= edges[guess + 1]))


@kernel(emulate=True)
def count_in_scratch(team, counts, values, share, bin_of, options, takes_all: Const[bool]):
    """Each team counts its share privately, so that atomics on the totals are few."""
    tally = team.scratch(len(counts), uint32)
    own = values[team.league_rank * share :][:share]
    for place in team.range(len(counts)):
        tally[place] = 0
    for j in team.range(len(own)):
        place = int64(bin_of(own[j], len(counts), *options))
        if unlikely(uint64(place) >= uint64(len(counts))):
            continue
        atomic_add(tally, place, 1)
    for place in team.range(len(counts)):
        if tally[place]:
            atomic_add(counts, place, tally[place])
    if takes_all:  # here it costs nothing, and the loop above can be unrolled
        _has_a_bin(sum(tally[place] for place in team.range(len(counts))) == len(own))


@kernel(emulate=True)
def count_directly(i, counts, values, bin_of, options, takes_all: Const[bool]):
    place = int64(bin_of(values[i], len(counts), *options))
    if uint64(place) < uint64(len(counts)):
        atomic_add(counts, place, 1)
    else:
        _has_a_bin(not takes_all)


def count_into(
    counts: View,
    values: View,
    bin_of: Func,
    options: tuple[Any, ...] = (),
    *,
    takes_all: bool = False,
) -> None:
    """Add one to `counts[bin_of(value, len(counts), *options)]` for each value that has a bin.

    If it `takes_all`, a value that has none is an error.
    """
    bins, backend, how = len(counts), counts.owner, (bin_of, options, takes_all)
    if 4 * bins + 64 > backend.scratch_bytes or bins > len(values):
        parallel_for(len(values), count_directly, counts, values, *how, label="histogram")
        return
    shares = (GROUPS_A_WORKER if backend.gpu_shaped else 16) * concurrency(backend)
    share = min(max(-(-len(values) // (shares * 256)) * 256, 8 * bins, 4096), 2**31)
    teams = TeamPolicy(-(-len(values) // share))
    parallel_for(teams, count_in_scratch, counts, values, share, *how, label="histogram")


def _edges(dtype: np.dtype[Any], bins: int, range: tuple[float, float]) -> Any:
    """NumPy's own, which are rounded to the type of float data."""
    try:
        with np.errstate(over="raise"):
            return np.histogram_bin_edges(np.empty(0, np.promote_types(dtype, "u1")), bins, range)
    except (ValueError, FloatingPointError):
        raise ArgumentError(
            f"{dtype} cannot hold the edges of {bins:,} bins over {range}"
        ) from None


def histogram(
    values: Any,
    bins: int,
    range: tuple[float, float] | None = None,
    *,
    backend: str | Backend | None = None,
) -> View:
    """Count the values that fall in each bin.

    Args:
        values: A 1-D View or host data.
        bins: How many there are. Without `range`, they are the integers from 0 to `bins` - 1.
        range: The lowest and the highest edge of equal bins, as NumPy takes them. Values outside it
            are left out.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Returns:
        A View of int64 counts.

    Raises:
        ArgumentError: The bins are not valid. Or there is no range, and a value is a float or has
            no bin. For a View on a device, that last comes when the host next waits.

    Example:
        >>> print(pt.std.histogram([0.1, 0.7, 1.0, 9.0], 2, range=(0, 1)).numpy())
        [1 2]
    """
    if not hasattr(bins, "__index__") or bins < 1:
        raise ArgumentError(f"bins must be a positive integer, not {bins!r}")
    with use(backend_of(backend, values)):
        view, counts = (
            require_real(as_view(values, "values"), "values"),
            View.zeros(operator.index(bins), int64),
        )
        if range is None:
            if view.dtype.kind == "f":
                raise ArgumentError("a histogram of floats needs range=(low, high)")
            count_into(counts, view, itself, takes_all=True)
            if view is not values:
                counts.owner.wait()
        else:
            low, high = map(float64, range)
            if not (low < high and math.isfinite(high - low)):
                raise ArgumentError(f"range must be finite and rising, not {range}")
            edges = _edges(view.dtype, bins, range)
            scale = bins / (float64(edges[-1]) - float64(edges[0]))
            count_into(counts, view, evenly, (View(edges), scale))
        return counts
