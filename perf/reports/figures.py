"""The figures of a report on the benchmark, but for the overheads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from portable.perf.analysis.estimates import Estimate, Ratio

from .plots import (
    as_time,
    dots,
    legend,
    line_style,
    logarithmic,
    new_figure,
    short,
    style,
    whiskers,
)

RIVAL = "best other code"
_GREY = "#777777"
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")


def _names(panels: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for own in panels.values() for name in own))


def sizes(panels: Mapping[str, Mapping[str, Mapping[float, Estimate]]]) -> Any:
    figure, handles, names = new_figure(0.3 + 1.6 * len(panels)), {}, _names(panels)
    for axes, (title, curves) in zip(
        figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True
    ):
        for name, own in curves.items():
            xs, look = sorted(own), line_style(names.index(name))
            if name == RIVAL:
                look = {"color": _GREY, "marker": "x", "linestyle": ":"}
            values = [own[x] for x in xs]
            [handles[name]] = axes.plot(xs, [each.median for each in values], **look)
            axes.errorbar(
                xs, [each.median for each in values], whiskers(values), ls="", color=look["color"]
            )
        axes.set_title(short(title), loc="left")
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis, spell=as_time)
    axes.set_xlabel("size")
    legend(figure, handles)
    return figure


def scaling(panels: Mapping[str, Mapping[str, Mapping[int, Ratio]]]) -> Any:
    rows, columns = -(-len(panels) // 2), min(len(panels), 2)
    figure, handles, names = new_figure(0.4 + 1.25 * rows), {}, _names(panels)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (title, curves) in zip(grid.flat, panels.items(), strict=False):
        counts = sorted({threads for own in curves.values() for threads in own})
        axes.plot(counts, [each / counts[0] for each in counts], ":", color=_GREY)
        for name, own in curves.items():
            look, gains = line_style(names.index(name)), [each.median for each in own.values()]
            [handles[name]] = axes.plot([*own], gains, **look)
            axes.errorbar(
                [*own], gains, whiskers([*own.values()]), ls="", color=look["color"], capsize=1.5
            )
        axes.set_title(short(title, 22), loc="left")
        logarithmic(axes.xaxis, counts[:: -(-len(counts) // 5)])
        logarithmic(axes.yaxis)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel("speed-up")
    for axes in grid[-1]:
        axes.set_xlabel("threads")
    legend(figure, handles)
    return figure


def roofline(
    bandwidth: float, arithmetic: float, points: Mapping[str, Mapping[str, tuple[float, float]]]
) -> Any:
    """Cases are numbered, since their names would lie on top of each other."""
    figure, handles, cases = new_figure(2.7), {}, _names(points)
    axes, ridge = figure.subplots(), arithmetic / bandwidth
    places = {case: own[case] for own in reversed([*points.values()]) for case in own}
    cases.sort(key=lambda case: places[case])
    left, right = min(places[cases[0]][0], ridge) / 2.5, max(places[cases[-1]][0], ridge) * 3
    axes.plot([left, ridge, right], [left * bandwidth, arithmetic, arithmetic], color="black")
    for place, (name, own) in enumerate(points.items()):
        [handles[name]] = axes.plot(*zip(*own.values(), strict=True), ls="", **style(place))
    tops: dict[float, list[int]] = {}
    for number, case in enumerate(cases, 1):
        tops.setdefault(places[case][0], []).append(number)
    for turn, (intensity, numbers) in enumerate(tops.items()):
        speeds = [speed for own in points.values() for at, speed in own.values() if at == intensity]
        axes.vlines(intensity, min(speeds), max(speeds), _GREY, linewidth=0.5, zorder=1)
        where, lift = (max(speeds), 4) if turn % 2 else (min(speeds), -10)
        axes.annotate(
            ",".join(map(str, numbers)),
            (intensity, where),
            (0, lift),
            textcoords="offset points",
            ha="center",
        )
    key = "\n".join(
        (f"{number} {short(case, 24).partition(chr(10))[0]}")
        for number, case in enumerate(cases, 1)
    )
    axes.set(xlabel="operations for each byte", ylabel="operations a second", xlim=(left, right))
    logarithmic(axes.xaxis)
    logarithmic(axes.yaxis)
    axes.set_ymargin(0.12)
    axes.text(1.02, 1, key, transform=axes.transAxes, va="top", fontsize=7)
    legend(figure, handles)
    return figure


def cascade(problems: Mapping[str, Mapping[str, float]], metrics: Mapping[str, Ratio]) -> Any:
    """After Sewall and others: efficiencies in falling order, over a chart of their platforms."""
    platforms, chart_height = _names(problems), 0.15 * len(problems)
    key = [short(f"{place}: {name}") for place, name in enumerate(platforms, 1)]
    figure = new_figure(2.2 + chart_height + 0.14 * "\n".join(key).count("\n"))
    (curves, bars), (chart, names) = figure.subplots(
        2, 2, width_ratios=(3, 2.6), height_ratios=(1.7, chart_height)
    )
    for place, (problem, shares) in enumerate(problems.items()):
        order, look, metric = (
            sorted(shares, key=lambda name: -shares[name]),
            line_style(place),
            metrics[problem],
        )
        curves.plot(range(1, len(order) + 1), [shares[name] for name in order], **look)
        bars.bar(
            place,
            metric.median,
            yerr=whiskers([metric]),
            color="white",
            edgecolor=look["color"],
            linewidth=0.7,
            hatch=_HATCHES[place % 6],
            error_kw={"linewidth": 0.8},
        )
        bars.plot(place, -0.06, clip_on=False, **style(place))
        bars.text(
            place,
            metric.high + 0.02,
            f"{metric.median:.2f}{'?' * bool(metric.doubt)}",
            ha="center",
            fontsize=6,
        )
        for step, name in enumerate(order, 1):
            chart.text(step, place, platforms.index(name) + 1, ha="center", va="center")
        names.plot(0.04, place, **style(place))
        names.text(
            0.11,
            place,
            short(problem, 22).partition("\n")[0],
            va="center",
            fontsize=7,
            in_layout=False,
        )
    across, down = (0.7, len(platforms) + 0.3), (len(problems) - 0.5, -0.5)
    curves.set(ylabel="efficiency", ylim=(0, 1.1), xlim=across, xticks=[])
    bars.set(ylim=(0, 1.1), xticks=[], yticklabels=[])
    curves.set_title("best platform first", loc="left")
    bars.set_title("Pennycook's metric", loc="left")
    chart.set(xlim=across, ylim=down, xticks=[], yticks=[], ylabel="platform")
    chart.set_xlabel("\n".join(key), loc="left", multialignment="left")
    chart.spines[:].set_visible(False)
    names.set(xlim=(0, 1), ylim=down)
    names.axis("off")
    return figure


def phases(cases: Mapping[str, Mapping[str, float]]) -> Any:
    series = {
        name: {case: Estimate(*[own[name]] * 3) for case, own in cases.items() if own[name]}
        for name in _names(cases)
    }
    ordered = dict(sorted(series.items(), key=lambda each: each[0] != "run"))
    return dots(
        {name: own for name, own in ordered.items() if own}, "time", spell=as_time, spread=0
    )
