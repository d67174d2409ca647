"""Reading a file of counts. Opening checks all but the blocks, and reading a block checks that."""

from __future__ import annotations

import bisect
import os
import stat
import weakref
from collections.abc import Iterator

import numpy as np

import portable as pt
from portable.algorithms.reading import Source, StrPath

from ..kernels.tables import unpack_row
from ..keys import LONGEST_K, Kind
from ..table import Table
from . import layout

_BLOCKS_AT_A_TIME = 64
_TRAILER = layout.TOTALS.size + layout.ENDING.size


class Reader:
    """It keeps the file open, so it is not disturbed if another takes the file's name."""

    def __init__(self, path: StrPath) -> None:
        self._source = Source(path)
        with self._source.reported():
            if path == "-" or not stat.S_ISREG(os.stat(path).st_mode):
                raise self._error(
                    "saved counts must be in a file, since they are not read in order"
                )
            self._file = os.open(path, os.O_RDONLY)
        self.close = weakref.finalize(self, os.close, self._file)
        try:
            self._read_ends(os.fstat(self._file).st_size)
        except BaseException:
            self.close()
            raise

    def _error(self, cause: str) -> pt.InputError:
        return pt.InputError(f"{self._source.name}: {cause}")

    def _read(self, start: int, size: int) -> bytes:
        if not self.close.alive:
            raise pt.ArgumentError(f"{self._source.name}: these counts have been closed")
        with self._source.reported():
            return os.pread(self._file, size, start)

    def _read_header(self, size: int) -> bytes:
        header = self._read(0, layout.HEADER.size)
        if not header:
            raise self._error("the file is empty")
        if not layout.MAGIC.startswith(header[: len(layout.MAGIC)]):
            raise self._error(
                "this is no file of saved counts, as `portable kmers --save` writes them, or it "
                "is compressed or damaged"
            )
        if size < len(header) + _TRAILER:
            raise self._error("the file is cut short")
        if (version := layout.HEADER.unpack(header)[1]) > layout.VERSION:
            raise self._error(
                f"its format is version {version}, which is newer than this release's "
                f"{layout.VERSION}: upgrade portable"
            )
        return header

    def _read_ends(self, size: int) -> None:
        header, trailer = self._read_header(size), self._read(max(size - _TRAILER, 0), _TRAILER)
        _, _, k, canonical = layout.HEADER.unpack(header)
        blocks, counts, self.skipped = layout.TOTALS.unpack_from(trailer)
        checksum, magic = layout.ENDING.unpack_from(trailer, layout.TOTALS.size)
        if magic != layout.MAGIC:
            raise self._error("the file is cut short, or its end is damaged")
        self.kind = Kind(min(max(k, 1), LONGEST_K), bool(canonical))
        row = layout.index_row(self.kind)
        length = blocks * row.itemsize + counts * layout.SPECTRUM_ROW.itemsize + layout.TOTALS.size
        start = size - layout.ENDING.size - length
        rest = self._read(start, length) if start >= len(header) else b""
        if not rest or layout.crc32(rest, layout.crc32(header)) != checksum:
            raise self._error("the file is damaged: the checksum of its index is wrong")
        index = np.frombuffer(rest, row, blocks)
        self.histogram: dict[int, int] = dict(
            np.frombuffer(rest, layout.SPECTRUM_ROW, counts, index.nbytes).tolist()
        )
        self._rows, self._count_bytes = (
            index[column].astype(np.int64) for column in ("rows", "count_bytes")
        )
        self._checksums, self._firsts = index["checksum"], index["first"].copy()
        sizes = self._rows * (layout.key_bytes(self.kind) + self._count_bytes)
        self._starts = np.append(len(header), sizes).cumsum()
        is_sound = (
            self.kind.k == k
            and (self._count_bytes <= 8).all()
            and self._rows.sum() == sum(self.histogram.values())
        )
        if self._starts[-1] != start or not is_sound:
            raise self._error("the file is damaged: its blocks are not as its index says")

    def _block(self, number: int) -> bytes:
        start, end = self._starts[number : number + 2].tolist()
        block = self._read(start, end - start)
        if len(block) < end - start or layout.crc32(block) != self._checksums[number]:
            raise self._error(
                f"the file is damaged: the checksum of the block at byte {start:,} is wrong"
            )
        return block

    def verify(self) -> None:
        for number in range(len(self._rows)):
            self._block(number)

    def count(self, key: bytes) -> int:
        """`key` is as `Kind.key` gives it."""
        key = key[: layout.key_bytes(self.kind)]
        number = int(self._firsts.searchsorted(key, "right")) - 1
        if number < 0:
            return 0
        block, size = self._block(number), len(key) + int(self._count_bytes[number])
        at = size * bisect.bisect_left(
            range(0, len(block), size), key, key=lambda start: block[start : start + len(key)]
        )
        return int.from_bytes(block[at + len(key) : at + size], "little") * block.startswith(
            key, at
        )

    def tables(self) -> Iterator[Table]:
        """All rows in order, on the backend in use."""
        first = 0
        while first < len(self._rows):
            widths = self._count_bytes[first : first + _BLOCKS_AT_A_TIME]
            end = first + (int((widths != widths[0]).argmax()) or len(widths))
            packed = np.frombuffer(b"".join(map(self._block, range(first, end))), np.uint8)
            table = Table.empty(int(self._rows[first:end].sum()), self.kind.words)
            pt.parallel_for(
                len(table),
                unpack_row,
                table.flat(),
                packed,
                int(widths[0]),
                layout.key_bytes(self.kind),
            )
            yield table
            first = end
