"""Launching the hash tables, at sizes that are learnt from the buckets before."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.records import as_records
from portable.algorithms.sizes import KMER_TEAM

from .budget import Budget
from .kernels import hashing as kernels
from .kernels.windows import PREFIX_BITS
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

ALL_KEYS = range(kernels.TAG + 1)
_SLOTS_A_KEY, _FEWEST_SLOTS = 3, 4096
_MOST_TABLES_A_WORKER = 4  # more would not stay in the cache
_LEAST_SHARE, _GROWTH = 2**-9, 8


class Hasher:
    def __init__(self, entries: pt.View, words: int, budget: Budget) -> None:
        self._entries, self._words, self._budget = entries, words, budget
        self._out = Table.empty(0, words)
        resident = entries.owner.resident_teams(KMER_TEAM.chosen())
        self.teams = pt.concurrency() * min(resident, _MOST_TABLES_A_WORKER)
        self._distinct_share, self._has_counted = 1.0, False

    def jobs_to_take(self, loads: NDArray[np.int64]) -> int:
        """For one launch. The first is small, since it finds how many rows the others will give."""
        entries = loads.cumsum()
        launches = max(round(entries[-1] * self._distinct_share / self._budget.group), 1)
        even = entries.searchsorted(entries[-1] / launches) + 1 if self._has_counted else 0
        fitting = entries.searchsorted(self._budget.largest_group, "right")
        return int(min(max(even, 4 * self.teams), fitting))

    def expect_repeats(self) -> None:
        """Tables that are too small fail early, so it costs little to be wrong."""
        self._distinct_share = _LEAST_SHARE

    def count(
        self, buckets: Any, cuts: NDArray[np.int64], earlier: Table, spans: Any, wanted: range
    ) -> tuple[Table, NDArray[np.int64]]:
        """A job for each bucket: the entries between its cuts, and its span of the earlier rows.

        Gives rows that last until the next call, and each job's first row and number of them.
        """
        loads = np.diff(cuts).sum(axis=0) + spans[:, 1]
        if len(self._out) < loads.sum():
            del self._out  # before its successor is made
            self._out = Table.empty(int(loads.sum()) * 9 // 8, self._words)
        prefixes = np.asarray(buckets) >> self._budget.bits - PREFIX_BITS
        while True:
            expected = np.maximum(self._distinct_share * loads, spans[:, 1]).astype(np.int64)
            ample = 2 * loads + 1
            sizes = np.minimum(_SLOTS_A_KEY * expected + _FEWEST_SLOTS, ample)
            jobs = np.column_stack([prefixes, sizes, sizes == ample, spans])
            if found := self._launch(jobs, cuts, earlier, wanted, int(sizes.max())):
                self._distinct_share = max(len(found[0]) / max(loads.sum(), 1), _LEAST_SHARE)
                self._has_counted = True
                return found
            self._distinct_share *= _GROWTH

    def _launch(
        self, jobs: Any, cuts: Any, earlier: Table, wanted: range, largest: int
    ) -> tuple[Table, NDArray[np.int64]] | None:
        backend, sources = self._entries.owner, kernels.Sources(self._entries, *earlier.flat())
        # Always too large for fast scratch, so that one build serves.
        room = max(largest, (backend.scratch_bytes + backend.spare_scratch_bytes) // 16 + 1)
        teams = min(self.teams, len(jobs), max(2 * self._budget.largest_group // largest, 1))
        state = pt.View.zeros(3, pt.uint64 if backend.has_64_bit_atomics else pt.uint32)
        spans = pt.View.empty((len(jobs), 2), pt.int64)
        pt.parallel_for(
            pt.TeamPolicy(teams, KMER_TEAM.chosen()), kernels.count, self._out.flat(), spans,
            kernels.Progress(state[:1], state[1:2], state[2:]),
            as_records(jobs, kernels.Job, "jobs"), pt.View(cuts), sources,
            kernels.Wanted(np.uint64(wanted.start), np.uint64(len(wanted) - 1)), largest, room,
            self._words,
        )  # fmt: skip
        _, rows, failed = state.numpy().tolist()
        return None if failed else (self._out[:rows], spans.numpy())
