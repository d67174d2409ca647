"""`@FILE` among a command's arguments: a list of files, one on each line."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator

from portable import InputError

from .decoding import read_text
from .sources import display_name


def _listed(path: str) -> Iterator[str]:
    """A relative path is sought from the current folder, and then from the list's."""
    lines = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    if not (lines := [(number, line) for number, line in lines if line and line[0] != "#"]):
        raise InputError(f"{display_name(path)}: it lists no files")
    for number, line in lines:
        names = (line, line.strip("\"'"), os.path.expanduser(line))
        places = (
            os.path.join(folder, name)
            for folder in (os.curdir, os.path.dirname(path))
            for name in names
        )
        if (found := next(filter(os.path.exists, places), None)) is None:
            raise InputError(
                f"{display_name(path)}, line {number}: there is no file {line[:200]!r}"
            )
        yield found


def expanded(arguments: Iterable[str]) -> list[str]:
    """A file whose own name starts with `@` is still itself."""
    paths: list[str] = []
    for argument in arguments:
        paths += (
            _listed(argument[1:])
            if argument[:1] == "@" and not os.path.exists(argument)
            else [argument]
        )
    return paths
