"""What the steps of a check do, in the processes that take them."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import portable as pt
from portable.perf.bench import building, measuring
from portable.perf.bench.agenda import Agenda
from portable.perf.bench.measuring import Measured, Measurer
from portable.perf.cases.gpu import Gpu
from portable.perf.reports.writing import report_on

from .devices import open_device
from .steps import Progress


@dataclass(frozen=True)
class Setting:
    """All that a process needs to make the same cases as the command has."""

    options: argparse.Namespace
    gpu: Gpu | None
    backends: tuple[str, ...]

    def __hash__(self) -> int:
        return hash(self.backends)


@functools.cache
def _agenda_and_measurer(setting: Setting) -> tuple[Agenda, Measurer]:
    backends = [pt.get_backend(name) for name in setting.backends]
    agenda = Agenda(setting.options, setting.gpu)
    return agenda, Measurer(agenda, backends)


def test(device: str, trial: Callable[[], None], _: Progress) -> None:
    with pt.use(open_device(device)) as backend:
        trial()
        backend.wait()  # so that its fault is not laid on the next test


def build(task: building.Task, _: Progress) -> building.Times:
    return building.build_or_raise(task)


def time_case(setting: Setting, name: str, size: int, progress: Progress) -> Measured:
    agenda, measurer = _agenda_and_measurer(setting)
    with pt.use(setting.backends[0]):
        return measurer.case(agenda.case(name), size, *progress)


def time_start_up(backend: str, _: Progress) -> Measured:
    return measuring.start_up(backend)[1]


def run_study(setting: Setting, name: str, _: Progress) -> Measured:
    agenda, backends = _agenda_and_measurer(setting)[0], list(setting.backends)
    [run] = (run for _, own, run in agenda.studies(backends) if own == name)
    with pt.use(backends[0]):
        return measuring.study(name, run, backends)[1]


def report(folder: Path, force: bool, _: Progress) -> str:
    return report_on(folder, force=force)
