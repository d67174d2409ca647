"""Writing tables to a file as they come."""

from __future__ import annotations

from typing import IO

import numpy as np

import portable as pt
from portable.mpi import Ranks

from ..kernels.tables import count_of, pack_row
from ..keys import Kind
from ..table import Table
from . import layout

_BLOCKS_AT_A_TIME = 32  # which stay in a cache between being made, checked and written


class Writer:
    """Over several ranks, each has a file of its own, and those must be joined before `finish`."""

    def __init__(self, file: IO[bytes], kind: Kind, *, is_first: bool = True) -> None:
        self._file, self._kind, self._index = file, kind, bytearray()
        self._header = layout.HEADER.pack(layout.MAGIC, layout.VERSION, *kind)
        if is_first:
            file.write(self._header)

    def add(self, table: Table) -> None:
        """It must be sorted, and its k-mers must come after those of the tables before."""
        if not len(table):
            return
        highest = int(pt.parallel_reduce(len(table), count_of, table.counts, reducer=pt.Max))
        key_bytes, count_bytes = layout.key_bytes(self._kind), -(-highest.bit_length() // 8)
        size = key_bytes + count_bytes
        rows, keys = layout.BLOCK_BYTES // size, table.flat().keys
        packed = np.empty(min(rows * _BLOCKS_AT_A_TIME, len(table)) * size, np.uint8)
        for first in range(0, len(table), rows * _BLOCKS_AT_A_TIME):
            count = min(rows * _BLOCKS_AT_A_TIME, len(table) - first)
            pt.parallel_for(
                count, pack_row, packed, keys, table.counts, first, count_bytes, key_bytes
            )
            text = packed[: count * size].data
            blocks = (text[at : at + rows * size] for at in range(0, len(text), rows * size))
            entries = [
                (len(block) // size, count_bytes, layout.crc32(block), bytes(block[:key_bytes]))
                for block in blocks
            ]
            self._index += np.array(entries, layout.index_row(self._kind)).tobytes()
            self._file.write(text)

    def join(self, ranks: Ranks) -> None:
        self._index = bytearray().join(ranks.gather(self._index))

    def finish(self, histogram: dict[int, int], skipped: int) -> None:
        blocks = len(self._index) // layout.index_row(self._kind).itemsize
        spectrum = np.array(list(histogram.items()), layout.SPECTRUM_ROW).tobytes()
        rest = self._index + spectrum + layout.TOTALS.pack(blocks, len(histogram), skipped)
        checksum = layout.crc32(rest, layout.crc32(self._header))
        self._file.write(rest + layout.ENDING.pack(checksum, layout.MAGIC))
