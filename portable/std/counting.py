# mypy: allow-untyped-defs, no-check-untyped-defs
"""Histograms."""

from __future__ import annotations

import math
import operator
from typing import Any

from portable.calls.parallel import parallel_for
from portable.errors import ArgumentError
from portable.language.builtins import atomic_add, unlikely
from portable.language.dtypes import float64, int64, uint32, uint64
from portable.language.functions import Func, func, kernel
from portable.language.policies import TeamPolicy
from portable.runtime.backend import Backend
from portable.runtime.selection import concurrency, use
from portable.schedules.gpu import GROUPS_A_WORKER
from portable.views.view import View

from .arrays import as_view, backend_of, require_real


@func
def itself(value, bins):
    return value


@func
def evenly(value, bins, low, high, scale):
    """The last bin holds its upper edge too, as NumPy's does."""
    x = float64(value)
    if not low <= x <= high:
        return -1
    guess = min(int64((x - low) * scale), bins - 1)
    width = (high - low) / bins  # rounding may have put the guess one bin beside these edges
    guess -= x < low + guess * width
    return guess + (guess < bins - 1 and x >= low + (guess + 1) * width)


@kernel(emulate=True)
def count_in_scratch(team, counts, values, share, bin_of, options):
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


@kernel(emulate=True)
def count_directly(i, counts, values, bin_of, options):
    place = int64(bin_of(values[i], len(counts), *options))
    if uint64(place) < uint64(len(counts)):
        atomic_add(counts, place, 1)


def count_into(counts: View, values: View, bin_of: Func, options: tuple[Any, ...] = ()) -> None:
    """Add one to `counts[bin_of(value, len(counts), *options)]` for each value that has a bin."""
    bins, backend = len(counts), counts.owner
    if 4 * bins + 64 > backend.scratch_bytes or bins > len(values):
        parallel_for(
            len(values), count_directly, counts, values, bin_of, options, label="histogram"
        )
        return
    shares = (GROUPS_A_WORKER if backend.gpu_shaped else 16) * concurrency(backend)
    share = min(max(-(-len(values) // (shares * 256)) * 256, 8 * bins, 4096), 2**31)
    teams = TeamPolicy(-(-len(values) // share))
    parallel_for(teams, count_in_scratch, counts, values, share, bin_of, options, label="histogram")


def histogram(
    values: Any,
    bins: int,
    range: tuple[float, float] | None = None,
    *,
    backend: str | Backend | None = None,
) -> View:
    """Count the values that fall in each bin. Those that fall in none are left out.

    Args:
        values: A 1-D View or host data.
        bins: How many there are. Without `range`, they are the integers from 0 to `bins` - 1.
        range: The lowest and the highest edge of equal bins, as NumPy takes them.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Returns:
        A View of int64 counts.

    Raises:
        ArgumentError: The values are floats and there is no range, or the bins are not valid.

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
            count_into(counts, view, itself)
        else:
            low, high = map(float64, range)
            if not (low < high and math.isfinite(high - low)):
                raise ArgumentError(f"range must be finite and rising, not {range}")
            count_into(counts, view, evenly, (low, high, bins / (high - low)))
        return counts
