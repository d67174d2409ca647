"""Adding to a folder of results, so that a kill at any moment costs at most one row."""

from __future__ import annotations

import collections
import fcntl
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

import portable as pt
from portable.algorithms.outputs import (
    OutputKind,
    check_outputs,
    starting_with,
    write_file,
    writing,
)
from portable.algorithms.reading import display_name

from .reading import MANIFEST, RESULTS, Results, Session, read_folder, table_text
from .rows import FORMAT, Row

_MANIFEST = OutputKind(
    "a manifest of results", starting_with(rb'\s*\{\s*"format":\s*\d+,\s*"(?:merged|sessions)"')
)


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise pt.ArgumentError(f"{display_name(folder)}: this is a file, not a folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def check_manifest(folder: Path, *, force: bool) -> None:
    """Beside results it is theirs, however damaged. Elsewhere it may be another program's."""
    if (folder / MANIFEST).exists() and not (folder / RESULTS).exists():
        check_outputs([(folder / MANIFEST, _MANIFEST)], force=force)


def write_manifest(folder: Path, sessions: list[Session], *, merged: bool = False) -> None:
    lines = ",\n".join(map(json.dumps, sessions))
    text = f'{{"format": {FORMAT}, "merged": {json.dumps(merged)}, "sessions": [\n{lines}\n]}}\n'
    write_file(folder / MANIFEST, text.encode())


class Recorder:
    """For a `with` block, in which no other process may write to the folder."""

    def __init__(self, folder: Path, session: Session, *, force: bool = False) -> None:
        check_manifest(folder, force=force)
        self.folder, self.session, self.earlier = folder, session, Results()

    def __enter__(self) -> Self:
        make_folder(self.folder)
        with writing(self.folder):
            self._lock = os.open(self.folder, os.O_RDONLY)
        try:
            self._take_lock()
            table = self.folder / RESULTS
            if table.exists() and table.stat().st_size:
                self.earlier = read_folder(self.folder)
        except BaseException:
            os.close(self._lock)
            raise
        return self

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            name = display_name(self.folder)
            raise pt.ArgumentError(f"{name}: another run is writing to this folder") from None
        except OSError:  # some network file systems have no locks
            pass

    def __exit__(self, *exception: object) -> None:
        os.close(self._lock)

    def start(self, keeps: Callable[[Row], bool] = lambda _: True) -> None:
        """Leave only sound rows in the table. If that changes it, the old one stays beside it."""
        self.earlier.rows = list(filter(keeps, self.earlier.rows))
        table, manifest = self.folder / RESULTS, self.folder / MANIFEST
        text = table_text(self.earlier.rows).encode()
        with writing(self.folder):
            is_changed = not table.exists() or table.read_bytes() != text
            for path, is_lost in ((table, is_changed), (manifest, not self.earlier.sessions)):
                if is_lost and path.exists() and path.stat().st_size:
                    backup = path.with_stem(f"{path.stem}-before-{self.session['id']}")
                    write_file(backup, path.read_bytes())
            if is_changed:
                write_file(table, text)
        self.save_session()

    def save_session(self) -> None:
        write_manifest(self.folder, [*self.earlier.sessions, self.session])

    def expect(self, rows: Iterable[Row]) -> None:
        counts = collections.Counter(row.setting for row in rows)
        self.session["expected"] += [[*setting, count] for setting, count in counts.items()]

    def append(self, rows: Iterable[Row]) -> None:
        with writing(self.folder / RESULTS), (self.folder / RESULTS).open("ab") as file:
            for row in rows:
                row.session = self.session["id"]
                row.check = row.checksum()
                file.write(row.line().encode())
            file.flush()
            os.fsync(file.fileno())
