"""The order of a check: each GPU, then the CPUs, and then the simulators.

On each, all cores first take the tests and the builds. One process then has the machine to itself
for the timings. The most telling work comes first, since the time may run out at any step.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence
from functools import partial

import portable as pt
from portable.perf.analysis.portability import HEADLINE, PEAKS
from portable.perf.bench import building
from portable.perf.bench.agenda import STARTUP, Agenda
from portable.perf.cases import suite
from portable.perf.cases.gpu import Gpu
from portable.perf.harness.case import Case
from portable.perf.results.platforms import is_on_host

from . import work
from .devices import executors
from .real_dna import listed_pairs
from .steps import Kind, Stage, Step
from .trials import trials

# The two roofs, the five algorithms, and what GPU libraries are judged by.
_MOST_TELLING = (
    "triad", *PEAKS, *HEADLINE, "dot", "stencil", "scan", "sort", "histogram", "launch", "matmul",
)  # fmt: skip
_PATIENCE_ON_A_GPU, _PATIENCE = 60, 900  # seconds


def _in_order(cases: list[tuple[Case, int]]) -> list[tuple[Case, int]]:
    """A case's largest size tells most. Those without a baseline come last."""
    largest, without_baseline = dict(cases), suite.not_quick() - set(_MOST_TELLING)

    def rank(timing: tuple[Case, int]) -> tuple[bool, bool, int]:
        case, size = timing
        place = (*_MOST_TELLING, case.name).index(case.name)
        return case.name in without_baseline, size != largest[case], place

    return sorted(cases, key=rank)


class Schedule:
    def __init__(self, options: argparse.Namespace, backends: Sequence[pt.Backend]) -> None:
        self._options, self._gpu = options, Gpu.among(backends)
        self._agenda = Agenda(options, self._gpu, is_thorough=self._gpu is not None)
        self.pairs = listed_pairs(options.dna)
        gpus = [backend for backend in backends if not is_on_host(backend)]
        gpus.sort(key=lambda backend: backend.cuda_device is None)
        cpus = [backend for backend in backends if is_on_host(backend)]
        # The CPUs take turns, but a GPU should soon have one beside it in the report.
        groups = [*([gpu] for gpu in gpus), cpus[:1], cpus[1:]] if gpus else [cpus]
        self.stages: list[Stage] = []
        for group in filter(None, groups):
            patience = options.timeout or (_PATIENCE_ON_A_GPU if group[0] in gpus else _PATIENCE)
            preparing = [*self._tests(group, patience), *self._builds(group, patience)]
            self.stages.append(Stage(preparing, building.most_workers(group)))
            self.stages.append(Stage(list(self._timings(group, patience)), 1))
        if not options.backend and (simulators := executors()):
            tests = self._tests(simulators, options.timeout or _PATIENCE, are_real=False)
            self.stages.append(Stage(list(tests), building.most_workers(cpus or gpus)))

    def _tests(
        self, backends: list[pt.Backend], patience: float, *, are_real: bool = True
    ) -> Iterator[Step]:
        for backend in backends:
            own = trials(self._options.programs, backend, self.pairs if are_real else ())
            for name, trial in own.items():
                run = partial(work.test, backend.name, trial)
                yield Step(Kind.TEST, backend.name, name, run, patience)

    def _builds(self, backends: list[pt.Backend], patience: float) -> Iterator[Step]:
        cases = list(dict.fromkeys(case for case, _ in self._agenda.cases()))
        for task in building.tasks_for(cases, backends):
            name, place = task[0], task[1] or "the host"
            yield Step(Kind.BUILD, place, f"building {name}", partial(work.build, task), patience)

    def _timings(self, backends: list[pt.Backend], patience: float) -> Iterator[Step]:
        names = [backend.name for backend in backends]
        place, setting = " and ".join(names), work.Setting(self._options, self._gpu, tuple(names))
        for case, size in _in_order(self._agenda.cases()):
            run = partial(work.time_case, setting, case.name, size)
            yield Step(Kind.TIMING, place, f"{case.name} at {size:,}", run, patience)
        for name in names if STARTUP in self._agenda.wanted else ():
            yield Step(Kind.TIMING, name, STARTUP, partial(work.time_start_up, name), _PATIENCE)
        for _, name, _ in self._agenda.studies(names):  # which give no sign of life
            yield Step(Kind.TIMING, place, name, partial(work.run_study, setting, name), math.inf)
