# mypy: allow-untyped-defs, no-check-untyped-defs
"""Keeping some elements, in their order: compaction and run-length encoding."""

from __future__ import annotations

from typing import Any

from portable.calls.parallel import parallel_for, parallel_scan
from portable.errors import ArgumentError
from portable.language.dtypes import int32, int64
from portable.language.functions import Func, func, kernel
from portable.language.policies import TeamPolicy
from portable.runtime.backend import Backend
from portable.runtime.selection import use
from portable.views.view import View

from .arrays import as_view, backend_of, require_real

_TILE = 2048


@kernel(emulate=True)
def count_kept(team, counts, length, is_kept, clues):
    first = team.league_rank * _TILE
    last = min(first + _TILE, length)
    counts[team.league_rank] = sum(bool(is_kept(j, *clues)) for j in team.range(first, last))


@kernel(emulate=True)
def element(i, values):
    return values[i]


@kernel(emulate=True)
def write_kept(team, out, starts, length, is_kept, clues, value_at, source):
    first = team.league_rank * _TILE
    size = min(_TILE, length - first)
    places = team.scratch(_TILE + 1, int32)[: size + 1]
    for j in team.range(size + 1):
        places[j] = j < size and bool(is_kept(first + j, *clues))
    team.scan(places)
    own = out[starts[team.league_rank] :]
    for j in team.range(size):
        if places[j + 1] != places[j]:
            own[places[j]] = value_at(first + j, source)


@func
def at(index, array):
    return array[index]


@func
def position(index, nothing):
    return index


def kept(length: int, is_kept: Func, clues: tuple[Any, ...], source: View | None = None) -> View:
    """The elements of `source`, or else the indices, at which `is_kept(index, *clues)` holds."""
    teams = TeamPolicy(-(-length // _TILE))
    counts, starts = (View.empty(teams.count, int64) for _ in "ab")
    parallel_for(teams, count_kept, counts, length, is_kept, clues)
    total = parallel_scan(teams.count, element, counts, out=starts)
    out = View.empty(int(total), int64) if source is None else source.empty_like(int(total))
    value_at = position if source is None else at
    parallel_for(teams, write_kept, out, starts, length, is_kept, clues, value_at, source)
    return out


@func
def satisfies(index, values, predicate):
    return predicate(values[index])


def compact(values: Any, keep: Any, *, backend: str | Backend | None = None) -> View:
    """Keep some of an array's elements, in their order.

    Args:
        values: A 1-D View or host data.
        keep: An array with a truth for each value, or a `@pt.func` of a value.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Returns:
        A new View of the values that were kept.

    Raises:
        ArgumentError: An array is not 1-D, or the lengths differ.

    Example:
        >>> print(pt.std.compact([5, 2, 8, 1], pt.func(lambda value: value > 3)).numpy())
        [5 8]
    """
    with use(backend_of(backend, values, keep)):
        view = as_view(values, "values")
        if callable(keep):
            predicate = keep if isinstance(keep, Func) else Func(keep)
            return kept(len(view), satisfies, (view, predicate), view)
        mask = as_view(keep, "keep")
        if len(mask) != len(view):
            raise ArgumentError(f"keep has {len(mask):,} elements, and values has {len(view):,}")
        return kept(len(view), at, (mask,), view)


@func
def starts_a_run(index, values):
    if index == 0:
        return True
    a, b = values[index - 1], values[index]
    return a != b and (a == a or b == b)


@kernel(emulate=True)
def describe_run(run, uniques, lengths, starts, values):
    uniques[run] = values[starts[run]]
    lengths[run] = (starts[run + 1] if run + 1 < len(starts) else len(values)) - starts[run]


def run_length_encode(values: Any, *, backend: str | Backend | None = None) -> tuple[View, View]:
    """Find the runs of equal neighbours. NaNs count as equal.

    Args:
        values: A 1-D View or host data.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Returns:
        Two Views, with each run's value and its length as an int64.

    Raises:
        ArgumentError: The array is not 1-D.

    Example:
        >>> print(*(view.numpy() for view in pt.std.run_length_encode([7, 7, 1, 7])))
        [7 1 7] [2 1 1]
    """
    with use(backend_of(backend, values)):
        view = require_real(as_view(values, "values"), "values")
        starts = kept(len(view), starts_a_run, (view,))
        uniques, lengths = View.empty(len(starts), view.dtype), View.empty(len(starts), int64)
        parallel_for(len(starts), describe_run, uniques, lengths, starts, view)
        return uniques, lengths
