"""How a GPU's group merges a reduction's values, given their size and its shared memory."""

from __future__ import annotations

from typing import NamedTuple

from portable.compiler.library import BLOCK, LANES
from portable.compiler.library.warps import RAKE
from portable.schedules.gpu_reductions import STRIP
from portable.schedules.ordered import PADDED_RUN

_BANKS_BYTES = 128
_SCAN_ITEMS, _SCAN_BYTES = 8, 64  # the most of each thread
_TILE_THREADS = 128, 64, 32, 16
_MOST_BLOCKS = 4  # of a group
_NARROW_VALUE = 16  # bytes, of a value that lets it have so many
_WIDEST_SHUFFLED = 512  # bytes. Shuffles of more would spill, and take minutes to compile.


class Merging(NamedTuple):
    sizes: tuple[int, ...]  # the bytes of each number of a value
    room: int  # bytes of shared memory
    threads: int  # a power of two, up to `LANES`
    warp: int

    def _holds(self, *counts: int) -> bool:
        """Whether arrays of so many values fit, each with its padding."""
        units = ((n * size, 16 if n >= 16 else 8) for n in counts for size in self.sizes)
        return sum(whole + -whole % unit for whole, unit in units) <= self.room

    @property
    def slots(self) -> int:
        """How many of a block's lanes shared memory holds, or 0 if it holds no value."""
        return next((n for n in (LANES >> level for level in range(9)) if self._holds(n)), 0)

    @property
    def takes_strips(self) -> bool:
        """Whether a group can hold a strip's items, and work them out a few to a thread."""
        return self.threads >= LANES // 2 and self._holds(BLOCK // LANES * STRIP)

    @property
    def own_warp(self) -> int:
        return min(self.warp, self.threads)

    @property
    def most_blocks(self) -> int:
        return _MOST_BLOCKS if sum(self.sizes) <= _NARROW_VALUE else 1

    @property
    def tile_threads(self) -> int:
        """The threads of `ordered.by_tiles`, or 0 if shared memory cannot hold a row."""
        sizes = (threads for threads in _TILE_THREADS if threads <= self.threads)
        fitting = (threads for threads in sizes if self._holds(threads * PADDED_RUN))
        return next(fitting, 0) if sum(self.sizes) <= _SCAN_BYTES else 0

    def for_scan(self) -> tuple[int, int, int, int, int]:
        """The options of `scan_shares`: its threads, warp, run, items and row."""
        threads, items = self.threads, _SCAN_ITEMS
        if sum(self.sizes) > _WIDEST_SHUFFLED:
            threads = items = 1
        row = _BANKS_BYTES // max(*self.sizes, 4)
        while threads > 1:
            sums = threads // min(self.warp, threads)
            padded = threads * items + threads * items // row
            fits = self._holds(padded, sums + RAKE if sums > RAKE else sums)
            if fits and (items == 1 or items * sum(self.sizes) <= _SCAN_BYTES):
                break
            threads, items = (threads, items // 2) if items > 1 else (threads // 2, 1)
        warp = min(self.warp, threads)
        return threads, warp, warp if warp >= RAKE else threads, items, row
