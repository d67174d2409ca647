"""Counting over several ranks: each partitions its letters, and keeps one range of buckets."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.mpi import Ranks, communicators
from portable.mpi.messages import Memory

from .batches import BREAK, Windows, batches
from .budget import Budget
from .counter import Counter
from .keys import Kind

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LONGEST_BATCH = 1 << 22  # letters. It lies in two more buffers here, and a round should be short.
_SPARE = 2  # times a batch, that a rank can receive at once


def shared_budget(ranks: Ranks, own: Budget, kind: Kind) -> Budget:
    """Every rank needs the same buckets, and room for any other's batch."""
    if ranks.size == 1:
        return own
    budget = min(ranks.allgather(own), key=lambda report: report.largest_group)
    most = communicators.LARGEST_MESSAGE // (_SPARE * kind.words * kind.entry_type.itemsize)
    return budget._replace(
        batch=max(min(budget.batch // (1 + _SPARE), _LONGEST_BATCH, most - 32), 1)
    )


def with_overlap(ranks: Ranks, pieces: Iterator[bytes], k: int) -> Iterator[bytes]:
    """This rank's letters, and those of the next ranks that its last windows reach into."""
    first: list[bytes] = []
    for piece in pieces:
        first.append(piece)
        if sum(map(len, first)) >= k:
            break
    heads = ranks.allgather(b"".join(first)[: k - 1])
    return itertools.chain(first, pieces, [b"".join(heads[ranks.rank + 1 :])[: k - 1]])


class Slices:
    """This rank's windows of each piece. Every rank has all pieces, and no record spans two."""

    def __init__(self, ranks: Ranks, pieces: Iterable[bytes], k: int) -> None:
        self._ranks, self._pieces, self._k, self._checksum = ranks, pieces, k, 0

    def __iter__(self) -> Iterator[bytes]:
        rank, size = self._ranks.rank, self._ranks.size
        for piece in self._pieces:
            first, end = (len(piece) * share // size for share in (rank, rank + 1))
            self._checksum = zlib.crc32(piece, self._checksum)
            yield BREAK + piece[first : end + self._k - 1]

    def require_same(self) -> None:
        advice = ": if each has its own, say own_share=True"
        self._ranks.require_same("the sequences", lambda: self._checksum, advice)


def waves(sent: NDArray[np.int64], room: int) -> list[range]:
    """Groups of senders whose entries fit every receiver. `sent[a, b]` go from rank a to rank b."""
    found, load = [range(0)], np.zeros_like(sent[0])
    for sender, row in enumerate(sent):
        if (load + row).max() > room:
            found.append(range(sender, sender))
            load[:] = 0
        found[-1], load = range(found[-1].start, sender + 1), load + row
    return found


class _Run:
    """Entries from one rank, in the order of their buckets. It stands in for `Windows`."""

    skipped = 0

    def __init__(self, entries: pt.View, sizes: NDArray[Any]) -> None:
        self._entries, self.sizes, self.count = entries, sizes, int(sizes.sum())

    def partition(self, entries: pt.View) -> None:
        pt.deep_copy(entries, self._entries)


class Exchange:
    def __init__(self, ranks: Ranks, counter: Counter, kind: Kind, budget: Budget) -> None:
        self._ranks, self._counter, self._kind, self._budget = ranks, counter, kind, budget
        self._room = _SPARE * budget.batch
        self._outbox = pt.View.empty(budget.batch * kind.words, kind.entry_type, label="outbox")
        self._inbox = pt.View.empty(self._room * kind.words, kind.entry_type, label="inbox")
        self._cuts: Any = None  # the first bucket of each rank

    def add(self, pieces: Iterable[bytes]) -> None:
        """In rounds of a batch from each rank that has one left."""
        ranks, kind, bits = self._ranks, self._kind, self._budget.bits
        for batch in itertools.chain(
            batches(pieces, self._budget.batch, kind), itertools.repeat(None)
        ):
            sizes = np.zeros(1 << bits, np.int64)
            if batch is not None:
                windows = Windows(batch, kind, bits)
                self._counter.skipped += windows.skipped
                sizes[:] = windows.sizes
                if windows.count:
                    windows.partition(self._outbox)
            if not any(ranks.allgather(batch is not None)):
                break
            self._round(sizes)
        if isinstance(pieces, Slices):
            pieces.require_same()

    def _share_out(self, sizes: NDArray[np.int64]) -> NDArray[np.int64]:
        """Even loads, by the first round: canonical k-mers crowd the low buckets."""
        loads = sizes.copy()
        self._ranks.add_up(loads)
        weights = loads + loads.sum() // (16 * len(loads)) + 1
        middles = (weights.cumsum() - weights / 2) / weights.sum()
        return np.searchsorted(middles, np.arange(self._ranks.size + 1) / self._ranks.size)

    def _round(self, sizes: NDArray[np.int64]) -> None:
        ranks, words = self._ranks, self._kind.words
        if self._cuts is None:
            self._cuts = self._share_out(sizes)
            self._counter.buckets = slice(*self._cuts[ranks.rank : ranks.rank + 2])
        starts = np.pad(sizes, (1, 0)).cumsum()[self._cuts]
        arriving = ranks.alltoall([sizes[a:b] for a, b in itertools.pairwise(self._cuts)])
        sent = np.array(ranks.allgather(np.diff(starts)))
        own = slice(*(starts[ranks.rank : ranks.rank + 2] * words).tolist())
        self._keep(self._outbox[own], arriving[ranks.rank])
        np.fill_diagonal(sent, 0)
        for senders in waves(sent, self._room):
            counts = np.zeros_like(sent)
            counts[senders] = sent[senders] * words
            ends = counts[:, ranks.rank].cumsum().tolist()
            self._deliver(counts[ranks.rank], starts * words, counts[:, ranks.rank])
            for sender in (sender for sender in senders if sent[sender, ranks.rank]):
                first = ends[sender] - int(counts[sender, ranks.rank])
                self._keep(self._inbox[first : ends[sender]], arriving[sender])

    def _deliver(self, out: Any, starts: Any, arriving: Any) -> None:
        outgoing = Memory(self._outbox[: int(starts[-1]) if out.any() else 0], is_read=True)
        incoming = Memory(self._inbox[: int(arriving.sum())], is_read=False)
        size, byte = self._kind.entry_type.itemsize, communicators.library().BYTE
        with self._inbox.owner.current(), self._ranks.collective("k-mers") as (comm, _):
            comm.Alltoallv(
                [outgoing.bytes, (out * size, starts[:-1] * size * out.any()), byte],
                [incoming.bytes, arriving * size, byte],
            )
        incoming.write_back()

    def _keep(self, entries: pt.View, own_sizes: NDArray[np.int64]) -> None:
        first, sizes = self._cuts[self._ranks.rank], np.zeros(1 << self._budget.bits, np.int64)
        sizes[first : first + len(own_sizes)] = own_sizes
        self._counter.partition(_Run(entries, sizes))
