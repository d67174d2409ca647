"""A file's bytes in blocks, decompressed as its content asks."""

from __future__ import annotations

import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Generator, Iterator
from typing import Any

from portable import InputError
from portable.support.files import cause_of

StrPath = str | os.PathLike[str]
BLOCK = 1 << 19  # bytes. A block is scanned several times, so it should stay in the cache.

_COMPRESSIONS: list[tuple[bytes, str, Any]] = [
    (rb"\x1f\x8b", "gzip", "gz"),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", "bz2"),
    (rb"\xfd7zXZ\x00", "xz", "xz"),
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", "zstd", "zst"),  # or a skippable frame
]
_MOST_LAYERS = 2  # a download is sometimes compressed once more
_SIP = 1 << 15  # bytes that are unpacked at a time. ISA-L loses those before any damage.
_read_pipes: set[tuple[int, int]] = set()


class DamageError(Exception):
    """The input cannot be read on from here. `unread` is any good text that comes before it."""

    def __init__(self, cause: str, unread: bytes = b"") -> None:
        super().__init__(cause)
        self.unread = unread


def display_name(path: StrPath) -> str:
    name = "standard input" if path == "-" else os.fspath(path)
    return name if name.isprintable() and name else repr(name)


class _Replay(io.RawIOBase):
    """A stream whose first bytes can be looked at, though it may be a pipe."""

    def __init__(self, stream: Any, head: bytes) -> None:
        self.head, self._stream, self.taken = head, stream, 0
        self._left = io.BytesIO(self.head)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._left.readinto(buffer) or self._stream.readinto1(buffer)
        self.taken += size
        return size


class Source:
    """An input that exists. A path of "-" is standard input."""

    def __init__(self, path: StrPath) -> None:
        self.path, self.name = path, display_name(path)
        self.size: int | None = None  # as stored, if it is known
        self._stored: _Replay | None = None
        self._stretched = 0
        if path != "-":
            with self.reported():
                facts = os.stat(path)
            if stat.S_ISDIR(facts.st_mode):
                raise InputError(f"{self.name}: this is a directory, not a file")
            self.size = facts.st_size if stat.S_ISREG(facts.st_mode) else None
        elif sys.stdin is None:
            raise InputError("standard input is closed")

    @property
    def taken(self) -> int:
        """How many of the stored bytes have been read."""
        return self._stored.taken if self._stored else self._stretched

    def unpacked_size(self) -> int | None:
        """If it is known without reading the whole."""
        if self.size is None:
            return None
        with self.reported(), open(self.path, "rb") as file:
            return None if _compression(file.read(_SIP)) else self.size

    @contextlib.contextmanager
    def reported(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.name}: {cause_of(error)}") from None

    def chunk(self, start: int, end: int) -> Iterator[bytes]:
        """Those bytes of a file, as they are stored."""
        with self.reported(), open(self.path, "rb") as file:
            file.seek(start)
            for first in range(start, end, BLOCK):
                self._stretched = first - start
                yield file.read(min(BLOCK, end - first))

    def blocks(self) -> Generator[bytes, None, None]:
        """All but the last are full. Damage is raised after the bytes that come before it."""
        with self.reported(), contextlib.ExitStack() as opened:
            is_file = self.path != "-"
            file = opened.enter_context(open(self.path, "rb")) if is_file else sys.stdin.buffer
            stream = self._stored = _Replay(file, file.read(_SIP))
            if self.size is None:
                _require_unread(self, file, stream.head)
            if stream.head.startswith(b"PK\x03\x04"):
                raise InputError(f"{self.name}: this is a zip file: unpack it first")
            kind, block, filled = "", memoryview(bytearray(BLOCK)), 0
            try:
                for _ in range(_MOST_LAYERS):
                    if found := _compression(stream.head):
                        kind = found[0]
                        is_small = len(self._stored.head) < _SIP
                        file = opened.enter_context(_unpacked(stream, found[1], is_small))
                        stream = _Replay(file, file.read1(_SIP))
                while size := stream.readinto(block[filled:][: _SIP if kind else BLOCK]):
                    filled = (filled + size) % BLOCK
                    if not filled:
                        yield bytes(block)
            except Exception as error:  # each decompressor has a class of its own
                if not kind or isinstance(error, MemoryError | ImportError):
                    raise
                yield bytes(block[:filled])
                raise DamageError(f"this {kind} file is cut short or damaged") from None
            yield bytes(block[:filled])


def _require_unread(source: Source, file: Any, head: bytes) -> None:
    """A pipe that has been read would seem empty."""
    with contextlib.suppress(OSError):
        facts = os.fstat(file.fileno())
        if not head and (facts.st_dev, facts.st_ino) in _read_pipes:
            raise InputError(f"{source.name} can be read only once")
        if head:
            _read_pipes.add((facts.st_dev, facts.st_ino))


def _compression(head: bytes) -> tuple[str, Any] | None:
    """Its usual name, and xopen's."""
    return next(
        (compression[1:] for compression in _COMPRESSIONS if re.match(compression[0], head)), None
    )


@contextlib.contextmanager
def _unpacked(stream: _Replay, form: Any, is_small: bool) -> Iterator[Any]:
    """A file that gives as much as it can before any damage."""
    if form == "gz" and is_small:
        import gzip

        with gzip.open(io.BufferedReader(stream)) as small:
            yield small
        return
    from xopen import xopen  # slow to import

    with xopen(io.BufferedReader(stream), "rb", threads=0, format=form) as file:
        yield getattr(file, "raw", file)


def read_bytes(path: StrPath) -> bytes:
    try:
        return b"".join(Source(path).blocks())
    except DamageError as error:
        raise InputError(f"{display_name(path)}: {error}") from None


def first_bytes(path: StrPath) -> bytes:
    """A block of them, unpacked."""
    try:
        with contextlib.closing(Source(path).blocks()) as blocks:
            first = next(blocks)
            return first if len(first) == BLOCK else first + b"".join(blocks)
    except DamageError as error:
        raise InputError(f"{display_name(path)}: {error}") from None
