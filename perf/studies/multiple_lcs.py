"""Whole searches: how long their answers are beside published ones, and how long they take."""

from __future__ import annotations

import re
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms import multiple_lcs
from portable.algorithms.letters import as_integers
from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.algorithms.multiple_lcs.instance import Instance, encode
from portable.algorithms.multiple_lcs.reading import read_strings
from portable.perf.baselines import hand_written
from portable.perf.cases.multiple_lcs import random_strings
from portable.perf.harness.contest import Entrants, hold
from portable.perf.harness.sections import BY_HAND, Section
from portable.perf.inputs.listing import read_rows

_NUMBER = re.compile(r"\d+(,\d\d?|\.\d+)?([eE][+-]?\d\d?)?")  # 1,234 would be ambiguous
_SEEDS = 5
_TIMED_COUNTS = (10, 100)  # of strings, in the instances on which the colony is timed


class Listed(NamedTuple):
    name: str
    strings: Any
    published: dict[str, float]


def read_instances(path: str) -> list[Listed]:
    """A CSV file whose column `file` names files beside it. Its columns of numbers are shown."""
    rows, instances = read_rows(path), list[Listed]()
    numeric = {name for _, row in rows for name in row if name and _NUMBER.fullmatch(row[name])}
    for number, row in rows:
        name, published = row.pop("file", ""), {}
        if not name:
            raise pt.InputError(f"{path}, line {number}: expected a name under the heading file")
        for heading in filter(numeric.__contains__, row):
            if not _NUMBER.fullmatch(row[heading]):
                raise pt.InputError(
                    f"{path}, line {number}: {row[heading]!r} under {heading} is no plain number"
                )
            published[heading] = float(row[heading].replace(",", "."))
        if instances and published.keys() != instances[0].published.keys():
            raise pt.InputError(f"{path}, line {number}: this row has fewer or more fields")
        instances.append(Listed(name, read_strings(Path(path).parent / name), published))
    if not instances:
        raise pt.InputError(f"{path}: it lists no instances")
    return instances


def _timed(search: Callable[[], Any]) -> tuple[int, float]:
    started = time.perf_counter()
    return search().length, time.perf_counter() - started


def _with_total(rows: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    headings = next(iter(rows.values()))
    return rows | {
        "total": {heading: sum(row[heading] for row in rows.values()) for heading in headings}
    }


class Study:
    """Lengths do not depend on the backend, so only the first is used for them."""

    def __init__(
        self, backends: list[str], listed: str | None, scale: float, time_limit: float | None
    ) -> None:
        self._backends, self._scale, self._time_limit = backends, min(scale, 1), time_limit
        self._iterations = self._sized(2000)
        self._instances = read_instances(listed) if listed else [
            Listed(f"{count} random strings", random_strings(count, self._sized(600)), {})
            for count in _TIMED_COUNTS
        ]  # fmt: skip

    def _sized(self, full: int) -> int:
        return max(int(full * self._scale), 20)

    def _search(self, strings: Any, *arguments: Any, **options: Any) -> Callable[[], Any]:
        return partial(multiple_lcs, strings, *arguments, backend=self._backends[0], **options)

    def beam(self) -> Section:
        rows = {}
        for name, strings, published in self._instances:
            self._search(strings, width=1)()  # compiles
            length, seconds = _timed(self._search(strings, time_limit=self._time_limit))
            rows[name] = {"length": length, "seconds": seconds, **published}
        setting = f"for {self._time_limit:g} s" if self._time_limit else "at its defaults"
        return Section(f"beam search {setting}, on {self._backends[0]}", figures=_with_total(rows))

    def ants(self) -> Section:
        rows = {}
        for name, strings, published in self._instances:
            search = partial(self._search, strings, "aco", iterations=self._iterations)
            lengths, times = zip(
                *(_timed(search(seed=seed)) for seed in range(_SEEDS)), strict=True
            )
            own = {"mean length": statistics.mean(lengths), "seconds": statistics.median(times)}
            rows[name] = own | published
        title = f"32 ants, {self._iterations:,} iterations, {_SEEDS} seeds, on {self._backends[0]}"
        return Section(title, figures=_with_total(rows))

    def ant_overhead(self) -> Section:
        section = Section(f"32 ants, {self._iterations:,} iterations, from strings to history")
        section.speedups["numba vs hand-written"] = "numba", [BY_HAND]
        for name, strings, _ in self._instances:
            if len(strings) in _TIMED_COUNTS and len(encode([*map(as_integers, strings)])[1]) == 4:
                entrants: Entrants = {
                    backend: partial(self._history, strings, backend) for backend in self._backends
                }
                if "numba" in entrants:
                    entrants[BY_HAND] = partial(self._history_by_hand, strings)
                section.outcomes.append(
                    hold(name, len(strings), entrants, [*entrants.values()][-1](), 0)
                )
        return section

    def _history(self, strings: Any, backend: str) -> list[int]:
        return multiple_lcs(strings, "aco", iterations=self._iterations, backend=backend).history

    def _history_by_hand(self, strings: Any) -> Any:
        with pt.use("numba") as backend:
            instance = Instance(encode([*map(as_integers, strings)])[0], 4)
            baseline: Any = hand_written(backend)
            return baseline.evolve(Colonies(instance, AntOptions(), 0), self._iterations)

    def genetic(self) -> Section:
        rows = {}
        for length in (100, 500, 1000):
            strings = random_strings(6, self._sized(length))
            beam = self._search(strings)().length
            for population in (600, 1000):
                search = partial(self._search, strings, population=self._sized(population))
                ga, hga = (
                    np.array([_timed(search(method, seed)) for seed in range(3)])
                    for method in ("ga", "hga")
                )
                rows[f"{len(strings[0]):,} letters, {self._sized(population):,} masks"] = {
                    "beam": beam,
                    "ga": float(ga[:, 0].mean()),
                    "hga": float(hga[:, 0].mean()),
                    "ga / beam": float(ga[:, 0].mean()) / beam,
                    "hga / beam": float(hga[:, 0].mean()) / beam,
                    "hga seconds": float(np.median(hga[:, 1])),
                }
        return Section("six random DNA strings: mean lengths over 3 seeds", figures=rows)


CASES: dict[str, Callable[[Study], Section]] = {
    "beam": Study.beam,
    "ants": Study.ants,
    "ant-overhead": Study.ant_overhead,
    "genetic": Study.genetic,
}
