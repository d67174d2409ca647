"""How many k-mers have each count, as text and as a picture."""

from __future__ import annotations

import collections
from typing import TYPE_CHECKING

from portable.algorithms.outputs import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGHEST = 10_000  # Jellyfish's. One more line stands for all higher counts.


def as_text(histogram: dict[int, int], highest: int) -> bytes:
    lines: collections.Counter[int] = collections.Counter()
    for count, kmers in histogram.items():
        lines[min(count, highest + 1)] += kmers
    return b"".join(b"%d %d\n" % line for line in lines.items())


def as_figure(histogram: dict[int, int], title: str) -> Figure:
    from matplotlib.ticker import StrMethodFormatter

    figure = new_figure(title)
    axes = figure.add_subplot(xlabel="times seen", ylabel="distinct k-mers")
    axes.set(xscale="log", xlim=(0.8, 1.5 * max(histogram, default=0) + 10))
    axes.set(yscale="log", ylim=(0.6, 2 * max(histogram.values(), default=0) + 10))
    axes.plot(list(histogram), list(histogram.values()), ".", markersize=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    axes.grid(alpha=0.3)
    return figure
