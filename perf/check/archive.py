"""A check's folder as one file that is small enough to send."""

from __future__ import annotations

import io
import zipfile
import zlib
from pathlib import Path

from portable.algorithms.outputs import writing
from portable.perf.results.reading import MANIFEST, RESULTS
from portable.support.files import write_atomically

NAME = "portable-check.zip"
MOST_BYTES = 16_000_000
_ENTRY_BYTES = 500  # more than a file's headers take


def write_archive(folder: Path, log: Path) -> list[str]:
    """The results go in first, and then what `portable report` could make from them again.

    Gives the names of the files for which there was no room.
    """
    names = log.name, MANIFEST, RESULTS, "report.html", "report.xlsx", "p3.csv"
    content, left_out = io.BytesIO(), []
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in filter(Path.is_file, (folder / name for name in names)):
            data = path.read_bytes()
            if content.tell() + len(zlib.compress(data)) + len(names) * _ENTRY_BYTES < MOST_BYTES:
                archive.writestr(path.name, data)
            else:
                left_out.append(path.name)
    with writing(folder / NAME):
        write_atomically(folder / NAME, content.getvalue())
    return left_out
