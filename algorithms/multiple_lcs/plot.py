"""A picture of a search: its convergence and, for the ant colony, the pheromones."""

from __future__ import annotations

import io
import os
from importlib import util
from pathlib import Path

import portable as pt
from portable.files import write_atomically

from .search import CommonSubsequence

_FORMATS = ("png", "svg", "pdf")
_STEPS = {"beam": "pass", "aco": "iteration", "ga": "generation", "hga": "generation"}


def check_target(path: Path) -> None:
    """Refuse before the search what would fail after it."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise pt.ArgumentError(f"{path}: a plot's name ends in .png, .svg or .pdf")
    if path.is_dir() or not os.access(path.parent, os.W_OK | os.X_OK):
        cause = "this is a folder" if path.is_dir() else "its folder is missing or read-only"
        raise pt.ArgumentError(f"{path}: {cause}")
    if util.find_spec("matplotlib") is None:
        raise pt.ArgumentError("--plot needs Matplotlib: install the extra 'plot'")


def draw(path: Path, result: CommonSubsequence, method: str, source: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    panels = 1 if result.pheromones is None else 2
    figure = Figure((8, 3.5 * panels), dpi=150, layout="constrained")
    shown = "".join(each if each.isprintable() else "?" for each in source)
    figure.suptitle(f"{shown}: length {result.length:,} by {method}", parse_math=False)

    axes = figure.add_subplot(panels, 1, 1, xlabel=_STEPS[method], ylabel="best length")
    steps = range(1, len(result.history) + 1)
    axes.step(steps, result.history, where="post", marker="o" if len(steps) <= 30 else None)
    axes.grid(alpha=0.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if result.pheromones is not None:
        axes = figure.add_subplot(panels, 1, 2, xlabel="position", ylabel="string")
        rows, columns = result.pheromones.shape
        extent = 0.5, columns + 0.5, rows + 0.5, 0.5
        image = axes.imshow(
            result.pheromones, aspect="auto", interpolation="nearest", extent=extent
        )
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        figure.colorbar(image, label="pheromone")

    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower())
    try:
        write_atomically(path, content.getvalue())
    except OSError as error:
        raise pt.ArgumentError(f"{path}: {(error.strerror or str(error)).lower()}") from None
