"""Counting a stream of DNA in bounded memory: partition the keys into buckets, and hash each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

import portable as pt

from .batches import Windows, batches
from .budget import Budget
from .hashing import ALL_KEYS, Hasher
from .kernels.windows import PREFIX_BITS
from .keys import Kind
from .partitions import Keys, Partitions
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LOPSIDED = 16  # times the median bucket
_SMALLEST_JOB = 4096  # entries


class _Part(NamedTuple):
    table: Table
    buckets: list[int]
    spans: NDArray[np.int64]  # each one's first row, and its number of rows


class Counter:
    """For a `with` block, on the backend in use: first `add` all letters, then take the `tables`.

    When memory is full, the waiting keys are folded into a table if that is small, or else later
    ones are spilled to `folder`.
    """

    def __init__(self, kind: Kind, budget: Budget, folder: str | None = None) -> None:
        self._kind, self._budget = kind, budget
        self.skipped = 0  # windows with a letter that is no base
        self._partitions = Partitions(kind, budget, folder)
        self._hasher = Hasher(self._partitions.entries, kind.words, budget)
        self._folded = Table.empty(0, kind.words)
        self._spans = np.zeros((1 << budget.bits, 2), np.int64)  # of each bucket in that
        self._is_abandoned = False
        self.buckets = slice(None)  # those that it may receive

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._partitions.spill.close()

    @property
    def spilled_bytes(self) -> int:
        return self._partitions.spill.length * self._kind.entry_type.itemsize

    def add(self, pieces: Iterable[bytes]) -> None:
        """Letters, with a `\\n` between records. One batch is partitioned as the next is read."""
        from concurrent.futures import ThreadPoolExecutor

        backend, threads, partitioning = pt.get_backend(), pt.concurrency(), None

        def partition(batch: NDArray[np.uint8]) -> None:
            with pt.use(backend, threads):
                self.partition(Windows(batch, self._kind, self._budget.bits))

        partitioner = ThreadPoolExecutor(1)
        try:
            for batch in batches(pieces, self._budget.batch, self._kind):
                if partitioning:
                    partitioning.result()
                if threads > 1 and len(batch) > self._budget.batch:
                    partitioning = partitioner.submit(partition, batch)
                else:
                    partition(batch)
            if partitioning:
                partitioning.result()
        except BaseException:
            self._is_abandoned = True  # so that Ctrl-C does not wait for a whole fold
            raise
        finally:
            partitioner.shutdown()

    def restart(self) -> None:
        """Forget every k-mer, but keep the memory. Nothing may have been spilled."""
        self._partitions.clear()
        self.skipped, self._folded, self._spans[:] = 0, self._folded[:0], 0

    def partition(self, windows: Keys) -> None:
        partitions = self._partitions
        partitions.flush()  # only now, since it leaves the reader a core
        self.skipped += windows.skipped
        if not partitions.has_room(windows) and not partitions.spill.length:
            self._fold()
        if windows.count:
            partitions.add(windows)

    def _fold(self) -> None:
        """It changes nothing if the table would be too large."""
        most_rows = min(self._budget.folded, int(self._partitions.sizes.sum()) + len(self._folded))
        folded, filled = Table.empty(most_rows, self._kind.words), 0
        spans = np.zeros_like(self._spans)
        for table, buckets, own in self._parts():
            if filled + len(table) > most_rows or self._is_abandoned:
                return
            folded[filled : filled + len(table)] = table
            spans[buckets, 0] = filled + own[:, 0] - spans[buckets, 1]  # a bucket may come in parts
            spans[buckets, 1] += own[:, 1]
            filled += len(table)
        self._folded, self._spans = folded[:filled], spans
        self._partitions.clear()

    def tables(
        self, progress: Callable[[int, int], None] | None = None, *, sorts: bool = False
    ) -> Iterator[Table]:
        """Each one's k-mers come before the next one's, and it lasts until that is asked for.

        If it `sorts`, it does so wherever that is quicker than `Table.sort` would be.
        """
        self._partitions.flush()
        done = self._partitions.sizes.cumsum() + 1
        spare = Table.empty(0, self._kind.words)
        for table, buckets, spans in self._parts():
            if sorts and len(buckets) > 1 and self._kind.words == 1:
                spare = spare if len(spare) >= len(table) else Table.empty(len(table) * 9 // 8, 1)
                yield table.sort_into(spare, spans, self._budget.bits)
            else:
                yield table
            if progress:
                progress(int(done[buckets[-1]]), int(done[-1]))

    def _parts(self) -> Iterator[_Part]:
        budget, loads = self._budget, self._partitions.sizes + self._spans[:, 1]
        own = np.sort(loads[self.buckets])
        median = int(own[len(own) // 2]) if len(own) else 0
        worth_sharing = max(budget.group // (2 * self._hasher.teams), 2 * _SMALLEST_JOB)
        lopsided = max(_LOPSIDED * median, worth_sharing)
        waiting = np.flatnonzero(loads)
        is_heavy = loads[waiting] > min(lopsided, budget.largest_group)
        first, parts = 0, 1 << budget.bits - PREFIX_BITS
        for heavy in [*np.flatnonzero(is_heavy).tolist(), len(waiting)]:
            while first < heavy:
                jobs = self._hasher.jobs_to_take(loads[waiting[first:heavy]])
                yield self._count_group(waiting[first : first + jobs].tolist())
                first += jobs
            for bucket in waiting[heavy : heavy + 1].tolist():
                yield from self._count_heavy(bucket, _part_of(ALL_KEYS, bucket % parts, parts))
            first += 1

    def _count_group(self, buckets: list[int]) -> _Part:
        cuts = self._partitions.load(self._partitions.cuts([*buckets, buckets[-1] + 1]))
        earlier = self._folded, self._spans[buckets]
        table, spans = self._hasher.count(buckets, cuts, *earlier, ALL_KEYS)
        return _Part(table, buckets, spans)

    def _count_heavy(self, bucket: int, wanted: range) -> Iterator[_Part]:
        """A bucket of repeats, or one too large for memory, in rounds that all teams share.

        If even its distinct keys are too many, it is counted once for each next letter.
        """
        half, no_entries = self._budget.largest_group // 2, np.zeros((1, 2), np.int64)
        starts, ends = self._partitions.cuts([bucket, bucket + 1]).T
        ahead = np.pad(ends - starts, (1, 0)).cumsum()
        first, rows = self._spans[bucket].tolist()
        table = self._folded[first : first + rows]
        self._hasher.expect_repeats()
        for done in range(0, int(ahead[-1]), half):
            size = min(half, int(ahead[-1]) - done)
            jobs = min(self._hasher.teams, size // _SMALLEST_JOB + 2)
            shares = done + size * np.arange(jobs + 1) // jobs
            cuts = starts[:, None] + (shares - ahead[:-1, None]).clip(0, (ends - starts)[:, None])
            table = self._merged(bucket, self._partitions.load(cuts), table, wanted).copy()
            if len(table) > half:
                table = self._merged(bucket, no_entries, table, wanted).copy()
            if len(table) > half and len(wanted) > 1:
                del table
                for part in range(4):
                    yield from self._count_heavy(bucket, _part_of(wanted, part, 4))
                return
        table = self._merged(bucket, no_entries, table, wanted)
        yield _Part(table, [bucket], np.array([[0, len(table)]]))

    def _merged(self, bucket: int, cuts: NDArray[np.int64], earlier: Table, wanted: range) -> Table:
        """The first job takes all the earlier rows. A key may have a row from each job."""
        spans = np.zeros((cuts.shape[1] - 1, 2), np.int64)
        spans[0, 1] = len(earlier)
        return self._hasher.count([bucket] * len(spans), cuts, earlier, spans, wanted)[0]


def _part_of(keys: range, part: int, parts: int) -> range:
    return keys[len(keys) // parts * part : len(keys) // parts * (part + 1)]
