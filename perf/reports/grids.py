"""An experiment's times as heat maps and curves, along whichever factors it varies."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any

from portable.perf.analysis.estimates import Estimate, estimate
from portable.perf.analysis.frames import Design, Frame, groups, spelled

from . import plots
from .document import Cell, Plot, Table, fixed, time

_MOST_MAPS, _MOST_SHOWN = 24, 4
_TIE = 1.1  # a lead within this is no more than the noise of a shared machine
_AXIS_NAMES = {"dissimilarity": "dissimilarity, %"}


def caption(names: list[str], values: tuple[Any, ...]) -> str:
    pairs = zip(names, map(spelled, values), strict=True)
    return ", ".join(
        value if name in ("contender", "input", "platform") else f"{name} {value}"
        for name, value in pairs
        if value != "-"
    )


def _medians(frame: Frame) -> dict[str, float]:
    return {name: own.seconds.median() for (name,), own in groups(frame, ["contender"])}


def _leader(frame: Frame) -> str | None:
    """None for a tie."""
    (first, quickest), (_, second), *_ = sorted(_medians(frame).items(), key=lambda pair: pair[1])
    return first if second > _TIE * quickest else None


class Grids:
    def __init__(self, design: Design) -> None:
        self._design, self._frame = design, design.frame
        # Threads and platforms are for comparing maps, unless nothing else varies.
        rank = sorted(
            design.axes,
            key=lambda axis: (
                axis in ("threads", "platform"),
                -len(design.levels(axis)),
                axis == "size",
            ),
        )
        self._axes, self._others = rank[:2], rank[2:]

    def _maps(
        self,
        title: str,
        split: list[str],
        cell: Callable[[Frame], Cell],
        axes: list[str] | None = None,
    ) -> Iterator[Table]:
        down, *across = self._axes if axes is None else axes
        parts = groups(self._frame, split)[:_MOST_MAPS]
        for key, part in parts:
            cells = {
                tuple(map(spelled, at)): cell(own) for at, own in groups(part, [down, *across])
            }
            levels = [[*map(spelled, self._design.levels(axis)), "-"] for axis in (down, *across)]
            rows, *columns = (
                [level for level in own if any(at[n] == level for at in cells)]
                for n, own in enumerate(levels)
            )
            tails = [(level,) for level in columns[0]] if columns else [()]
            corner = " \\ ".join(_AXIS_NAMES.get(axis, axis) for axis in (down, *across))
            yield Table(
                ": ".join(filter(None, (title, caption(split, key)))),
                [corner, *(tail[0] if tail else title.lower() for tail in tails)],
                [[row, *(cells.get((row, *tail), "") for tail in tails)] for row in rows],
                is_detail=len(parts) > _MOST_SHOWN,
            )

    def times(self) -> Iterator[Table]:
        if not self._axes:
            return
        low, high = (
            math.log(seconds) for seconds in (self._frame.seconds.min(), self._frame.seconds.max())
        )

        def cell(own: Frame) -> Cell:
            seconds = own.seconds.median()
            return time(seconds)._replace(
                colour=plots.shade((math.log(seconds) - low) / (high - low or 1))
            )

        yield from self._maps("Time", ["contender", *self._others], cell)

    def lengths(self) -> Iterator[Table]:
        ranges = self._frame.groupby(["input", "size"]).value.agg(["min", "max"])

        def cell(own: Frame) -> Cell:
            mean, (low, high) = own.value.mean(), ranges.loc[own.input.iloc[0], own["size"].iloc[0]]
            return fixed(mean, ".1f")._replace(colour=plots.shade((mean - low) / (high - low or 1)))

        is_known = self._frame.value.notna().all()
        if is_known and self._axes and not {"threads", "platform"} & set(self._axes):
            yield from self._maps("Mean length", ["contender", *self._others], cell)

    def gain(self) -> str:
        """Of threads, as a geometric mean over the settings."""
        if "threads" not in self._design.axes:
            return ""
        fewest, *_, most = self._design.levels("threads")
        rest = ["contender", *(axis for axis in self._design.axes if axis != "threads")]
        times = self._frame.groupby([*rest, "threads"], dropna=False).seconds.median().unstack()
        ratios = (times[fewest] / times[most]).dropna()
        if ratios.empty:
            return ""
        return f" From {fewest} to {most} threads it gains {geometric_mean(ratios):.2f} times."

    def winners(self) -> Iterator[Table]:
        def cell(own: Frame) -> Cell:
            medians = _medians(own)
            if len(medians) > 1 and _leader(own) is None:
                return Cell("a tie")
            first, *rest = sorted(medians, key=medians.__getitem__)
            lead = f" {medians[rest[0]] / medians[first]:.1f}x" if rest else ""
            return Cell(first + lead, None, plots.tint(self._design.contenders.index(first)))

        if self._axes and len(self._design.contenders) > 1:
            for table in self._maps("The fastest", self._others, cell):
                table.note = "With its lead over the next fastest."
                yield table

    def speedups(self) -> Iterator[Table]:
        if "threads" not in self._design.axes:
            return
        fewest, *_, most = self._design.levels("threads")

        def cell(own: Frame) -> Cell:
            slow, quick = (
                own.seconds[own.threads == threads].median() for threads in (fewest, most)
            )
            return fixed(slow / quick)

        rest = [axis for axis in (*self._axes, *self._others) if axis != "threads"]
        axes, split = (
            (rest[:2], ["contender", *rest[2:]]) if len(rest) > 1 else ([*rest, "contender"], [])
        )
        yield from self._maps(f"Speed-up from {fewest} to {most} threads", split, cell, axes)

    def verdict(self) -> str:
        """Where along the main axis the lead changes hands. The other axes are at their last level.

        That is the largest size and the most threads.
        """
        design, frame = self._design, self._frame
        if len(design.contenders) < 2:
            return ""
        numeric = [axis for axis in self._axes if design.is_numeric(axis)]
        main = "dissimilarity" if "dissimilarity" in design.axes else next(iter(numeric), None)
        held = {}
        for axis in design.axes:
            if axis != main and (main or axis != "input") and frame[axis].notna().any():
                levels = frame[axis].dropna()
                held[axis] = levels.max() if design.is_numeric(axis) else levels.iloc[-1]
                frame = frame[(frame[axis] == held[axis]) | frame[axis].isna()]
        parts = frame.groupby(main or "input", sort=bool(main))
        leaders = [(level, _leader(own)) for level, own in parts if own.contender.nunique() > 1]
        findings = []
        for leader, run in itertools.groupby(leaders, key=lambda pair: pair[1]):
            levels = [spelled(level) + ("%" if main == "dissimilarity" else "") for level, _ in run]
            span = f"at {levels[0]}" if len(levels) == 1 else f"from {levels[0]} to {levels[-1]}"
            span = span.replace(" ", f" {main} ", 1) if main else f"on {', '.join(levels)}"
            findings.append(f"{leader} is the fastest {span}" if leader else f"it is a tie {span}")
        where = f"With {caption([*held], (*held.values(),))}: " if held else ""
        return f"{where}{'; '.join(findings)}." if findings else ""

    def curves(self) -> Iterator[Plot]:
        """Along the main axis, with the other numbers at their highest."""
        if not self._axes:
            return
        frame, design, (main, *rest) = self._frame, self._design, [*self._axes, *self._others]
        split, held = ["contender"], {}
        for axis in sorted(rest, key=lambda factor: len(design.levels(factor))):
            if design.is_numeric(axis) and len(groups(frame, [*split, axis])) > 6:
                held[axis] = frame[axis].max()
                frame = frame[(frame[axis] == held[axis]) | frame[axis].isna()]
            else:
                split.append(axis)

        def points(own: Frame) -> dict[Any, Estimate]:
            return {x: estimate(1e3 * rows.seconds) for x, rows in own.groupby(main, sort=False)}

        series = {
            caption(split, key): found
            for key, own in groups(frame, split)
            if (found := points(own))
        }
        title = f"Time by {main}" + (f", at {caption([*held], (*held.values(),))}" if held else "")
        draw: Callable[[], Any] = partial(plots.dots, series, "milliseconds")
        if design.is_numeric(main):
            draw = partial(plots.lines, series, _AXIS_NAMES.get(main, main), "milliseconds")
        if series:
            yield Plot(title, draw, "Medians, with 95% intervals from six runs on.")
