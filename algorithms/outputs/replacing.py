"""Which files a command may write. All is checked before the work, so that none is in vain."""

from __future__ import annotations

import contextlib
import fcntl
import os
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import portable as pt
from portable.algorithms.reading import StrPath, display_name, expanded, first_bytes
from portable.support.files import descriptor_named

from .files import compression_named, format_named, is_printed

# A file of text under such a name would pass for what it is not.
_NOT_WRITTEN = ("bam", "cram", "bgz", "zip", "tar", "7z", "lz4", "xls", "xlsx")


class OutputKind(NamedTuple):
    name: str  # as in "this file is not a plot"
    recognises: Callable[[StrPath], bool]  # a file that is not empty
    is_text: bool = False


def starting_with(*openings: bytes) -> Callable[[StrPath], bool]:
    """A test of whether one of those patterns matches at the start of a file, once unpacked."""

    def recognises(path: StrPath) -> bool:
        start = first_bytes(path)
        return not start or any(re.match(opening, start) for opening in openings)

    return recognises


def _is_writable(descriptor: int) -> bool:
    try:
        return fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
    except (OSError, OverflowError):
        return False


def _is_same_file(path: StrPath, other: StrPath) -> bool:
    other = "/dev/stdin" if other == "-" else other
    with contextlib.suppress(OSError):
        return os.path.samefile(path, other)
    return os.path.realpath(path) == os.path.realpath(other)


def _holds(path: StrPath, kind: OutputKind) -> bool:
    try:
        return not os.path.getsize(path) or kind.recognises(path)
    except (OSError, pt.InputError):
        return False


def _objection(path: StrPath, kind: OutputKind, others: list[StrPath], force: bool) -> str | None:
    if (descriptor := descriptor_named(path)) is not None:
        return None if _is_writable(descriptor) else "this is not open for writing"
    if kind.is_text and (ending := format_named(path, _NOT_WRITTEN)):
        return f"this output is text, and cannot be written as .{ending}"
    if compression_named(path) and not kind.is_text:
        return f"{kind.name} cannot be compressed"
    if os.path.isdir(path):
        return "this is a folder"
    exists = os.path.exists(path)
    if exists and not os.access(path, os.W_OK):
        return "this file is read-only"
    if exists and not os.path.isfile(path):  # a pipe or a device
        return None
    folder = os.path.dirname(os.path.realpath(path))
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)):
        return "its folder is missing or read-only"
    if any(_is_same_file(path, other) for other in others):
        return "this is an input or another output, which would be lost"
    if exists and not (force or _holds(path, kind)):
        return f"this file is not {kind.name}, and would be lost: give another name, or --force"
    return None


def check_outputs(
    outputs: Iterable[tuple[StrPath | None, OutputKind]],
    arguments: Iterable[str] = (),
    *,
    force: bool,
) -> None:
    """A file may be replaced if it is empty or is of its kind, or by force. An input never may.

    `arguments` name the inputs. An output that was not asked for has None for its path.
    """
    files = [(path, kind) for path, kind in outputs if path is not None and not is_printed(path)]
    if not files:
        return
    given = list(arguments)
    used: list[StrPath] = [argument.removeprefix("@") for argument in given]
    # A list that comes through a pipe can be read only once.
    used += expanded(argument for argument in given if os.path.isfile(argument.removeprefix("@")))
    used += given
    for path, kind in files:
        if cause := _objection(path, kind, used, force):
            raise pt.ArgumentError(f"{display_name(path)}: {cause}")
        used.append(path)
