"""Parts of a plain file that can be read apart, and whose letters join up to the whole file's."""

from __future__ import annotations

import mmap
import re
from collections.abc import Iterator

from portable import InputError

from .decoding import text_blocks
from .fastq import Fastq
from .parser import Parser
from .records import HEAD, parsed_letters, parser_for, stream_letters
from .sources import DamageError, Source

_SHORTEST = 2 * HEAD  # bytes in a first part, which alone decides the format
_READ_START = re.compile(rb"\n@.*\n.*\n\+")
_FARTHEST = 1 << 26  # bytes in which a read's start is sought
_LONG_LINE = 1 << 12


def parser_if_divisible(source: Source) -> type[Parser] | None:
    """None for a pipe, and for a file that is short, compressed or of wide characters."""
    if (source.unpacked_size() or 0) <= _SHORTEST:
        return None
    start = b"".join(source.chunk(0, _SHORTEST))
    try:
        head = b"" if b"\0" in start else b"".join(text_blocks([start]))
        return parser_for(head, source.name, False) if len(head.lstrip()) >= HEAD else None
    except (DamageError, InputError):  # reading it whole will name the cause
        return None


def cut_near(source: Source, parser: type[Parser], offset: int) -> int:
    """Where a part may start. A later offset never gives an earlier cut.

    A FASTQ cut can be mistaken, but then the part before it fails to end with a whole record.
    """
    size = source.size or 0
    if not 0 < offset < size:
        return min(max(offset, 0), size)
    offset = max(offset, _SHORTEST)
    with (
        source.reported(),
        open(source.path, "rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text,
    ):
        if parser is Fastq:
            found = _READ_START.search(text, offset, offset + _FARTHEST)
            if found is None and offset + _FARTHEST < size:
                raise InputError(f"{source.name}: its records cannot be told apart from the middle")
            return int(found.start() + 1) if found else size
        ends = re.compile(rb"[\r\n]")
        if found := ends.search(text, offset, offset + _LONG_LINE):
            return int(found.end())
        line = text.rfind(b"\n", 0, offset) + 1
        line = max(line, text.rfind(b"\r", line, offset) + 1)
        if text[line : line + 1].isalpha() and text[offset - 1 : offset + 1].isalpha():
            return offset
    raise InputError(f"{source.name}: a long line of it cannot be divided")


def chunk_letters(source: Source, parser: type[Parser], start: int, end: int) -> Iterator[bytes]:
    """As `stream_letters`. The line and record that an error names count from the part's start."""
    if start == 0:
        return stream_letters(source.chunk(0, end), source.name)
    own = parser(source.name, False, None)
    own.records = 1  # one is open, or has gone before
    return parsed_letters(own, source.chunk(start, end))
