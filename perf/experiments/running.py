"""Turning experiments into runs, and making those that a folder does not have yet."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import portable as pt
from portable.algorithms.reading import display_name
from portable.perf.harness.case import Problem
from portable.perf.harness.load import WINDOW, Load, Meter, yardstick_seconds
from portable.perf.harness.variants import Variant, wait_until_idle
from portable.perf.inputs.problems import Input, Synthetic, from_files
from portable.perf.results.recording import Recorder
from portable.perf.results.rows import DISTURBED, PORTABLE, Row, plain_text

from .catalogue import ALGORITHMS, Options
from .plan import Experiment

_TRIES, _TOO_LONG_TO_RETAKE = 2, 5  # of a run that is disturbed, and its seconds
_MOST_RUNS = 10**6


class Run(NamedTuple):
    row: Row  # as yet without its outcome
    data: Input
    options: Options


def _inputs(plan: Experiment) -> Iterator[tuple[Input, bool]]:
    """Each one, and whether it is held out of the models' fits."""
    if plan.files:
        yield from ((source, False) for source in from_files(plan.form, plan.files))
        return
    held_out = plan.held_out_sizes, plan.held_out_dissimilarities
    grids = [(False, plan.sizes, plan.dissimilarities)]
    if any(held_out):
        grids.append((True, held_out[0] or plan.sizes, held_out[1] or plan.dissimilarities))
    found: dict[Synthetic, bool] = {}
    for generator, (is_held_out, sizes, shares) in itertools.product(plan.generator, grids):
        rates: list[Any] = shares if generator in ("dots", "mutated") else [None]
        counts = plan.strings if plan.form == "strings" else [0]
        for count, size, rate in itertools.product(counts, sizes, rates):
            found.setdefault(
                Synthetic(plan.form, generator, size, rate, count, plan.seed), is_held_out
            )
    yield from ((source.load(), is_held_out) for source, is_held_out in found.items())


def _settings(plan: Experiment) -> Iterator[tuple[str, Options]]:
    for name in plan.algorithms:
        own = {key: value for key, value in plan.options.items() if key in ALGORITHMS[name].options}
        for values in itertools.product(*own.values()):
            chosen = {key: value for key, value in zip(own, values, strict=True) if value != "auto"}
            yield name, ALGORITHMS[name].with_defaults(chosen)


def platforms(plan: Experiment) -> list[tuple[pt.Backend, int]]:
    """Counts of threads beyond a device's become all that it has."""
    found = []
    for backend in map(pt.get_backend, plan.backends or [None]):  # type: ignore[list-item]
        if backend.interprets:
            raise pt.ArgumentError(f"{backend.name} is an interpreter, and is never timed")
        most = backend.workers
        found += [(backend, most if backend.gpu_shaped else min(n, most)) for n in plan.threads]
    return list(dict.fromkeys(found))


def runs_of(plan: Experiment) -> list[Run]:
    """All first repeats come first, so that drift does not favour one setting."""
    factors: list[Any] = [
        range(plan.repeats),
        [*_inputs(plan)],
        [*_settings(plan)],
        platforms(plan),
    ]
    if (count := math.prod(map(len, factors))) > _MOST_RUNS:
        raise pt.ArgumentError(f"{plan.name} has {count:,} runs, and the limit is {_MOST_RUNS:,}")
    runs = []
    for repeat, (data, held_out), (name, options), (backend, threads) in itertools.product(
        *factors
    ):
        seed = plan.seed + repeat * (plan.form == "strings")
        row = Row(
            name, data.size, backend.name, PORTABLE, threads, repeat=repeat, experiment=plan.name,
            input=data.name, dissimilarity=data.dissimilarity, seed=seed, held_out=held_out,
            options=" ".join(f"{key}={value}" for key, value in options.items()),
            work=data.work, unit=data.unit, device=backend.device,
        )  # fmt: skip
        runs.append(Run(row, data, options | {"seed": seed} if plan.form == "strings" else options))
    return runs


def start(recorder: Recorder, plans: list[Experiment], runs: list[Run]) -> set[tuple[Any, int]]:
    """Record what is planned, and give the setting and repeat of each run still to be made."""
    session, folder = recorder.session, display_name(recorder.folder)
    session["inputs"] = {
        plain_text(f"{run.row.experiment}: {run.data.label}"): run.data.checksum for run in runs
    }
    session["experiments"] = {
        plan.name: {"title": plan.title, "seed": plan.seed, "published": plan.published}
        for plan in plans
    }
    for earlier in recorder.earlier.sessions:
        for name, own in session["experiments"].items():
            if earlier["experiments"].get(name, own)["seed"] != own["seed"]:
                raise pt.ArgumentError(
                    f"{folder}: it has {name} with another seed: choose another --out"
                )
        for name, checksum in session["inputs"].items():
            if earlier["inputs"].get(name, checksum) != checksum:
                raise pt.ArgumentError(
                    f"{folder}: an input has changed since its runs here ({name}): choose another "
                    "--out"
                )
    planned = {(run.row.setting, run.row.repeat) for run in runs}
    recorder.expect(run.row for run in runs)
    recorder.start(
        lambda row: row.check in ("", row.checksum()) or (row.setting, row.repeat) not in planned
    )
    return planned - {(row.setting, row.repeat) for row in recorder.earlier.rows}


def _timed(variant: Variant, threads: int) -> tuple[float, float, Load]:
    """The least of the benchmark's samples and of the yardstick's, within one measure of load."""
    for _ in range(_TRIES):
        wait_until_idle()
        meter, times, yardsticks = Meter(), list[float](), [yardstick_seconds()]
        variant.calibrate(1)
        while meter.seconds < WINDOW:
            times.append(variant.sample())
            yardsticks.append(yardstick_seconds())
        load = meter.load(threads)
        if not load.is_disturbing or meter.seconds > _TOO_LONG_TO_RETAKE:
            break
    return min(*times, *variant.trials, math.inf), min(yardsticks), load


def measured(run: Run, is_warm: bool) -> Row:
    row, algorithm = run.row, ALGORITHMS[run.row.problem]

    result: Any = None

    def call() -> None:
        nonlocal result
        result = algorithm.call(*run.data.arguments, **run.options)
        if getattr(result, "stopped", None):  # a search takes Ctrl-C for a wish to finish
            raise KeyboardInterrupt

    try:
        with pt.use(row.backend, row.threads) as backend:
            if not is_warm:
                call()
            variant = Variant(call, Problem(call, bool), backend, threads=row.threads)
            seconds, yardstick, load = _timed(variant, 1 if backend.gpu_shaped else row.threads)
            is_right = algorithm.is_right(run.data, run.options, result)
    except pt.BackendError as error:
        return dataclasses.replace(row, correct=False, note=str(error))
    except pt.ArgumentError as error:
        raise pt.ArgumentError(f"{row.experiment}, {row.problem}: {error}") from None
    if not is_right:
        return dataclasses.replace(row, correct=False, note="its result is wrong")
    doubt, value = DISTURBED if load.is_disturbing else "", float(algorithm.value(result))
    return dataclasses.replace(
        row,
        seconds=seconds,
        value=value,
        load=load.share,
        uncertain=doubt,
        yardstick_seconds=yardstick,
    )
