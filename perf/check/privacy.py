"""A check's files are for sending to strangers, so they name no path, user or host."""

from __future__ import annotations

import contextlib
import getpass
import os
import re
import socket
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

_FOLDERS = re.compile(r"(?<![\w.)\]])(?:\.{0,2}/[^\s/'\"]+)+/(?=[^\s/'\"])")


def _names() -> Iterable[tuple[str, str]]:
    host = socket.gethostname()
    yield from ((name, "HOST") for name in (host, host.partition(".")[0]))
    with contextlib.suppress(KeyError, OSError):  # a container's user may have no name
        yield getpass.getuser(), "USER"


def anonymous(text: str, folders: Iterable[str | Path] = ()) -> str:
    """A path keeps only its last part. `folders` are those that the command was given."""
    # These may have spaces in them, so the pattern alone would not find their ends.
    known = *folders, Path.cwd(), os.path.expanduser("~"), tempfile.gettempdir(), *sys.path
    for folder in sorted(map(os.path.abspath, known), key=len, reverse=True):
        if folder != os.sep:
            text = re.sub(rf"{re.escape(folder)}(?![\w.-])", "/FOLDER", text)
    text = _FOLDERS.sub("", text).replace("/FOLDER", "FOLDER")
    for name, word in _names():
        text = re.sub(rf"\b{re.escape(name)}\b", word, text) if name else text
    return text
