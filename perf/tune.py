"""`portable tune`: each size's candidates take turns on a case of the benchmark."""

from __future__ import annotations

import argparse
import contextlib
import json
import statistics
import time
from typing import NamedTuple

import portable as pt
from portable.algorithms import sizes
from portable.algorithms.reading import display_name
from portable.runtime import tuning
from portable.runtime.tuning import Size
from portable.std.sorting import TILE
from portable.support.console import duration, progress_bar, table

from .analysis.estimates import FEWEST_VALUES, estimate
from .bench.command import add_sampling_arguments
from .cases import FULL_LENGTH, suite
from .cases.stream import prepared_triad
from .harness.case import Case
from .harness.runner import Variant
from .inputs.pairs import random_dna

JUDGES = {  # the case that decides each size
    tuning.RANGE_GROUP: "prepared-triad",
    TILE: "sort",
    sizes.CELL_PIECE: "antidiagonal-dp",
    sizes.CELL_TEAM: "antidiagonal-dp",
    sizes.BIT_PIECE: "bitparallel",
    sizes.BIT_TEAM: "bitparallel",
    sizes.BLOCK_ROWS: "bitparallel",
    sizes.FRONT_TEAM: "ukkonen",
    sizes.KMER_TILES: "kmer-counting",
    sizes.KMER_TEAM: "kmer-counting",
    sizes.UPDATE_STRINGS: "pheromone-update",
    sizes.ENUMERATION_TEAM: "enumeration",
    sizes.BEAM_TEAM: "beam-search",
}
_WORTH_KEEPING = 0.97  # of the default's time


class Trial(NamedTuple):
    size: str
    case: str
    seconds: dict[int, float]  # each candidate's median, with the default's first
    chosen: int


def judges(scale: float) -> dict[Size, Case]:
    cases = [*suite.built_in([scale], random_dna(64, 0), 1), prepared_triad(scale)]
    return {size: case for size, name in JUDGES.items() for case in cases if case.name == name}


def checked_variants(size: Size, case: Case) -> dict[int, Variant]:
    """The case at each candidate, on the backend in use."""
    backend, variants = pt.get_backend(), {}
    for value in size.candidates(backend):
        with size.on_trial(value):
            problem = case.prepare(case.sizes[-1])
            assert callable(problem.run)
            variants[value] = Variant(problem.run, problem, backend)
            if not variants[value].is_right():
                raise pt.BackendError(
                    f"{case.name} is wrong with {size.name} at {value}, so a kernel or device is "
                    "faulty. Nothing was kept"
                )
    return variants


def winner(samples: dict[int, list[float]]) -> int:
    """The first, unless another is faster by more than the noise."""
    default, usual = next(iter(samples.items()))
    ratios = {
        value: estimate(own / other for own, other in zip(times, usual, strict=True))
        for value, times in samples.items()
    }
    surely = [
        key for key, ratio in ratios.items() if ratio.high < 1 and ratio.median < _WORTH_KEEPING
    ]
    return min(surely, key=lambda value: ratios[value].median, default=default)


def _trial(size: Size, case: Case, seconds: float) -> Trial:
    variants = checked_variants(size, case)
    order, deadline = list(variants), time.perf_counter() + seconds
    while len(variants[order[0]].samples) < FEWEST_VALUES or time.perf_counter() < deadline:
        for value in order:
            with size.on_trial(value):
                variants[value].samples.append(variants[value].sample(case.repeats))
        order = order[1:] + order[:1]
    samples = {value: variant.samples for value, variant in variants.items()}
    medians = {value: statistics.median(seconds) for value, seconds in samples.items()}
    return Trial(size.name, case.name, medians, winner(samples))


def _trials(cases: dict[Size, Case], seconds: float) -> list[Trial]:
    """One size at a time, from the defaults, each with the winners before it."""
    backend, trials = pt.get_backend(), list[Trial]()
    with contextlib.ExitStack() as held, progress_bar("tuning") as progress:
        for size in JUDGES:
            held.enter_context(size.on_trial(size.candidates(backend)[0]))
        for size, case in cases.items():
            progress(len(trials), len(cases), size.name)
            trials.append(_trial(size, case, seconds))
            held.enter_context(size.on_trial(trials[-1].chosen))
    return trials


def _as_table(trials: list[Trial]) -> str:
    rows = [("size", "case", "chosen", "gain", "times, with the default's first")]
    for trial in trials:
        gain = next(iter(trial.seconds.values())) / trial.seconds[trial.chosen]
        times = ", ".join(f"{value}: {duration(own)}" for value, own in trial.seconds.items())
        rows.append((trial.size, trial.case, str(trial.chosen), f"{gain:.2f}x", times))
    return table(rows, "<<>><")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sampling_arguments(parser, "each size (default: 2)")
    add = parser.add_argument
    names = [judge.name for judge in JUDGES]
    add("--only", action="append", choices=names, metavar="NAME", help="this size; repeatable")
    add("--dry-run", action="store_true", help="measure, but keep nothing")
    add("--reset", action="store_true", help="measure nothing, and return to the defaults")


def run(options: argparse.Namespace) -> None:
    backend = pt.get_backend()
    if backend.interprets:
        raise pt.ArgumentError(f"{backend.name} is an interpreter, and is never tuned")
    tuning.read()  # a file that could not be added to is refused before the work
    wanted = [judge for judge in JUDGES if not options.only or judge.name in options.only]
    cases = {
        size: case
        for size, case in judges((options.size or FULL_LENGTH) / FULL_LENGTH).items()
        if size in wanted and len(size.candidates(backend)) > 1 and not options.reset
    }
    trials = _trials(cases, 2 if options.seconds is None else options.seconds)
    chosen = {size: size.candidates(backend)[0] for size in wanted}
    chosen |= {size: trial.chosen for size, trial in zip(cases, trials, strict=True)}
    if not options.dry_run:
        tuning.keep(backend, chosen)
    if options.json:
        facts = {"backend": backend.name, "device": backend.device}
        facts["file"] = "" if options.dry_run else str(tuning.path())
        print(json.dumps(facts | {"sizes": [trial._asdict() for trial in trials]}))
        return
    print(f"{backend.name}: {backend.device}\n")
    print((f"{_as_table(trials)}\n\n" if trials else ""), end="")
    print("nothing was kept" if options.dry_run else f"kept in {display_name(tuning.path())}")
