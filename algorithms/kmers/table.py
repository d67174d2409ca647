"""K-mers with their counts, on the device."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

import portable as pt

from .kernels import tables as kernels

if TYPE_CHECKING:
    from numpy.typing import NDArray

_TEXT_BYTES = 1 << 22  # that are made at a time
_MOST_A_BIN = 16  # rows, on average


@dataclass(frozen=True)
class Table:
    keys: pt.View  # a row of words for each
    counts: pt.View
    is_sorted: bool = False  # for certain

    @classmethod
    def empty(cls, rows: int, words: int) -> Table:
        keys = pt.View.empty((rows, words), pt.uint64, label="keys")
        return cls(keys, pt.View.empty(rows, pt.int64, label="counts"))

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: slice) -> Table:
        return Table(self.keys[rows], self.counts[rows])

    def __setitem__(self, rows: slice, other: Table) -> None:
        self.keys[rows], self.counts[rows] = other.keys, other.counts

    def copy(self) -> Table:
        return Table(pt.View(self.keys), pt.View(self.counts))

    def flat(self) -> kernels.Rows:
        """For a kernel that is given the words as a constant."""
        rows, words = self.keys.shape
        keys = self.keys.reshape(-1) if rows else pt.View.empty(words, pt.uint64)
        return kernels.Rows(keys, self.counts)

    def at_least(self, lowest: int, most_rows: int | None = None) -> Table:
        """A copy of the rows with such a count, in any order."""
        # Not every device has 64-bit atomics, and none that lacks them holds 2^32 rows.
        words, taken = (
            self.keys.shape[1],
            pt.View.zeros(1, pt.int64 if len(self) >> 32 else pt.uint32),
        )
        out = Table.empty(len(self) if most_rows is None else most_rows, words)
        teams = pt.TeamPolicy(-(-len(self) // kernels.TILE))
        pt.parallel_for(teams, kernels.pick, out.flat(), taken, self.flat(), lowest, words)
        return out[: int(taken[0])]

    def sort(self) -> None:
        """Alphabetically."""
        if len(self) > 1 and not self.is_sorted:
            pt.sort(self.flat()[0] if self.keys.shape[1] == 1 else self.keys, self.counts)

    def sort_into(self, out: Table, spans: NDArray[np.int64], shared_bits: int) -> Table:
        """Each bucket on its own, while it is in cache. Gives the rows of `out`, or else these.

        `spans` has each bucket's first row and its rows, whose one-word keys share their first
        bits.
        """
        room = 1 << (pt.get_backend().scratch_bytes // 5).bit_length() - 1
        rows, bits = (
            spans[:, 1],
            min(int(spans[:, 1].max()).bit_length() + 1, room.bit_length() - 1),
        )
        if rows.max() > _MOST_A_BIN << bits or not len(self):
            return self
        failed, places = np.zeros(len(spans), bool), pt.View(rows.cumsum() - rows)
        arguments = out.flat(), self.flat(), pt.View(spans), places, failed, shared_bits, bits, room
        pt.parallel_for(pt.TeamPolicy(len(spans)), kernels.sort_bucket, *arguments)
        return self if failed.any() else replace(out[: len(self)], is_sorted=True)

    def sort_by_count(self) -> None:
        """The most frequent first, and ties alphabetically."""
        self.sort()
        pt.parallel_for(len(self), kernels.negate, self.counts)
        pt.sort(self.counts, self.keys)
        pt.parallel_for(len(self), kernels.negate, self.counts)

    def lines(self, k: int) -> Iterator[NDArray[np.uint8]]:
        """Text, in pieces: for each row the k-mer, a tab and the count."""
        rows = _TEXT_BYTES // (k + 4)
        for first in range(0, len(self), rows):
            part = self[first : first + rows]
            ends = pt.View.empty(len(part), pt.int64)
            size = pt.parallel_scan(
                len(part), kernels.line_length, part.counts, k, out=ends, inclusive=True
            )
            text = pt.View.empty(int(size), pt.uint8, label="text")
            pt.parallel_for(len(part), kernels.write_line, text, ends, part.keys, part.counts, k)
            yield text.numpy()
