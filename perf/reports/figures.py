"""The figures of a report on the benchmark, but for the overheads."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

from portable.perf.analysis.estimates import Estimate, Ratio
from portable.perf.analysis.roofs import Roofs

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
    with_prefix,
)

RIVAL = "best other code"
_DASHES = "-", "--", "-.", ":"
_GREY = "#777777"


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
            [handles[name]] = axes.plot(xs, [value.median for value in values], **look)
            axes.errorbar(
                xs, [value.median for value in values], whiskers(values), ls="", color=look["color"]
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
        axes.plot(counts, [count / counts[0] for count in counts], ":", color=_GREY)
        for name, own in curves.items():
            look, gains = (
                line_style(names.index(name)),
                [estimate.median for estimate in own.values()],
            )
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


def _draw_roofs(axes: Any, roofs: Roofs, left: float, right: float) -> dict[str, Any]:
    """Gives the slopes for the legend. They lie too close together for labels of their own."""
    highest, widest = max(roofs.arithmetic.values()), max(roofs.bandwidths.values())
    beside: dict[str, Any] = {"textcoords": "offset points", "fontsize": 6, "color": _GREY}
    for bits, speed in roofs.arithmetic.items():
        axes.plot([speed / widest, right], [speed, speed], color="black", linewidth=0.7)
        axes.annotate(f"float{bits}", (right, speed), (0, 1.5), ha="right", **beside)
    slopes = {}
    for held, dashes in zip(sorted(roofs.bandwidths, reverse=True), itertools.cycle(_DASHES)):
        speed = roofs.bandwidths[held]
        label = "memory" if held == max(roofs.bandwidths) else f"up to {with_prefix(held)}B"
        [slopes[label]] = axes.plot(
            [left, highest / speed], [left * speed, highest], dashes, color="black", linewidth=0.7
        )
    return slopes


def roofline(roofs: Roofs, points: Mapping[str, Mapping[str, tuple[float, float]]]) -> Any:
    """The cases' names stand in a column of their own, with a line to their marks."""
    figure, handles = new_figure(3.2), {}
    axes = figure.subplots()
    places: dict[str, tuple[float, float]] = {}
    for place, (name, own) in enumerate(points.items()):
        [handles[name]] = axes.plot(*zip(*own.values(), strict=True), ls="", **style(place))
        places |= {case: max(at, places.get(case, at)) for case, at in own.items()}
    ridges = [
        peak / speed for peak in roofs.arithmetic.values() for speed in roofs.bandwidths.values()
    ]
    intensities = [*ridges, *(intensity for intensity, _ in places.values())]
    left, right = min(intensities) / 6, max(intensities) * 3
    handles |= _draw_roofs(axes, roofs, left, right)
    axes.set(xlabel="operations for each byte", ylabel="operations a second", xlim=(left, right))
    logarithmic(axes.xaxis)
    logarithmic(axes.yaxis)
    line = {"arrowstyle": "-", "color": "#bbbbbb", "linewidth": 0.4, "relpos": (0, 0.5)}
    for row, case in enumerate(sorted(places, key=lambda case: places[case][1])):
        text, where = short(case, 18).partition("\n")[0], (1.03, (row + 0.5) / len(places))
        axes.annotate(
            text, places[case], where, textcoords="axes fraction", va="center", fontsize=7,
            arrowprops=line, zorder=1,
        )  # fmt: skip
    legend(figure, handles)
    return figure


def efficiencies(problems: Mapping[str, Mapping[str, float]], metrics: Mapping[str, Ratio]) -> Any:
    """A row for each problem: a bar for Pennycook's metric, under a mark for each platform."""
    figure, handles, own = new_figure(0.7 + 0.3 * len(problems)), {}, [*metrics.values()]
    axes, rows = figure.subplots(), range(len(problems))
    handles["Pennycook's metric"] = axes.barh(
        rows, [metric.median for metric in own], 0.75, xerr=whiskers(own), color="#dddddd",
        error_kw={"linewidth": 0.8, "ecolor": _GREY},
    )  # fmt: skip
    platforms = _names(problems)
    for place, name in enumerate(platforms):
        shift = 0.6 * ((place + 0.5) / len(platforms) - 0.5)
        marks = [
            (shares[name], row + shift)
            for row, shares in enumerate(problems.values())
            if name in shares
        ]
        [handles[name]] = axes.plot(*zip(*marks, strict=True), ls="", **style(place))
    for row, metric in enumerate(own):
        axes.text(0.02, row, f"{metric.median:.2f}{' ?' if metric.doubt else ''}", va="center")
    axes.set_yticks(rows, [short(problem, 20) for problem in problems])
    axes.set(xlabel="efficiency", xlim=(0, 1.04), ylim=(len(problems) - 0.5, -0.5))
    axes.grid(False, axis="y")
    legend(figure, handles)
    return figure


def phases(cases: Mapping[str, Mapping[str, float]]) -> Any:
    series = {
        name: {case: Estimate(*[own[name]] * 3) for case, own in cases.items() if own[name]}
        for name in _names(cases)
    }
    ordered = dict(sorted(series.items(), key=lambda phase: phase[0] != "run"))
    return dots(
        {name: own for name, own in ordered.items() if own}, "time", spell=as_time, spread=0
    )
