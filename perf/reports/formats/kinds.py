"""How the files of an earlier report are told from a user's own."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path

from portable.algorithms.outputs import OutputKind, check_outputs, starting_with
from portable.algorithms.outputs.plots import OPENINGS
from portable.algorithms.reading import StrPath


def _is_our_workbook(path: StrPath) -> bool:
    try:
        with zipfile.ZipFile(path) as book:
            sheets = re.findall(rb'<sheet [^>]*?name="(.*?)"', book.read("xl/workbook.xml"))
    except (zipfile.BadZipFile, KeyError):
        return False
    return sheets[:2] == [b"summary", b"results"]


def _is_our_figure(path: StrPath) -> bool:
    """Matplotlib signs its figures, unless it is told not to, as it is for ours."""
    content = Path(path).read_bytes()
    is_signed = re.search(rb"Matplotlib v|/Creator", content)
    return not is_signed and any(re.match(opening, content) for opening in OPENINGS.values())


_OURS = "a part of an earlier report"
_FIGURE = OutputKind(_OURS, _is_our_figure)
_BY_NAME = {
    "report.html": OutputKind(
        _OURS, starting_with(rb"(?s)<!doctype html>.{0,300}<title>Portability report</title>\n")
    ),
    "report.tex": OutputKind(
        _OURS,
        starting_with(
            rb"(?s)\\documentclass\{article\}.{0,1000}\n"
            rb"\\begin\{document\}\n\\section\*\{Portability report\}\n"
        ),
    ),
    "p3.csv": OutputKind(_OURS, starting_with(rb"problem,platform,application,fom\r?\n")),
    "report.xlsx": OutputKind(_OURS, _is_our_workbook),
}


def check_report(folder: Path, figures: list[str] | None = None, *, force: bool) -> None:
    """Refuse a folder in which a report would replace other files. `figures` are relative paths."""
    kinds = _BY_NAME | dict.fromkeys(figures or (), _FIGURE)
    present = [(folder / name, kind) for name, kind in kinds.items() if (folder / name).exists()]
    check_outputs(present, force=force)
