"""What a report is made of. All of its strings are plain text, which each format escapes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from portable.perf.analysis.estimates import Estimate, Ratio
from portable.support.console import duration, table

GOOD, FAIR, BAD = "#d5efd9", "#fdf0c4", "#f9d2cf"


class Cell(NamedTuple):
    text: str
    number: float | None = None  # what a workbook holds instead
    colour: str | None = None
    is_marked: bool = False  # as uncertain, so that its number must not stand alone


@dataclass
class Table:
    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""
    is_detail: bool = False  # left out of the terminal

    def cells(self) -> list[list[Cell]]:
        return [
            [Cell(each) if isinstance(each, str) else each for each in row] for row in self.rows
        ]

    def is_numeric(self) -> list[bool]:
        columns = zip(*self.cells(), strict=True)
        return [any(cell.number is not None for cell in column) for column in columns]

    def text(self) -> str:
        rows = [self.heading, *([cell.text for cell in row] for row in self.cells())]
        return f"{self.title}\n{table(rows, ''.join('<>'[each] for each in self.is_numeric()))}"


class Plot(NamedTuple):
    title: str
    draw: Callable[[], Any]  # gives a Matplotlib figure
    note: str = ""
    name: str = ""  # of its files. By default, made from its title.
    is_detail: bool = False  # folded on the page


@dataclass
class Part:
    title: str
    answers: list[str] = field(default_factory=list)  # which lead it
    blocks: list[Table | Plot] = field(default_factory=list)
    folds: bool = False  # whether the page folds all of its tables

    def add(self, *blocks: Table | Plot) -> None:
        self.blocks += [each for each in blocks if isinstance(each, Plot) or each.rows]

    @property
    def tables(self) -> list[Table]:
        return [each for each in self.blocks if isinstance(each, Table)]


def as_text(parts: list[Part]) -> str:
    tables = (each.text() for part in parts for each in part.tables if not each.is_detail)
    answers = "\n".join(line for part in parts for line in part.answers)
    return "\n\n".join(filter(None, [*tables, answers]))


def count(number: float) -> Cell:
    return Cell(f"{number:,.10g}", number)


def fixed(number: float | None, form: str = ".2f") -> Cell:
    return Cell("-") if number is None or math.isnan(number) else Cell(format(number, form), number)


def time(seconds: float | None) -> Cell:
    return Cell("-") if seconds is None else Cell(duration(seconds) if seconds else "0", seconds)


def timing(seconds: Estimate | None) -> Cell:
    """With the larger half of its interval."""
    if seconds is None:
        return Cell("-")
    if seconds.low == seconds.high:  # one run says nothing of its noise
        return time(seconds.median)
    spread = max(seconds.high - seconds.median, seconds.median - seconds.low) / seconds.median
    return Cell(f"{duration(seconds.median)} ±{spread:.0%}", seconds.median)


def stated(ratio: Ratio) -> str:
    """With its interval, for a sentence."""
    return (
        f"{ratio.median:.2f} ({ratio.low:.2f}-{ratio.high:.2f}{', uncertain' * bool(ratio.doubt)})"
    )


def interval(ratio: Ratio | None) -> Cell:
    if ratio is None:
        return Cell("-")
    text = f"{ratio.median:.2f} ({ratio.low:.2f}-{ratio.high:.2f})"
    return Cell(
        text + f" ? {ratio.doubt}" * bool(ratio.doubt), ratio.median, is_marked=bool(ratio.doubt)
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def rate(amount: float | None, unit: str) -> Cell:
    if not amount:
        return Cell("-")
    power = min(max(int(math.log10(amount) // 3), 0), 4)
    return Cell(f"{amount / 1000**power:.1f} {' kMGT'[power].strip()}{unit}/s", amount)
