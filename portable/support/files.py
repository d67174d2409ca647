"""Writing a file so that nobody ever sees a part of it."""

from __future__ import annotations

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_DESCRIPTOR_FOLDERS = ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")
_MOST_LINKS = 40  # as many as Linux follows


def cause_of(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def descriptor_named(path: str | os.PathLike[str]) -> int | None:
    """This process's open file that a name such as /dev/stdout or /dev/fd/3 stands for."""
    place = Path(path)
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(place.parent)
        if place.name.isdecimal() and folder in map(os.path.realpath, _DESCRIPTOR_FOLDERS):
            return int(place.name)
        if not os.path.islink(place):
            break
        place = Path(folder, os.readlink(place))
    return None


@contextlib.contextmanager
def _named_at_the_end(path: Path) -> Iterator[BinaryIO]:
    """Where the file system allows it, so that not even SIGKILL leaves a part behind."""
    with contextlib.ExitStack() as opened:
        try:
            descriptors = os.open("/proc/self/fd", os.O_RDONLY)
            opened.callback(os.close, descriptors)
            file = opened.enter_context(
                open(os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
            )
        except (OSError, AttributeError):
            file = None
        yield file or opened.enter_context(path.open("xb"))
        if file:
            file.seek(0)
            try:
                os.link(str(file.fileno()), path, src_dir_fd=descriptors)
            except OSError:
                with path.open("xb") as copy:
                    while block := file.read(1 << 20):
                        copy.write(block)


@contextlib.contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends well, and else leaves no trace.

    A link is followed, and permissions are kept. A pipe or a device is written to directly.
    """
    if (descriptor := descriptor_named(path)) is not None:
        # To open it again would lose its place, and so the rows that `>>` means to keep.
        with open(descriptor, "wb", closefd=False) as stream:
            yield stream
        return
    mode = os.stat(path).st_mode if os.path.exists(path) else None
    if mode is not None and not stat.S_ISREG(mode):
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:40]}.{os.urandom(8).hex()}.partial")
    try:
        with _named_at_the_end(partial) as file:
            yield file
        if mode is not None:
            partial.chmod(stat.S_IMODE(mode))
        partial.replace(target)
    except OSError as error:
        if error.filename != str(partial):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    with atomic_output(path) as file:
        file.write(content)
