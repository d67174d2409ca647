"""Compiled code on disk, keyed by content. Any process may read or write it at any time."""

from __future__ import annotations

import contextlib
import hashlib
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from portable.errors import ArgumentError
from portable.support.files import write_atomically

_FORMAT = b"portable-cache 1\n"
LIMIT_VARIABLE, _USUAL_LIMIT = "PORTABLE_CACHE_SIZE", 1 << 30
# The size is checked at a process's first write, and whenever it has written this share of the
# limit.
_SLACK = 1 / 16
_unchecked: float = math.inf
before_building: list[Callable[[], None]] = []  # each is called on a miss


def folder() -> Path:
    chosen = os.environ.get("PORTABLE_CACHE_DIR")
    if chosen:
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portable")


def cached(kind: str, key: Sequence[str], build: Callable[[], bytes]) -> bytes:
    """The bytes stored under this key, or else what `build` gives, which is then stored.

    The key must hold all that the result depends on. A damaged or unwritable cache only costs time.
    """
    content = read(kind, key)
    if content is None:
        for notify in before_building:
            notify()
        content = build()
        write(kind, key, content)
    return content


def forget(kind: str, key: Sequence[str]) -> None:
    """Drop an entry that its device refused."""
    with contextlib.suppress(OSError):
        _path(kind, key).unlink()


def _path(kind: str, key: Sequence[str]) -> Path:
    return folder() / kind / hashlib.sha256(repr(list(key)).encode()).hexdigest()


def _header(path: Path, content: bytes) -> bytes:
    return _FORMAT + hashlib.sha256(path.name.encode() + content).digest()


def read(kind: str, key: Sequence[str]) -> bytes | None:
    path = _path(kind, key)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # few file systems keep the time of the last read
    content = stored[len(_header(path, b"")) :]
    return content if stored.startswith(_header(path, content)) else None


def write(kind: str, key: Sequence[str], content: bytes) -> None:
    global _unchecked
    path, most = _path(kind, key), limit()
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, _header(path, content) + content)
    _unchecked += len(content)
    if _unchecked > most * _SLACK:
        _unchecked = 0
        evict(most)


def limit() -> int:
    """The most bytes that it keeps."""
    text = os.environ.get(LIMIT_VARIABLE, "").strip()
    if not text:
        return _USUAL_LIMIT
    import argparse  # few programs need these two

    from portable.support.console import byte_size

    try:
        return byte_size(text)
    except argparse.ArgumentTypeError as error:
        raise ArgumentError(f"{LIMIT_VARIABLE}: {error}") from None


class Entry(NamedTuple):
    used: float  # when it last was
    size: int
    path: Path


def entries() -> list[Entry]:
    """The files that are named as entries are. The folder may hold others too."""
    found = []
    for path in folder().glob("*/" + "[0-9a-f]" * 64):
        with contextlib.suppress(OSError):
            facts = path.stat()
            found.append(Entry(facts.st_mtime, facts.st_size, path))
    return found


def is_own(entry: Entry) -> bool:
    """Whether it starts as an entry does, or as one that was cut short."""
    with contextlib.suppress(OSError), entry.path.open("rb") as file:
        return _FORMAT.startswith(file.read(len(_FORMAT)))
    return False


def evict(most: int) -> list[Entry]:
    """If it has more than so many bytes, remove the least recently used. Gives those."""
    found, removed = sorted(entries()), []
    size = sum(entry.size for entry in found)
    for entry in found if size > most else ():
        with contextlib.suppress(OSError):
            if is_own(entry):
                entry.path.unlink()
                removed.append(entry)
        size -= entry.size
        if size <= most * (1 - _SLACK):
            break
    return removed
