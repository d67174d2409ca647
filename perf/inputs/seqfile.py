"""A seqfile: on each line, the paths of two sequence files."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import portable as pt
from portable.algorithms.reading import display_name, read_text

# Straight or curly quotes, whichever way they face. An apostrophe may stand inside double ones.
_DOUBLE, _SINGLE = '"\u201c\u201d\u201e\u00ab\u00bb', "'\u2018\u2019"
_QUOTED = rf"[{_DOUBLE}][^{_DOUBLE}]+[{_DOUBLE}]|[{_SINGLE}][^{_SINGLE}]+[{_SINGLE}]"
_PATH = rf"({_QUOTED}|[^{_DOUBLE}{_SINGLE},;\s][^{_DOUBLE},;\t]*?)"
_LINES = [
    re.compile(rf"{_PATH}{between}{_PATH}[\s,;]*(?:\s#.*)?")
    for between in (r"\s*[,;\t]\s*", r"\s+")
]


def _lines(path: Path) -> list[tuple[int, str]]:
    numbered = enumerate(map(str.strip, read_text(path).split("\n")), 1)
    return [(n, line) for n, line in numbered if line.strip(',; \t"') and line[0] != "#"]


def _pair(line: str) -> list[str] | None:
    if '""' in line:  # a spreadsheet has quoted the quotes
        readings = (next(csv.reader([line[:2000]], delimiter=separator)) for separator in "\t;,")
        fields = next((reading for reading in readings if len(reading) > 1), [line])
        line = ",".join(f'"{path}"' for field in fields if (path := field.strip(_DOUBLE + " ")))
    is_short = len(line) < 2000 and line[:1] not in ">@"
    found = next(filter(None, (pattern.fullmatch(line) for pattern in _LINES if is_short)), None)
    if found is None:
        return None
    return [
        field[1:-1].strip() if field[0] in _DOUBLE + _SINGLE else field for field in found.groups()
    ]


def is_seqfile(path: Path) -> bool:
    return any("." in line and _pair(line) for _, line in _lines(path)[:1])


def read_seqfile(path: Path) -> list[tuple[Path, Path]]:
    """Paths are relative to the seqfile."""
    pairs, name = [], display_name(path)
    for number, line in _lines(path):
        if (written := _pair(line)) is None:
            raise pt.InputError(
                f'{name}, line {number}: expected two files, as in "a.fasta", "b.fasta"'
            )
        files = []
        for spelled in written:
            spellings = (path.parent / text for text in (spelled, spelled.replace("\\", "/")))
            if (found := next(filter(_is_file, spellings), None)) is None:
                raise pt.InputError(f"{name}, line {number}: there is no file {spelled!r}")
            files.append(found)
        pairs.append((files[0], files[1]))
    if not pairs:
        raise pt.InputError(f"{name}: it lists no pairs")
    return pairs


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name too long
        return False
