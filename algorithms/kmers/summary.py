"""The spectrum and the most frequent k-mers, gathered table by table."""

from __future__ import annotations

import collections
from typing import Any

import numpy as np

import portable as pt
from portable.mpi import Ranks
from portable.std.counting import count_into, itself

from .keys import Kind
from .table import Table

_BINS = 4096  # higher counts are few, and are looked at singly
_FEW = 1 << 15  # rows that the host may sort


class Summary:
    """It keeps the `top` most frequent of those with at least `min_count`."""

    def __init__(self, kind: Kind, top: int = 0, min_count: int = 1) -> None:
        self._kind, self._top, self._lowest = kind, top, max(min_count, 1)
        self._small = np.zeros(_BINS, np.int64)
        self._large: collections.Counter[int] = collections.Counter()
        self._keys, self._counts = np.empty((0, kind.words), np.uint64), np.empty(0, np.int64)

    def add(self, table: Table) -> None:
        """Its k-mers must come after those of the tables before."""
        small = pt.View.zeros(_BINS, pt.int64, table.counts.owner)
        count_into(small, table.counts, itself)  # which leaves out the large ones
        bins = small.numpy()
        self._small += bins
        reaching = len(table) - np.pad(bins, (1, 0)).cumsum()  # rows with at least that count
        filling = int(np.count_nonzero(reaching >= self._top)) - 1  # the highest that fills the top
        lowest = min(max(filling, self._lowest), _BINS)
        if not reaching[lowest]:
            return
        picked = table.at_least(lowest, int(reaching[lowest]))
        counts = picked.counts.numpy()
        self._large.update(counts[counts >= _BINS].tolist())
        if len(picked) > _FEW:
            if counts.min() == counts.max():  # as in a genome, whose k-mers are mostly unique
                picked.sort()
            else:
                picked.sort_by_count()
            keys, counts = picked.keys[: self._top].numpy(), picked.counts[: self._top].numpy()
        else:
            keys = picked.keys.numpy()
            order = np.lexsort(keys.T[::-1])
            keys, counts = keys[order], counts[order]
        keys = np.concatenate([self._keys, keys[counts >= self._lowest]])
        counts = np.concatenate([self._counts, counts[counts >= self._lowest]])
        order = np.argsort(-counts, kind="stable")[: self._top]
        self._keys, self._counts = keys[order], counts[order]
        if len(order) == self._top > 0:
            self._lowest = int(self._counts[-1]) + 1  # a tie goes to the earlier k-mer

    def join(self, ranks: Ranks) -> None:
        """Become the summary of every rank's tables. A later rank has later k-mers."""
        if ranks.size == 1:
            return
        ranks.add_up(self._small)
        parts = ranks.gather((self._large, self._keys, self._counts))

        def merged() -> tuple[Any, Any, Any]:
            large, keys, counts = zip(*parts, strict=True)
            order = np.argsort(-np.concatenate(counts), kind="stable")[: self._top]
            return (
                sum(large[1:], large[0]),
                np.concatenate(keys)[order],
                np.concatenate(counts)[order],
            )

        self._large, self._keys, self._counts = ranks.from_first(merged)

    def histogram(self) -> dict[int, int]:
        """How many k-mers have each count, by rising count."""
        small = {int(count): int(self._small[count]) for count in np.flatnonzero(self._small)}
        return small | dict(sorted(self._large.items()))

    @property
    def distinct(self) -> int:
        return sum(self.histogram().values())

    @property
    def total(self) -> int:
        return sum(count * kmers for count, kmers in self.histogram().items())

    def most_common(self) -> list[tuple[str, int]]:
        return list(zip(self._kind.spelled(self._keys), self._counts.tolist(), strict=True))
