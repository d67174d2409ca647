"""A stream of letters as batches, and a batch's windows on the device."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

import portable as pt
from portable.algorithms.sizes import KMER_TEAM, KMER_TILES

from .kernels import windows as kernels
from .keys import Kind

if TYPE_CHECKING:
    from numpy.typing import NDArray

BREAK = bytes([kernels.BREAK])
_SMALLEST_TILE = 1024  # blocks


def batches(pieces: Iterable[bytes], size: int, kind: Kind) -> Iterator[NDArray[np.uint8]]:
    """Each window starts in one batch. A batch stays valid until the next but one is asked for.

    It has a block of breaks before its letters, and more than a window of them after.
    """
    overlap, padding = kind.k - 1, 32 * (kind.words + 2)
    full = 32 + overlap + size
    now, other = (np.empty(full + 32 + padding, np.uint8) for _ in "ab")
    now[:32] = other[:32] = kernels.BREAK

    def padded(buffer: NDArray[np.uint8], filled: int) -> NDArray[np.uint8]:
        end = -(-filled // 32) * 32 + padding
        buffer[filled:end] = kernels.BREAK
        return buffer[:end]

    filled = 32
    for piece in pieces:
        letters = np.frombuffer(piece, np.uint8)
        while len(letters):
            if filled == full:
                yield padded(now, filled)
                now, other, filled = other, now, 32 + overlap
                now[32:filled] = other[full - overlap : full]
            taken = min(len(letters), full - filled)
            now[filled : filled + taken] = letters[:taken]
            letters, filled = letters[taken:], filled + taken
    yield padded(now, filled)


class Windows:
    """A batch, packed. `sizes` has its clean windows in each bucket."""

    def __init__(self, batch: NDArray[np.uint8], kind: Kind, bits: int) -> None:
        count, backend = len(batch) // 32, pt.get_backend()
        self.text = kernels.Text(
            *(pt.View.empty(count, dtype) for dtype in (pt.uint64, pt.uint32, pt.uint32))
        )
        pt.parallel_for(count, kernels.pack, *self.text, pt.from_dlpack(batch, backend))

        blocks = count - kind.words - 3
        tiles = min(blocks // _SMALLEST_TILE + 1, KMER_TILES.chosen() * pt.concurrency())
        self._teams = pt.TeamPolicy(tiles, KMER_TEAM.chosen())
        offsets = pt.View.empty((self._teams.count, (1 << bits) + 1), pt.uint32, label="offsets")
        totals = pt.View.zeros((1 << bits) + 1, pt.uint32, label="totals")
        self._tallies = kernels.Tallies(
            offsets, totals, pt.View.empty(count, pt.uint32, label="clean")
        )
        self._shape = blocks, kind.k, kind.words, kind.canonical, bits
        pt.parallel_for(self._teams, kernels.tally, self._tallies, self.text, *self._shape)
        found = totals.numpy()
        self.sizes, self.count = found[:-1], int(found[:-1].sum())
        self.skipped = int(found[-1]) - self.count

    def partition(self, entries: pt.View) -> None:
        """Write their keys, bucket after bucket."""
        packed = self.text.packed
        pt.parallel_for(
            self._teams, kernels.partition, entries, self._tallies, packed, *self._shape
        )
