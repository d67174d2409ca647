"""The files that commands write: refused before the work if they would fail after it."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterable, Iterator
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING

import portable as pt
from portable.support.files import cause_of

from .reading import display_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "svg", "pdf")


def check_output(path: Path, others: Iterable[str | Path] = ()) -> None:
    """`others` are the command's inputs and its other outputs."""
    name, target = display_name(path), os.path.realpath(path)
    if os.path.isdir(path):
        raise pt.ArgumentError(f"{name}: this is a folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise pt.ArgumentError(f"{name}: this file is read-only")
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
        return
    folder = os.path.dirname(target)
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)):
        raise pt.ArgumentError(f"{name}: its folder is missing or read-only")
    if target in (os.path.realpath("/dev/stdin" if each == "-" else each) for each in others):
        raise pt.ArgumentError(f"{name}: this is an input or another output, which would be lost")


@contextlib.contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Report a failure, such as a full disk, as bad input is reported."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise pt.ArgumentError(f"{display_name(path)}: {cause_of(error)}") from None


def check_plot(path: Path, others: Iterable[str | Path] = ()) -> None:
    if path.suffix[1:].lower() not in _PLOT_FORMATS:
        raise pt.ArgumentError(f"{display_name(path)}: a plot's name ends in .png, .svg or .pdf")
    check_output(path, others)
    if util.find_spec("matplotlib") is None:
        raise pt.ArgumentError("--plot needs Matplotlib: install the extra 'plot'")


def new_figure(title: str, panels: int = 1) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure((8, 3.5 * panels), dpi=150, layout="constrained")
    shown = "".join(each if each.isprintable() else "?" for each in title)
    figure.suptitle(shown, parse_math=False)
    return figure


def rendered(figure: Figure, path: Path) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower())
    return content.getvalue()
