"""`portable fuzz`."""

from __future__ import annotations

import argparse
import functools
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import portable as pt
from portable.algorithms.outputs import (
    OutputKind,
    check_outputs,
    starting_with,
    write_file,
    writing,
)
from portable.backends.opencl import OpenCLBackend, drivers
from portable.perf.bench.backends import chosen_backends
from portable.support.console import at_least, progress_bar
from portable.support.host import usable_cores

from ..devices import executors, gpu_shaped_twin
from ..errors import WrongError
from ..steps import Kind, Progress, Stage, Step
from ..workers import Pool
from .faulty_batches import FaultyBatch
from .graphs import check_graph
from .hunting import BATCH, cases_of, failure

_BATCHES_A_PROCESS = 25  # since a build stays loaded until its process ends
_BATCHES_A_GRAPH = 4  # a graph takes several builds, and a batch often just one
_QUICK = {"POCL_WORK_GROUP_SPECIALIZATION": "0"}  # or PoCL would compile each kernel twice
_FAILURE = OutputKind("a report of a failure", starting_with(rb"On \S+, |The process ended with "))
_PATIENCE = 600  # seconds, for one build or one kernel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--programs", type=at_least(1), default=200, metavar="N", help="default: %(default)s")
    add(
        "--first",
        type=at_least(0),
        default=0,
        metavar="BATCH",
        help=f"of {BATCH} programs each (default: 0)",
    )
    add("--faulty", action="store_true", help="write programs that go wrong for some inputs")
    add("--backend", action="append", help="may be repeated (default: every device)")
    add(
        "--gpu-schedules",
        action="store_true",
        help="use the PTX executor, and OpenCL with a GPU's schedules",
    )
    add(
        "--jobs",
        type=at_least(1),
        default=usable_cores(),
        metavar="N",
        help="processes (default: one a core)",
    )
    add(
        "--out",
        type=Path,
        default="portable-fuzz",
        metavar="DIR",
        help="for failures (default: %(default)s)",
    )
    add("--here", action="store_true", help="run in this process, as a debugger needs")


def _backends(names: list[str] | None, gpu_schedules: bool) -> list[pt.Backend]:
    if not gpu_schedules:
        return chosen_backends(names, {})
    drivers.expect_many_barriers()
    backends = chosen_backends(names, {})
    twins = [gpu_shaped_twin(backend) for backend in backends if isinstance(backend, OpenCLBackend)]
    return [*executors()[-1:], *twins]


def _keep(options: argparse.Namespace, name: str, report: str) -> None:
    with writing(options.out):
        options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / f"{name}.txt"
    check_outputs([(path, _FAILURE)], force=options.force)
    write_file(path, report.encode())


def _right(backends: list[pt.Backend], number: int, count: int) -> list[str]:
    cases, reports = [(case, case.batch()) for case in cases_of(number, count)], list[str]()
    for backend in backends:
        with pt.use(backend, threads=1):
            reports += filter(None, (failure(*pair, shrinks=not reports) for pair in cases))
            try:
                if number % _BATCHES_A_GRAPH == 0:
                    check_graph(number // _BATCHES_A_GRAPH)
            except WrongError as error:
                reports.append(f"On {backend.name}, {error}")
    return reports


def _faulty(backends: list[pt.Backend], number: int, count: int) -> list[str]:
    batch, reports = FaultyBatch(number, range(number * BATCH, number * BATCH + count)), list[str]()
    for backend in backends:
        with pt.use(backend):
            reports += batch.faults()
    return reports


class _Task(NamedTuple):
    """One batch, and where to run it."""

    number: int
    programs: int
    is_faulty: bool
    backends: list[str] | None
    gpu_schedules: bool

    def reports(self) -> list[str]:
        hunt = _faulty if self.is_faulty else _right
        return hunt(_backends(self.backends, self.gpu_schedules), self.number, self.programs)


def _in_a_worker(task: _Task, cache: str, _: Progress) -> list[str]:
    """Its builds are of no use later, so they stay out of the user's caches."""
    os.environ.update(_QUICK | dict(os.environ), PORTABLE_CACHE_DIR=cache, POCL_CACHE_DIR=cache)
    return task.reports()


def _run_apart(tasks: list[_Task], jobs: int) -> Iterator[tuple[_Task, list[str]]]:
    """A batch that crashes or hangs is a failure, and the next ones get a new process."""
    for first in range(0, len(tasks), jobs * _BATCHES_A_PROCESS):
        with tempfile.TemporaryDirectory(prefix="portable-fuzz-") as cache:
            steps = {}
            for task in tasks[first : first + jobs * _BATCHES_A_PROCESS]:
                work = functools.partial(_in_a_worker, task, cache)
                steps[Step(Kind.TEST, "", f"batch {task.number}", work, _PATIENCE)] = task
            with Pool(Stage(list(steps), jobs)) as pool:
                for ending in pool.endings(math.inf, lambda _: None):
                    crash = f"The process ended with a failure: {ending.failure}"
                    yield steps[ending.step], [crash] if ending.failure else ending.result


def run(options: argparse.Namespace) -> int:
    devices = options.backend, options.gpu_schedules
    if not (names := [backend.name for backend in _backends(*devices)]):
        raise pt.BackendUnavailableError("GPU schedules need NVRTC, or an OpenCL driver")
    tasks = [
        _Task(number, min(BATCH, options.programs - before), options.faulty, *devices)
        for number, before in enumerate(range(0, options.programs, BATCH), options.first)
    ]
    here = ((task, task.reports()) for task in tasks)
    programs = failures = 0
    with progress_bar("fuzzing") as draw:
        for task, reports in here if options.here else _run_apart(tasks, options.jobs):
            if reports:
                _keep(options, f"batch-{task.number}", "\n\n".join(reports))
            programs, failures = programs + task.programs, failures + bool(reports)
            draw(programs, options.programs, f"{failures} failed")
    verdict = "each gave what Python gives"
    if failures:
        verdict = f"{failures:,} batches failed: see {options.out}"
    print(f"{programs:,} programs on {', '.join(names)}: {verdict}")
    return int(failures > 0)
