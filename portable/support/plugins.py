"""The entry points of installed packages: backends and commands."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

_Entry = tuple[str, str, str]  # a group, a name, and "module:attribute"


def _declared(path: str) -> Iterator[_Entry]:
    with contextlib.suppress(OSError, ValueError), open(path, encoding="utf-8") as file:
        group = ""
        for line in map(str.strip, file):
            name, equals, target = map(str.strip, line.partition("="))
            if line.startswith("["):
                group = line.strip("[ ]")
            elif equals and group.startswith("portable.") and name[:1] not in "#;":
                yield group, name, target


@functools.cache
def _entries() -> list[_Entry]:
    """Importing `importlib.metadata` takes longer than all of `portable --help`."""
    found: list[_Entry] = []
    for folder in sys.path:
        with contextlib.suppress(OSError):
            for name in sorted(os.listdir(folder or ".")):
                if name.endswith((".dist-info", ".egg-info")):
                    found += _declared(os.path.join(folder, name, "entry_points.txt"))
    if not found:  # a zipped or frozen program
        from importlib import metadata

        every = (point for package in metadata.distributions() for point in package.entry_points)
        found = [(point.group, point.name, point.value) for point in every]
    return found


@functools.cache
def entry_points(group: str) -> dict[str, str]:
    """Each name's target. Of two with one name, the earlier on the path wins."""
    return {name: target for own, name, target in reversed(_entries()) if own == group}


def load(target: str) -> Any:
    module, _, attributes = map(str.strip, target.partition("[")[0].partition(":"))
    return functools.reduce(getattr, filter(None, attributes.split(".")), import_module(module))
