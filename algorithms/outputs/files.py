"""Writing a command's files. A name chooses the format and the compression."""

from __future__ import annotations

import contextlib
import io
import sys
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.reading import StrPath, display_name
from portable.support.files import atomic_output, cause_of, descriptor_named

_COMPRESSIONS = {".gz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}


def is_printed(path: StrPath) -> bool:
    """Whether it names standard output."""
    return path == "-" or descriptor_named(path) == 1


def compression_named(path: StrPath) -> Any:
    """By xopen's name for it, or None."""
    return _COMPRESSIONS.get(Path(path).suffix.lower())


def format_named(path: StrPath, formats: Collection[str]) -> str | None:
    """That of `formats` which ends the name, or comes before its compression."""
    name = Path(Path(path).stem if compression_named(path) else path)
    ending = name.suffix[1:].lower()
    return ending if ending in formats else None


@contextlib.contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Report a failure, such as a full disk, as bad input is reported."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if path == "-" else display_name(path)
        raise pt.ArgumentError(f"{name}: {cause_of(error)}") from None


class Outputs(contextlib.ExitStack):
    """Files that take their names only once all are written."""

    def _stored(self, path: StrPath) -> Any:
        if not is_printed(path):
            self.enter_context(writing(path))
            return self.enter_context(atomic_output(path))
        sys.stdout.flush()
        printed: Any = sys.stdout.buffer
        if isinstance(printed, io.FileIO):  # under `python -u`, which may write only a part
            return self.enter_context(open(printed.fileno(), "wb", closefd=False))
        return printed

    @contextlib.contextmanager
    def open(self, path: StrPath) -> Iterator[Any]:
        """A binary file, which is compressed if its name says so."""
        file = self._stored(path)
        with writing(path):
            if compression := compression_named(path):
                from xopen import xopen  # slow to import

                with xopen(file, "wb", threads=0, format=compression) as packed:
                    yield packed
            else:
                yield file
            file.flush()


def write_file(path: StrPath, content: bytes) -> None:
    with Outputs() as outputs, outputs.open(path) as file:
        file.write(content)


def print_lines(path: StrPath, lines: Iterable[str]) -> None:
    if is_printed(path):  # in the terminal's encoding
        sys.stdout.writelines(f"{line}\n" for line in lines)
        return
    with Outputs() as outputs, outputs.open(path) as file:
        for line in lines:
            file.write(f"{line}\n".encode(errors="surrogateescape"))
