"""Compiled code on disk, keyed by content. Any process may read or write it at any time."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from portable.support.files import write_atomically

_FORMAT = b"portable-cache 1\n"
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
    content = stored[len(_header(path, b"")) :]
    return content if stored.startswith(_header(path, content)) else None


def write(kind: str, key: Sequence[str], content: bytes) -> None:
    path = _path(kind, key)
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, _header(path, content) + content)
