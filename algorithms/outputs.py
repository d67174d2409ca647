"""The files that commands write: refused before the work if they would fail after it."""

from __future__ import annotations

import contextlib
import io
import os
import re
from collections.abc import Iterable, Iterator
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING

import portable as pt
from portable.support.files import atomic_output, cause_of

from .reading import display_name, expanded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "svg", "pdf")
_BREAKS_A_ROW = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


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
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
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


def as_cell(text: str) -> str:
    """A field of tab-separated output. It stays one field, and a spreadsheet takes it as text."""
    text = _BREAKS_A_ROW.sub(" ", text)
    return f"'{text}" if text.lstrip(' "')[:1] in tuple("=+-@") or text[:1] == '"' else text


def as_sequence_cell(letters: str) -> str:
    """The same, but mere letters, gaps and stops stay as they are, since none can call anything."""
    return letters if re.fullmatch(r"[A-Za-z*.-]*", letters) else as_cell(letters)


def check_printed(path: str | None, arguments: Iterable[str]) -> None:
    """For an `--output` that takes the place of standard output. `arguments` name the inputs."""
    if path not in (None, "-"):
        given = list(arguments)
        lists = (each.removeprefix("@") for each in given)
        check_output(Path(str(path)), [*lists, *expanded(each for each in given if each != "@-")])


def print_lines(path: str | None, lines: Iterable[str]) -> None:
    if path is None or path == "-":
        for line in lines:
            print(line)
        return
    with writing(path), atomic_output(path) as file:
        file.writelines(f"{line}\n".encode(errors="surrogateescape") for line in lines)
