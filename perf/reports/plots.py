"""A report's plots. Matplotlib loads only when one is drawn."""

from __future__ import annotations

import io
import itertools
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from portable.perf.analysis import portability
from portable.perf.analysis.estimates import Estimate

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_MARKERS = "osD^vPX<>"
_STYLE: Any = {
    "text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 10,
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True,
    "axes.axisbelow": True, "grid.color": "#e6e6e6", "legend.frameon": False,
}  # fmt: skip


def as_svg(draw: Callable[[], Any]) -> bytes:
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|.*constrained_layout")  # the browser has the fonts
        draw().savefig(
            content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return content.getvalue()


def _figure(height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((9, height), layout="constrained")


def _style(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def _short(label: str, width: int = 44) -> str:
    return "\n".join(textwrap.wrap(label, width, max_lines=2, placeholder="..."))


def _legend(figure: Any, handles: Mapping[str, Any]) -> None:
    names = list(map(_short, handles))
    columns = max(100 // (min(max(map(len, names)), 44) + 7), 1)
    legend = figure.legend(
        handles.values(), ["x"] * len(names), loc="outside lower center", ncols=columns
    )
    for text, name in zip(legend.get_texts(), names, strict=True):  # it would drop one like "_a"
        text.set_text(name)


def _logarithmic(axis: Any, ticks: Sequence[float] = ()) -> None:
    from matplotlib import ticker

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else None
    locator = ticker.LogLocator(subs=steps) if steps else ticker.MaxNLocator(7)
    axis.set_major_locator(ticker.FixedLocator(ticks) if ticks else locator)
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.8g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _whiskers(values: Sequence[Estimate]) -> list[list[float]]:
    return [
        [each.median - each.low for each in values],
        [each.high - each.median for each in values],
    ]


def dots(
    series: Mapping[str, Mapping[str, Estimate]], label: str, line: float | None = None
) -> Any:
    """A row for each name, with a dot and an interval for each series."""
    names = list(dict.fromkeys(name for each in series.values() for name in each))
    figure, handles = _figure(1.2 + len(names) * (0.16 + 0.07 * len(series))), {}
    axes = figure.subplots()
    for place, (name, own) in enumerate(series.items()):
        shift, values = 0.6 * ((place + 0.5) / len(series) - 0.5), list(own.values())
        rows = [names.index(each) + shift for each in own]
        handles[name] = axes.errorbar(
            [each.median for each in values],
            rows,
            xerr=_whiskers(values),
            ls="",
            ms=5,
            **_style(place),
        )
    if line:
        axes.axvline(line, color="black", linewidth=1)
    axes.set_yticks(range(len(names)), map(_short, names))
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    _logarithmic(axes.xaxis)
    _legend(figure, handles)
    return figure


def overheads(platforms: Mapping[str, Mapping[str, Estimate]]) -> Any:
    return dots(platforms, "the layer's time over the hand-written time (left of 1 is faster)", 1)


def cascade(problems: Mapping[str, Mapping[str, float]]) -> Any:
    """After Sewall and others: efficiencies in falling order, over a chart of their platforms."""
    platforms = list(dict.fromkeys(name for each in problems.values() for name in each))
    figure, handles = _figure(4 + 0.3 * len(problems) + 0.2 * len(platforms)), {}
    (curves, bars), (chart, key) = figure.subplots(
        2,
        2,
        sharex="col",
        width_ratios=(3, 2),
        height_ratios=(3, 0.3 * max(len(problems), len(platforms))),
    )
    for place, (problem, shares) in enumerate(problems.items()):
        order, style = sorted(shares, key=lambda name: -shares[name]), _style(place)
        steps, metrics = range(1, len(order) + 1), portability.cascade(shares.values())
        [handles[problem]] = curves.plot(steps, [shares[name] for name in order], **style)
        curves.plot(steps, metrics, "--", color=style["color"], linewidth=1)
        bars.bar_label(bars.bar(place, metrics[-1], color=style["color"]), fmt="%.2f")
        for step, name in zip(steps, order, strict=True):
            chart.text(
                step,
                place,
                f"P{platforms.index(name) + 1}",
                ha="center",
                va="center",
                color=style["color"],
            )
    curves.set(ylabel="efficiency", ylim=(0, 1.08), xlim=(0.7, len(platforms) + 0.3))
    bars.set(ylabel="Pennycook's metric", ylim=(0, 1.08), xticks=[])
    chart.set(
        xlabel="platforms", ylim=(len(problems) - 0.5, -0.5), xticks=range(1, len(platforms) + 1)
    )
    chart.set_yticks(range(len(problems)), [_short(each, 24) for each in problems])
    chart.grid(False)
    key.axis("off")
    lines = (_short(f"P{place}: {name}", 40) for place, name in enumerate(platforms, 1))
    key.text(0, 1, "\n".join(lines), va="top", transform=key.transAxes, in_layout=False)
    _legend(figure, handles)
    return figure


def lines(series: Mapping[str, Mapping[float, Estimate]], across: str, up: str) -> Any:
    figure, handles = _figure(3.6 + 0.1 * len(series)), {}
    axes, levels = figure.subplots(), sorted({x for each in series.values() for x in each})
    for place, (name, own) in enumerate(series.items()):
        xs = sorted(own)
        values = [own[x] for x in xs]
        handles[name] = axes.errorbar(
            xs, [each.median for each in values], _whiskers(values), ms=4, **_style(place)
        )
    if levels[0] > 0 and levels[-1] >= 8 * levels[0]:
        is_spread = all(b >= 1.4 * a for a, b in itertools.pairwise(levels)) and len(levels) < 13
        _logarithmic(axes.xaxis, levels if is_spread else ())
    elif len(levels) < 13:
        axes.set_xticks(levels)
    _logarithmic(axes.yaxis)
    axes.set(xlabel=across, ylabel=up)
    _legend(figure, handles)
    return figure


def shade(share: float) -> str:
    """From pale at 0 to deep at 1, and always light enough for black text."""
    from matplotlib import colormaps, colors

    return str(colors.to_hex(colormaps["YlOrRd"](0.6 * share)))


def tint(place: int) -> str:
    from matplotlib import colors

    red, green, blue = (0.7 + 0.3 * each for each in colors.to_rgb(_style(place)["color"]))
    return str(colors.to_hex((red, green, blue)))
