"""Filling the caches of kernels and baselines on all cores, before anything is timed."""

from __future__ import annotations

import contextlib
import functools
import multiprocessing
import signal
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import portable as pt
from portable.perf.baselines import frameworks, hand_written
from portable.perf.cases import suite
from portable.perf.harness.case import Case
from portable.perf.harness.phases import compile_seconds
from portable.perf.inputs.pairs import random_dna
from portable.perf.results import platforms
from portable.perf.results.rows import NATIVE, PORTABLE
from portable.runtime import cache
from portable.support.host import host_memory, usable_cores

from . import output

Task = tuple[str, str]  # a case and a backend, or a peer and nothing
Times = dict[tuple[str, str, str], float]  # by case, backend and variant
_FEWEST_TASKS, _SCALE = 12, 1e-3
_BYTES_A_WORKER = 1 << 30  # its compilers on the host, or its context and arrays on a GPU
_COMPILED_PEERS = (*frameworks.C, "Kokkos")
_own_baseline = functools.cache(hand_written)


@functools.cache
def _small_cases() -> dict[str, Case]:
    return {case.name: case for case in suite.built_in([_SCALE], random_dna(1000, 0), 64)}


def build_or_raise(task: Task) -> Times:
    """By running the case once, at a small size."""
    (name, backend), times = task, Times()
    if not backend:
        frameworks.on_host([name], {})
        return times
    case = _small_cases()[name]
    with pt.use(backend) as chosen:
        if case.needs_float64 and not chosen.has_float64:
            return times
        with pt.profile() as profile:
            problem = case.prepare(case.sizes[0])
            assert callable(problem.run)
            problem.run()
        times[name, backend, PORTABLE] = compile_seconds(profile)
        if problem.by_hand and (baseline := _own_baseline(chosen)):
            started = time.perf_counter()
            for run in problem.by_hand(baseline).values():
                run()
            chosen.fence()
            times[name, backend, NATIVE] = time.perf_counter() - started
    return times


def _build(task: Task) -> Times:
    with contextlib.suppress(Exception):  # the measurement will meet it too, and report it
        return build_or_raise(task)
    return {}


def tasks_for(cases: Sequence[Case], backends: Sequence[pt.Backend]) -> list[Task]:
    """For built-in cases. The last of those take longest, and so go first."""
    tasks = [(case.name, backend.name) for case in cases[::-1] for backend in backends]
    if all(backend.gpu_shaped for backend in backends):
        return tasks
    peers = (name for name in _COMPILED_PEERS if any(name in case.written_in for case in cases))
    return [*((name, "") for name in peers), *tasks]


def most_workers(backends: Sequence[pt.Backend]) -> int:
    """One for each core, if there is memory for so many."""
    memory = min(host_memory(), *(backend.memory for backend in backends))
    return max(min(usable_cores(), memory // _BYTES_A_WORKER), 1)


def build_ahead(cases: Sequence[Case], backends: Sequence[pt.Backend], *, quiet: bool) -> Times:
    """Gives the seconds that each case took to compile, if this did the work."""
    tasks = tasks_for(cases, backends)
    key = [
        pt.__version__,
        repr(tasks),
        str(platforms.vector_bits()),
        *map(platforms.compiler_of, backends),
    ]
    workers, times = most_workers(backends), Times()
    if len(tasks) < _FEWEST_TASKS or workers == 1 or cache.read("benchmark", key):
        return times
    spawning: Any = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, spawning, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        with output.progress("building", quiet=quiet) as progress:
            for done, (task, own) in enumerate(zip(tasks, pool.map(_build, tasks), strict=True)):
                progress(done, len(tasks), " on ".join(filter(None, task)))
                times |= own
        cache.write("benchmark", key, b"built")
    except BrokenExecutor:  # what is not built yet is built when it is measured
        pass
    finally:
        pool.shutdown(cancel_futures=True)
    return times
