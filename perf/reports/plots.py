"""How plots are drawn: a column wide, and readable in grey. Matplotlib loads on demand."""

from __future__ import annotations

import io
import itertools
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from portable.perf.analysis.estimates import Estimate, Ratio

COLUMN = 3.4  # inches
# They differ in lightness too, and each has its own mark and dashes.
_COLOURS = ("#003f7d", "#e66100", "#5fb0e5", "#000000", "#009e73", "#cc79a7", "#e6b800")
_MARKERS, _DASHES = "osD^vPX<>", ("-", "--", "-.", ":")
_STYLE: Any = {
    "text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "pdf.fonttype": 42,
    "font.size": 7.5, "axes.titlesize": 8, "axes.spines.top": False, "axes.spines.right": False,
    "axes.grid": True, "axes.axisbelow": True, "axes.linewidth": 0.6, "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5, "legend.frameon": False, "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4, "lines.linewidth": 1, "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7, "svg.hashsalt": "portable", "figure.facecolor": "white",
}  # fmt: skip
_NO_METADATA = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate", "Creator")}


def rendered(draw: Callable[[], Any], formats: Sequence[str] = ("svg", "pdf")) -> dict[str, bytes]:
    import matplotlib

    files = {suffix: io.BytesIO() for suffix in formats}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|.*constrained_layout")  # the browser has the fonts
        figure = draw()
        for name, file in files.items():
            figure.savefig(file, format=name, metadata=dict.fromkeys(_NO_METADATA[name]))
            figure.set_layout_engine("none")  # once is enough
    return {name: file.getvalue() for name, file in files.items()}


def new_figure(height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((COLUMN, height), layout="constrained")


def style(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def line_style(place: int) -> dict[str, Any]:
    return style(place) | {"linestyle": _DASHES[place % len(_DASHES)]}


def short(label: str, width: int = 44) -> str:
    return "\n".join(textwrap.wrap(label, width, max_lines=2, placeholder="..."))


def legend(figure: Any, handles: Mapping[str, Any]) -> None:
    """It makes the figure taller by as much as it needs."""
    names = list(map(short, handles))
    columns = max(58 // (min(max(map(len, names)), 44) + 7), 1)
    figure.set_figheight(figure.get_figheight() + 0.15 * -(-len(names) // columns))
    key = figure.legend(
        handles.values(), ["x"] * len(names), loc="outside lower center", ncols=columns
    )
    for text, name in zip(key.get_texts(), names, strict=True):  # it would drop one like "_a"
        text.set_text(name)


def with_prefix(value: float, _: Any = None) -> str:
    power = next((power for power in (4, 3, 2, 1) if value >= 1000**power), 0)
    return f"{value / 1000**power:.3g}{' kMGT'[power].strip()}"


def as_time(seconds: float, _: Any = None) -> str:
    unit, scale = next(
        unit
        for unit in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9))
        if seconds * unit[1] > 0.999 or unit[0] == "ns"
    )
    return f"{seconds * scale:.3g} {unit}"


def logarithmic(
    axis: Any, ticks: Sequence[float] = (), spell: Callable[..., str] = with_prefix
) -> None:
    from matplotlib import ticker

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 150 * low else (1, 2, 5) if high > 4 * low else None
    locator = (
        ticker.LogLocator(subs=steps, numticks=6 if steps == (1,) else None)
        if steps
        else ticker.MaxNLocator(5)
    )
    axis.set_major_locator(ticker.FixedLocator(ticks) if ticks else locator)
    axis.set_major_formatter(ticker.FuncFormatter(spell))
    axis.set_minor_locator(ticker.NullLocator())


def whiskers(values: Sequence[Estimate | Ratio]) -> list[list[float]]:
    return [
        [value.median - value.low for value in values],
        [value.high - value.median for value in values],
    ]


def dots(
    series: Mapping[str, Mapping[str, Estimate | Ratio]],
    label: str,
    line: float | None = None,
    spell: Callable[..., str] = with_prefix,
    spread: float = 0.7,
) -> Any:
    """A row for each name, with a dot and an interval for each series. An uncertain dot is open."""
    names = list(dict.fromkeys(name for bars in series.values() for name in bars))
    pitch = max(0.135, 0.075 * spread * len(series), 0.24 * any(len(name) > 20 for name in names))
    figure, handles = new_figure(0.65 + len(names) * pitch), {}
    axes = figure.subplots()
    for place, (name, own) in enumerate(series.items()):
        shift, values = spread * ((place + 0.5) / len(series) - 0.5), list(own.values())
        rows, medians = (
            [names.index(name) + shift for name in own],
            [value.median for value in values],
        )
        colour = style(place)["color"]
        axes.errorbar(medians, rows, xerr=whiskers(values), ls="", color=colour, linewidth=0.8)
        fills = ["white" if getattr(value, "doubt", "") else colour for value in values]
        axes.scatter(
            medians,
            rows,
            11,
            fills,
            marker=style(place)["marker"],
            edgecolors=colour,
            linewidths=0.7,
            zorder=3,
        )
        [handles[name]] = axes.plot([], [], ls="", **style(place))
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    if line:
        axes.axvline(line, color="black", linewidth=0.7)
    axes.set_yticks(range(len(names)), [short(name, 20) for name in names])
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    logarithmic(axes.xaxis, spell=spell)
    legend(figure, handles)
    return figure


def overheads(platforms: Mapping[str, Mapping[str, Ratio]]) -> Any:
    figure = dots(platforms, "time over the hand-written time", 1)
    [axes] = figure.axes
    low, high = axes.get_xlim()
    low, high = min(low, 0.78), max(high, 1.28)  # so that 1 has a tick on both sides
    fine = 0.5, 0.67, 0.8, 1, 1.25, 1.5, 2, 3
    ticks = (
        fine
        if high < 5 * low
        else [2.0**power for power in range(-12, 13, 1 + int(high > 99 * low))]
    )
    logarithmic(axes.xaxis, [tick for tick in ticks if low <= tick <= high])
    axes.set_xlim(low, high)
    return figure


def lines(series: Mapping[str, Mapping[float, Estimate]], across: str, up: str) -> Any:
    figure, handles = new_figure(2.3), {}
    axes, levels = figure.subplots(), sorted({x for line in series.values() for x in line})
    for place, (name, own) in enumerate(series.items()):
        xs = sorted(own)
        values = [own[x] for x in xs]
        handles[name] = axes.errorbar(
            xs, [value.median for value in values], whiskers(values), **line_style(place)
        )
    if levels[0] > 0 and levels[-1] >= 8 * levels[0]:
        is_spread = all(b >= 1.4 * a for a, b in itertools.pairwise(levels)) and len(levels) < 8
        logarithmic(axes.xaxis, levels if is_spread else ())
    elif len(levels) < 8:
        axes.set_xticks(levels)
    logarithmic(axes.yaxis)
    axes.set(xlabel=across, ylabel=up)
    legend(figure, handles)
    return figure


def shade(share: float) -> str:
    """From pale at 0 to deep at 1, and always light enough for black text."""
    from matplotlib import colormaps, colors

    return str(colors.to_hex(colormaps["YlOrRd"](0.6 * share)))


def tint(place: int) -> str:
    from matplotlib import colors

    red, green, blue = (0.7 + 0.3 * channel for channel in colors.to_rgb(style(place)["color"]))
    return str(colors.to_hex((red, green, blue)))
