"""Version 1 of the file. `docs/kmers.md` describes it for other programs.

A header, blocks of sorted rows, an index of the blocks, the spectrum and a trailer follow each
other. So the file is written in one pass, and a look-up reads one block.
"""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from ..keys import Kind

try:
    from isal.isal_zlib import crc32  # several times as fast. xopen brings it where it can.
except ImportError:
    from zlib import crc32

__all__ = ["crc32"]

VERSION = 1
MAGIC = b"\x89PTKMER\n"
HEADER = struct.Struct("<8sIII")  # the magic, the version, k, and whether k-mers are canonical
TOTALS = struct.Struct("<QQQ")  # the blocks, the spectrum's rows, and the skipped windows
ENDING = struct.Struct("<I8s")  # the checksum of all but the blocks, and the magic
BLOCK_BYTES = 1 << 16
SPECTRUM_ROW = np.dtype([("count", "<u8"), ("kmers", "<u8")])


def key_bytes(kind: Kind) -> int:
    return -(-kind.k // 4)


def index_row(kind: Kind) -> np.dtype[Any]:
    fields = [("rows", "<u4"), ("count_bytes", "u1"), ("checksum", "<u4")]
    return np.dtype([*fields, ("first", f"S{key_bytes(kind)}")])
