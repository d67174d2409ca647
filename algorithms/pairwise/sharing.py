"""Sharing pairs among ranks by their estimated cost, which may differ a thousandfold."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.mpi import Ranks

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .schedule import Table

SHORT = 2048  # up to here, a whole table in one lane is quicker than a band of its own
_PROBES, _PROBE, _DRIFT = 12, 12, 256  # how many chunks are sought, their letters, and how far
_LETTER_COST, _PAIR_COST = 250, 25_000  # in cells
_HEAVY_A_RANK = 64


def divergence(a: Any, b: Any) -> float:
    """Edits a letter, judged by how many short chunks of `a` stand near their place in `b`."""
    if not (type(a) is type(b) and isinstance(a, str | bytes)) or len(a) < _PROBES * _PROBE:
        return 1
    reach, found = _DRIFT + min(abs(len(a) - len(b)), 16 * _DRIFT), 0
    for probe in range(_PROBES):
        at = (len(a) - _PROBE) * (2 * probe + 1) // (2 * _PROBES)
        there = at * len(b) // len(a)
        found += b.find(a[at : at + _PROBE], max(there - reach, 0), there + reach + _PROBE) >= 0
    return float(1 - (min(found, _PROBES - 0.25) / _PROBES) ** (1 / _PROBE))


def table_costs(rows: Table, columns: Table) -> NDArray[np.float64]:
    return np.asarray(rows * (columns + 0.0) + _LETTER_COST * (rows + columns) + _PAIR_COST)


def banded_costs(
    ranks: Ranks,
    rows: Table,
    columns: Table,
    pair: Callable[[int], tuple[Any, Any]],
    limit: int | None,
) -> NDArray[np.float64]:
    """A long pair costs a band as wide as its distance. The ranks share the probing."""
    costs, long = table_costs(rows, columns), np.flatnonzero(np.minimum(rows, columns) > SHORT)
    shares = np.zeros(len(long))
    shares[ranks.rank :: ranks.size] = [
        divergence(*pair(n)) for n in long[ranks.rank :: ranks.size].tolist()
    ]
    ranks.add_up(shares)
    longer, shorter = (choose(rows[long], columns[long]) for choose in (np.maximum, np.minimum))
    edits = np.minimum(longer - shorter + shares * shorter, np.inf if limit is None else limit)
    costs[long] = table_costs(longer, np.minimum(2 * edits + SHORT // 4, shorter))
    return costs


def owners(costs: NDArray[np.float64], ranks: int) -> Table:
    """The heaviest go in turn to the rank with least. The rest level the loads, in chunks."""
    heavy = np.flatnonzero(costs * (_HEAVY_A_RANK * ranks) > costs.sum())
    found, loads = np.zeros(len(costs), np.int64), [(0.0, rank) for rank in range(ranks)]
    for item in heavy[np.argsort(-costs[heavy], kind="stable")].tolist():
        load, found[item] = loads[0]
        heapq.heapreplace(loads, (load + costs[item], int(found[item])))
    light = np.delete(np.arange(len(costs)), heavy)
    taken, rest = np.array([load for load, _ in loads]), costs[light].sum()
    level = ((np.sort(taken).cumsum() + rest) / np.arange(1, ranks + 1)).min()
    ends = (level - taken).clip(0).cumsum()[:-1]
    places = np.searchsorted(ends, costs[light].cumsum() - costs[light] / 2)
    found[light] = np.array([rank for _, rank in loads])[places]
    return found


def own_share(ranks: Ranks, costs: Callable[[], NDArray[np.float64]], count: int) -> Table:
    """The numbers of this rank's items. Rank 0 decides, since processors may round differently."""
    if ranks.size == 1:
        return np.arange(count)
    estimated = costs()
    return np.flatnonzero(ranks.from_first(lambda: owners(estimated, ranks.size)) == ranks.rank)


def own_chunks(ranks: Ranks, count: int) -> list[range]:
    """Of items whose cost changes smoothly: many chunks, assigned forwards and then backwards."""
    parts = 32 * ranks.size if ranks.size > 1 else 1
    iterations = (
        part
        for part in range(parts)
        if ranks.rank in (part % (2 * ranks.size), ~part % (2 * ranks.size))
    )
    return [
        range(count * iteration // parts, count * (iteration + 1) // parts)
        for iteration in iterations
    ]
