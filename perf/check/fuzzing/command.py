"""`portable fuzz`."""

from __future__ import annotations

import argparse
import collections
import functools
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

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
from .faulty_batches import FaultyBatch
from .graphs import check_graph
from .hunting import BATCH, cases_of, failure

_BATCHES_A_PROCESS = 25  # since a build stays loaded until its process ends
_BATCHES_A_GRAPH = 4  # a graph takes several builds, and a batch often just one
_QUICK = {"POCL_WORK_GROUP_SPECIALIZATION": "0"}  # or PoCL would compile each kernel twice
_FAILURE = OutputKind("a report of a failure", starting_with(rb"On \S+, |The process ended with "))
_DONE = "done "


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


def _backends(options: argparse.Namespace) -> list[pt.Backend]:
    if not options.gpu_schedules:
        return chosen_backends(options.backend, {})
    drivers.expect_many_barriers()
    backends = chosen_backends(options.backend, {})
    twins = [gpu_shaped_twin(each) for each in backends if isinstance(each, OpenCLBackend)]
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


def _run_here(options: argparse.Namespace) -> int:
    """It prints a line for each batch: its number, its programs and its failures."""
    backends, total = _backends(options), 0
    for number, done in enumerate(range(0, options.programs, BATCH), options.first):
        count, hunt = min(BATCH, options.programs - done), _faulty if options.faulty else _right
        reports = hunt(backends, number, count)
        if reports:
            _keep(options, f"batch-{number}", "\n\n".join(reports))
        print(f"{_DONE}{number} {count} {len(reports)}", flush=True)
        total += len(reports)
    return int(total > 0)


def _run_apart(options: argparse.Namespace, first: int, count: int) -> collections.Counter[str]:
    """A batch that takes its process down is a failure, and the next ones get a new process."""
    tally: collections.Counter[str] = collections.Counter()
    while count > 0:
        line = [sys.executable, "-P", "-m", "portable", *options.command_line, "--here"]
        with tempfile.TemporaryDirectory(prefix="portable-fuzz-") as cache:
            own = {"PORTABLE_CACHE_DIR": cache, "POCL_CACHE_DIR": cache}
            done = subprocess.run(
                [*line, f"--first={first}", f"--programs={count}"], capture_output=True, text=True,
                errors="replace", env=_QUICK | dict(os.environ) | own, check=False,
            )  # fmt: skip
        for each in (each.split() for each in done.stdout.splitlines() if each.startswith(_DONE)):
            tally.update(programs=int(each[2]), failures=int(each[3]) > 0)
            first, count = first + 1, count - BATCH
        if done.returncode == 130:  # Ctrl-C
            break
        if count > 0:
            _keep(
                options,
                f"batch-{first}",
                f"The process ended with status {done.returncode}.\n{done.stderr}",
            )
            tally.update(failures=1)
            first, count = first + 1, count - BATCH
    return tally


def run(options: argparse.Namespace) -> int:
    if options.here:
        return _run_here(options)
    if not (names := [each.name for each in _backends(options)]):
        raise pt.BackendUnavailableError("GPU schedules need NVRTC, or an OpenCL driver")
    share = BATCH * min(-(-options.programs // (BATCH * options.jobs)), _BATCHES_A_PROCESS)
    tally: collections.Counter[str] = collections.Counter()
    pool, run_apart = ThreadPoolExecutor(options.jobs), functools.partial(_run_apart, options)
    try:
        parts = [
            pool.submit(run_apart, options.first + at // BATCH, min(share, options.programs - at))
            for at in range(0, options.programs, share)
        ]
        with progress_bar("fuzzing") as draw:
            for part in as_completed(parts):
                tally += part.result()
                draw(tally["programs"], options.programs, f"{tally['failures']} failed")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    verdict = (
        f"{tally['failures']:,} batches failed: see {options.out}"
        if tally["failures"]
        else "each gave what Python gives"
    )
    print(f"{tally['programs']:,} programs on {', '.join(names)}: {verdict}")
    return int(tally["failures"] > 0)
