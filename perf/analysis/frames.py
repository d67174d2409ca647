"""Rows as pandas frames, and the factors that an experiment varies."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from portable.perf.results.rows import COLUMNS, Row

from .contests import Platform, platform_names
from .estimates import estimate
from .selection import fields_of

Frame = Any


def frame_of(rows: Iterable[Row]) -> Frame:
    """Only sound settings: one that was wrong once is never counted."""
    rows = list(rows)
    wrong = {(row.setting, row.device) for row in rows if not row.correct}
    sound = [row for row in rows if (row.setting, row.device) not in wrong]
    frame = pd.DataFrame(map(fields_of, sound)) if sound else pd.DataFrame(columns=COLUMNS)
    names = platform_names(Platform(row.backend, row.device, 0) for row in rows)
    frame["platform"] = [names[Platform(row.backend, row.device, 0)] for row in sound]
    numbers = ["seconds", "dissimilarity", "value"]
    return frame.astype(dict.fromkeys(numbers, float))


def groups(frame: Frame, columns: list[str]) -> list[tuple[tuple[Any, ...], Frame]]:
    """In the order of their first rows. With no columns, the frame is one group."""
    return list(frame.groupby(columns, sort=False, dropna=False)) if columns else [((), frame)]


def summarised(frame: Frame, columns: list[str]) -> Frame:
    """For each group: its runs, their median time with its interval, and their mean value."""
    return pd.DataFrame(
        [
            (*key, len(own), *estimate(own.seconds), own.value.mean())
            for key, own in groups(frame, columns)
        ],
        columns=[*columns, "runs", "median", "low", "high", "mean value"],
    )


class Design:
    """An experiment's `contender`s, and the `axes` along which they are compared.

    A contender is an algorithm with those of its options that are not numbers or not everyone's.
    """

    def __init__(self, frame: Frame) -> None:
        frame = frame.dropna(axis="columns", how="all")
        options = [name for name in frame if name not in (*COLUMNS, "platform")]
        shared = [
            name for name in options if frame[name].dtype.kind == "f" and frame[name].notna().all()
        ]
        own = [name for name in options if name not in shared and frame[name].nunique(False) > 1]

        is_one_problem = frame.problem.nunique() == 1

        def contender(row: Any) -> str:
            named = (f"{name}={spelled(row[name])}" for name in own if pd.notna(row[name]))
            label = " ".join(named)
            return label if label and is_one_problem else f"{row.problem} {label}".strip()

        self.frame = frame.assign(contender=frame.apply(contender, axis="columns"))
        self.contenders = list(self.frame.contender.unique())
        factors = [name for name in ("input", "size", "dissimilarity") if name in frame]
        if len(groups(frame, factors)) == frame.input.nunique():  # an input has one size
            factors = ["input"]
        factors += [*shared, "threads", "platform"]
        self.axes = [name for name in factors if frame[name].nunique(False) > 1]

    def levels(self, axis: str) -> list[Any]:
        values = self.frame[axis].dropna().unique().tolist()
        return sorted(values) if self.is_numeric(axis) else values

    def is_numeric(self, axis: str) -> bool:
        return self.frame[axis].dtype.kind in "if"


def spelled(value: Any) -> str:
    if isinstance(value, str | bool):
        return str(value)
    return "-" if pd.isna(value) else f"{value:,.10g}"
