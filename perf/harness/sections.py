"""A group of contests as a table, as JSON and as rows."""

from __future__ import annotations

import statistics
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import portable as pt
from portable.perf.results.rows import DISTURBED, NATIVE, PORTABLE, Row
from portable.support.console import duration, table

from .contest import Outcome
from .load import Load

BY_HAND = "hand-written"  # how the name of a baseline among the entrants starts
_PEERS = ("edlib", "RapidFuzz", "WFA2", "Jellyfish", "KMC")
Comparison = tuple[str, list[str]]  # an entrant, and those whose fastest it is measured against


def _formatted(column: tuple[float, ...]) -> list[str]:
    is_whole = all(number == int(number) for number in column) or min(column) >= 1000
    decimals = 0 if is_whole else 2 if min(column) < 5 else 1
    return [f"{number:,.{decimals}f}" for number in column]


def _facts(entrant: str, backends: list[str]) -> dict[str, Any]:
    """An entrant is a backend, a peer, a baseline, or a method on the first backend."""
    backend = entrant if entrant in backends else backends[0]
    facts = {"backend": backend, "variant": PORTABLE, "threads": pt.concurrency(backend)}
    if entrant.startswith(_PEERS):
        return facts | {"backend": "numba", "variant": entrant, "threads": pt.concurrency("numba")}
    if entrant.startswith(BY_HAND):
        facts |= {"backend": "numba", "variant": NATIVE, "threads": pt.concurrency("numba")}
    return facts if entrant in backends else facts | {"options": f"method={entrant}"}


@dataclass
class Section:
    title: str
    outcomes: list[Outcome] = field(default_factory=list)
    speedups: dict[str, Comparison] = field(default_factory=dict)  # by a column's heading
    figures: dict[str, dict[str, float]] = field(default_factory=dict)  # what is not a time
    note: str = ""
    stolen: float = 0  # the share of the processors' time that a host took meanwhile
    load: Load = Load(None, False)  # noqa: RUF009 - it is a tuple

    def _ratios(self) -> dict[str, list[float | None]]:
        columns = {
            heading: [outcome.speedup(*comparison) for outcome in self.outcomes]
            for heading, comparison in self.speedups.items()
        }
        return {heading: ratios for heading, ratios in columns.items() if any(ratios)}

    def _times(self) -> list[list[str]]:
        named = (name for outcome in self.outcomes for name in (*outcome.samples, *outcome.wrong))
        entrants, ratios = list(dict.fromkeys(named)), self._ratios()

        def time_of(outcome: Outcome, entrant: str) -> str:
            if entrant in outcome.samples:
                return duration(outcome.seconds(entrant))
            return "WRONG" if entrant in outcome.wrong else "-"

        rows = [["", *entrants, *ratios]]
        for place, result in enumerate(self.outcomes):
            own = (f"{column[place]:.2f}x" if column[place] else "-" for column in ratios.values())
            rows.append([result.name, *(time_of(result, entrant) for entrant in entrants), *own])
        if ratios and len(self.outcomes) > 3:
            means = (statistics.geometric_mean(filter(None, column)) for column in ratios.values())
            rows.append(["geometric mean", *[""] * len(entrants), *(f"{x:.2f}x" for x in means)])
        return rows

    def _figures(self) -> list[list[str]]:
        headings = list(next(iter(self.figures.values())))
        columns = zip(*(row.values() for row in self.figures.values()), strict=True)
        rows = zip(self.figures, *map(_formatted, columns), strict=True)
        return [["", *headings], *map(list, rows)]

    def tables(self) -> list[list[list[str]]]:
        parts = [self._times()] if self.outcomes else []
        return [*parts, self._figures()] if self.figures else parts

    def rows(self, experiment: str, problem: str, backends: list[str]) -> list[Row]:
        rows = []
        for outcome in self.outcomes:
            for entrant in (*outcome.samples, *outcome.wrong):
                facts = _facts(entrant, backends) | outcome.facts.get(entrant, {})
                facts |= {"experiment": experiment, "input": outcome.name}
                facts |= {"load": self.load.share, "uncertain": DISTURBED * self.load.is_disturbing}
                facts["device"] = pt.get_backend(facts["backend"]).device
                row = partial(Row, problem, outcome.size, **facts)
                samples = enumerate(outcome.samples.get(entrant, []))
                rows += [row(seconds=seconds, repeat=n) for n, seconds in samples] or [
                    row(correct=False)
                ]
        return rows

    def text(self) -> str:
        tables = (table(rows, "<" + ">" * (len(rows[0]) - 1)) for rows in self.tables())
        warning = f"the host took {self.stolen:.0%} of the time" if self.stolen >= 0.03 else ""
        if self.load.is_disturbing:
            warning = f"DISTURBED: other programs took {self.load.share:.0%} of the processor"
        return "\n".join(filter(None, [self.title, *tables, self.note, warning]))

    def as_json(self) -> dict[str, Any]:
        ratios = self._ratios()
        contests = [
            {
                "name": outcome.name,
                "seconds": {entrant: outcome.seconds(entrant) for entrant in outcome.samples},
                "speedups": {heading: column[place] for heading, column in ratios.items()},
                "wrong": outcome.wrong,
                "samples": outcome.samples,
            }
            for place, outcome in enumerate(self.outcomes)
        ]
        return {
            "title": self.title,
            "contests": contests,
            "figures": self.figures,
            "note": self.note,
            "stolen": self.stolen,
            "load": self.load.share,
        }
