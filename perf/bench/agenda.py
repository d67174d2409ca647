"""Which cases and studies a benchmark runs, from its flags."""

from __future__ import annotations

import argparse
import dataclasses
import difflib
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms import read_sequences
from portable.algorithms.kmers.keys import checked_k
from portable.perf.analysis.portability import HEADLINE, STREAMS
from portable.perf.cases import FULL_LENGTH, obvious, simulations, suite
from portable.perf.cases.gpu import Gpu
from portable.perf.harness.case import Case
from portable.perf.harness.sections import Section
from portable.perf.harness.user_cases import load_cases
from portable.perf.inputs.decks import HostDeck, read_deck
from portable.perf.inputs.pairs import random_dna
from portable.perf.studies import checks, command_times, kmers, mpi, multiple_lcs, pairwise, pauses
from portable.support.console import table

STARTUP = "startup"
_SYNTHETIC_LENGTH, _LONGEST_INPUT = 100_000, 1_000_000
_COUNTED_LENGTH, _COUNTED_TEXT = 1 << 20, 20_000  # the executor is far slower than a device
_STUDIES: dict[str, Any] = {
    "pairwise": pairwise.CASES,
    "mlcs": multiple_lcs.CASES,
    "kmers": kmers.CASES,
    "mpi": mpi.CASES,
    "commands": command_times.CASES,
    "pauses": pauses.CASES,
    "checks": checks.CASES,
}
_GROUPS = {
    "headline": HEADLINE,
    "streams": STREAMS,
    "applications": suite.APPLICATIONS,
    "simulations": simulations.NAMES,
    "obvious": obvious.NAMES,
    **_STUDIES,
}
_JSON_NAMES = {"mlcs": "multiple_lcs"}


def _text(path: str | None, length: int) -> tuple[str, str]:
    if path is None:
        return random_dna(length, 0), f"{length:,} letters of random DNA"
    whole = "".join(record.sequence for record in read_sequences(path))
    text = whole[:_LONGEST_INPUT]
    return text, f"{'' if text == whole else 'the first '}{len(text):,} letters of {path}"


def _deck(folder: Path | None) -> HostDeck | None:
    if folder is None and (data := os.environ.get("PORTABLE_DATA")):
        folder = Path(data, "minibude") if Path(data, "minibude").is_dir() else None
    return read_deck(folder) if folder else None


class Agenda:
    """With a `gpu` and no --size, the cases have the sizes that fill it.

    If it `is_thorough`, it takes by default those that otherwise run only if they are named.
    """

    def __init__(
        self, options: argparse.Namespace, gpu: Gpu | None = None, *, is_thorough: bool = False
    ) -> None:
        self._only_if_named = set() if is_thorough else set(suite.ONLY_IF_NAMED)
        gpu = None if options.size else gpu
        self._counts = getattr(options, "counts", False)
        length = options.size or (_COUNTED_LENGTH if self._counts else FULL_LENGTH)
        self._options, self._scale = options, length / FULL_LENGTH
        self.seconds: float = (
            (0.08 if options.quick else 1) if options.seconds is None else options.seconds
        )
        self.most_seconds: float = (  # for one ratio
            (1 if options.quick else 4) if options.seconds is None else options.seconds
        )
        letters = _COUNTED_TEXT if self._counts else _SYNTHETIC_LENGTH
        if gpu:  # a thread seeks each of its windows
            letters = max(gpu.threads // 2, 4 * options.k)
        text, described = _text(options.input, letters)
        self.inputs = f"patterns of {options.k} in {described}"
        scales = [self._scale] if options.size or self._counts else suite.SCALES
        inputs = text, checked_k(options.k), _deck(options.deck)
        built_in = suite.filling(gpu, *inputs) if gpu else suite.built_in(scales, *inputs)
        self._not_quick = suite.not_quick() - (suite.QUICK_ON_GPUS if gpu else set())
        self._known = {case.name: case for case in built_in}
        self.sources: dict[str, str] = {}  # the file of each of the user's cases
        for path in options.file:
            for added in load_cases(path):
                if added.name in self.sources:
                    raise pt.InputError(f"{path}: another file has a case named {added.name!r}")
                self.sources[added.name] = path
                self._known[added.name] = (
                    dataclasses.replace(added, sizes=(options.size,), quick_sizes=())
                    if options.size
                    else added
                )
        self.wanted = list(dict.fromkeys(self._named() if options.case else self._implied()))

    def _named(self) -> Iterator[str]:
        names = [
            *self._known,
            STARTUP,
            *_GROUPS,
            *(name for group in _STUDIES.values() for name in group),
        ]
        for given in self._options.case:
            for name in [given] if given in names else map(str.strip, given.split(",")):
                if name not in names:
                    close = difflib.get_close_matches(name, names, 1)
                    hint = f"did you mean {close[0]!r}?" if close else "see --list"
                    raise pt.ArgumentError(f"there is no case {name!r}: {hint}")
                yield from [name] if name in self.sources else _GROUPS.get(name, [name])

    def _implied(self) -> list[str]:
        options = self._options
        implied = [
            *self.sources,
            *(["similar", "align"] if options.pairs else []),
            *(["beam"] if options.instances else []),
        ]
        if options.genome:
            implied += ["kmer-genome", "kmer-reads"]
        left_out = {STARTUP, *self._not_quick} if options.quick else self._only_if_named
        if self._counts:
            left_out = {STARTUP, *suite.not_quick(), *suite.CALIBRATION} - suite.QUICK_ON_GPUS
        return implied or [name for name in (*self._known, STARTUP) if name not in left_out]

    def cases(self) -> list[tuple[Case, int]]:
        chosen = (case for name, case in self._known.items() if name in self.wanted)
        return [(case, size) for case in chosen for size in self._sizes(case)]

    def case(self, name: str) -> Case:
        return self._known[name]

    def _sizes(self, case: Case) -> tuple[int, ...]:
        return (case.quick_sizes or case.sizes[:1]) if self._options.quick else case.sizes

    def wants_scaling(self, case: Case, size: int) -> bool:
        """Whether it runs on fewer threads too."""
        is_chosen = case.name in suite.ON_FEWER_THREADS and case.name not in self.sources
        return (is_chosen or self._options.scaling) and size == self._sizes(case)[-1]

    def studies(self, backends: list[str]) -> list[tuple[str, str, Callable[[], Section]]]:
        """Each one's group, its name, and the function that runs it."""
        options = self._options
        scale = self._scale * (suite.SCALES[0] if options.quick and not options.size else 1)
        inputs = {
            "pairwise": pairwise.Suite(backends, options.pairs, scale, self.seconds),
            "mlcs": multiple_lcs.Study(backends, options.instances, scale, options.time_limit),
            "kmers": kmers.Counting(backends, options.genome, scale),
            "mpi": mpi.Scaling(backends, scale),
            "commands": backends,
            "pauses": backends,
            "checks": checks.Suite(
                backends,
                [case for name, case in self._known.items() if name not in suite.CALIBRATION],
            ),
        }
        return [
            (_JSON_NAMES.get(group, group), name, partial(study, inputs[group]))
            for group, own in _STUDIES.items()
            for name, study in own.items()
            if name in self.wanted and name not in self.sources
        ]

    def listing(self) -> str:
        slow = self._not_quick - set(self.sources)
        rows = [
            (
                name,
                "no" if name in slow else "yes",
                "; ".join(f"{size:,}" for size in case.sizes),
                case.unit,
                case.summary,
            )
            for name, case in self._known.items()
            if name in self.sources or not self.sources
        ]
        cases = table([("case", "quick", "sizes", "unit", ""), *rows], "<<><<")
        groups = table(
            [("group", ""), *((name, " ".join(own)) for name, own in _GROUPS.items())], "<<"
        )
        note = (
            f"{STARTUP} times new processes. The last seven groups are studies, run only if named."
        )
        return cases if self.sources else f"{cases}\n\n{groups}\n\n{note}"
