"""The figures of `--plot`. Matplotlib loads on demand."""

from __future__ import annotations

import io
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING

import portable as pt
from portable.algorithms.reading import display_name

from .replacing import OutputKind, starting_with

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# As Matplotlib opens each, so that a photograph, a drawing or a paper is not taken for a plot.
OPENINGS = {
    "png": rb"(?s)\x89PNG.{30,40}Software\0Matplotlib",
    "svg": rb'<\?xml version="1.0" encoding="utf-8" standalone="no"\?>\n<!DOCTYPE svg PUBLIC .*\n.*'
    rb"\n<svg xmlns:xlink=",
    "pdf": rb"%PDF-1.4\n%\xac\xdc \xab\xba",
}


def plot_kind(path: Path) -> OutputKind:
    """Raises `ArgumentError` if no plot can be drawn under that name."""
    if (opening := OPENINGS.get(path.suffix[1:].lower())) is None:
        raise pt.ArgumentError(f"{display_name(path)}: a plot's name ends in .png, .svg or .pdf")
    if util.find_spec("matplotlib") is None:
        raise pt.ArgumentError("--plot needs Matplotlib: install the extra 'plot'")
    return OutputKind("a plot", starting_with(opening))


def new_figure(title: str, panels: int = 1) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure((8, 3.5 * panels), dpi=150, layout="constrained")
    shown = "".join(letter if letter.isprintable() else "?" for letter in title)
    figure.suptitle(shown, parse_math=False)
    return figure


def rendered(figure: Figure, path: Path) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower())
    return content.getvalue()
