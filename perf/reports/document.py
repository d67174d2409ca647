"""What a report is made of. All of its strings are plain text, which each format escapes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from portable.perf.analysis.estimates import Estimate, Ratio
from portable.perf.results.rows import WIDE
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
            [Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows
        ]

    def is_numeric(self) -> list[bool]:
        columns = zip(*self.cells(), strict=True)
        return [any(cell.number is not None for cell in column) for column in columns]

    def text(self) -> str:
        rows = [self.heading, *([cell.text for cell in row] for row in self.cells())]
        sides = "".join(">" if is_number else "<" for is_number in self.is_numeric())
        return f"{self.title}\n{table(rows, sides)}"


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
    leads: bool = False  # whether the terminal prints it whole, before the other parts' tables

    def add(self, *blocks: Table | Plot) -> None:
        self.blocks += [block for block in blocks if isinstance(block, Plot) or block.rows]

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]


def as_text(parts: list[Part]) -> str:
    def tables(part: Part) -> list[str]:
        return [own.text() for own in part.tables if not own.is_detail]

    blocks: list[str] = []
    for part in parts:
        blocks += ["\n".join(part.answers), *tables(part)] if part.leads else []
    others = [part for part in parts if not part.leads]
    blocks += [text for part in others for text in tables(part)]
    blocks.append("\n".join(line for part in others for line in part.answers))
    return "\n\n".join(filter(None, blocks))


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
    if seconds.low == seconds.high:  # too few runs give no interval
        return time(seconds.median)
    spread = max(seconds.high - seconds.median, seconds.median - seconds.low) / seconds.median
    return Cell(f"{duration(seconds.median)} ±{spread:.0%}", seconds.median)


def _with_interval(ratio: Ratio, remark: str = "") -> str:
    if ratio.low == ratio.high and ratio.doubt == WIDE:  # it had too few samples for one
        return f"{ratio.median:.2f}" + (f" ({remark})" if remark else "")
    return f"{ratio.median:.2f} ({ratio.low:.2f}-{ratio.high:.2f}{remark and ', '}{remark})"


def stated(ratio: Ratio) -> str:
    """With its interval, for a sentence."""
    return _with_interval(ratio, "uncertain" if ratio.doubt else "")


def interval(ratio: Ratio | None) -> Cell:
    if ratio is None:
        return Cell("-")
    mark = f" ? {ratio.doubt}" if ratio.doubt else ""
    return Cell(_with_interval(ratio) + mark, ratio.median, is_marked=bool(ratio.doubt))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rate(amount: float | None, unit: str) -> Cell:
    if not amount:
        return Cell("-")
    power = min(max(int(math.log10(amount) // 3), 0), 4)
    return Cell(f"{amount / 1000**power:.1f} {' kMGT'[power].strip()}{unit}/s", amount)
