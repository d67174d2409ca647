"""A picture of a search: its convergence and, for the ant colony, the pheromones."""

from __future__ import annotations

from pathlib import Path

from portable.algorithms.outputs import new_figure, rendered, write_file

from .search import CommonSubsequence

_STEPS = {"beam": "pass", "aco": "iteration", "ga": "generation", "hga": "generation"}


def draw(path: Path, result: CommonSubsequence, method: str, source: str) -> None:
    from matplotlib.ticker import MaxNLocator

    panels = 1 if result.pheromones is None else 2
    figure = new_figure(f"{source}: length {result.length:,} by {method}", panels)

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

    write_file(path, rendered(figure, path))
