"""A check's folder as one file that is small enough to send."""

from __future__ import annotations

import io
import zipfile
import zlib
from pathlib import Path

from portable.algorithms.outputs import OutputKind, check_outputs, write_file
from portable.algorithms.reading import StrPath
from portable.perf.results.reading import MANIFEST, RESULTS

NAME = "portable-check.zip"
MOST_BYTES = 16_000_000
_FILES = (MANIFEST, RESULTS, "report.html", "report.xlsx", "p3.csv")
_ENTRY_BYTES = 500  # more than a file's headers take


def _is_ours(path: StrPath) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return all(name in _FILES or name.startswith("tests-") for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def check(folder: Path, *, force: bool) -> None:
    if (folder / NAME).exists():
        check_outputs([(folder / NAME, OutputKind("an earlier check's", _is_ours))], force=force)


def write_archive(folder: Path, log: Path) -> list[str]:
    """The results go in first, and then what `portable report` could make from them again.

    Gives the names of the files for which there was no room.
    """
    names = log.name, *_FILES
    content, left_out = io.BytesIO(), []
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in filter(Path.is_file, (folder / name for name in names)):
            data = path.read_bytes()
            if content.tell() + len(zlib.compress(data)) + len(names) * _ENTRY_BYTES < MOST_BYTES:
                archive.writestr(path.name, data)
            else:
                left_out.append(path.name)
    write_file(folder / NAME, content.getvalue())
    return left_out
