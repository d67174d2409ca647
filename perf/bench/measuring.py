"""Measuring one case or study, with every baseline and peer that can run here."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import portable as pt
from portable.perf.baselines import Baseline, frameworks, gpu_peers, hand_written
from portable.perf.harness.case import Case
from portable.perf.harness.load import Meter
from portable.perf.harness.runner import Measurement
from portable.perf.harness.sections import Section
from portable.perf.harness.steal import watch_steal
from portable.perf.reports.building import STUDY
from portable.perf.results.recording import Recorder
from portable.perf.results.rows import Row
from portable.perf.studies.startup import Startup, measure_startup
from portable.support.console import duration

from .agenda import Agenda
from .building import Times

_STARTUP_STEPS = ("import", "first kernel", "next kernel", "first kernel from the cache")


@dataclass
class Measured:
    rows: list[Row] = field(default_factory=list)
    tables: list[list[Any]] = field(default_factory=list)  # a title, a heading, and rows of text
    tools: dict[str, str] = field(default_factory=dict)  # each rival's compiler
    absent: dict[str, str] = field(default_factory=dict)  # why each of the others did not run
    retaken: int = 0  # rounds that were disturbed

    def add_builds(self, built: Times) -> None:
        """Those that were made ahead, in other processes."""
        for row in self.rows:
            if row.compile_seconds is not None:
                ahead = built.get((row.problem, row.backend, row.variant), 0)
                row.compile_seconds = float(f"{row.compile_seconds + ahead:.5g}")

    def record(self, recorder: Recorder) -> None:
        session = recorder.session
        session["tables"] += self.tables
        session["tools"] |= self.tools
        session["absent"] |= self.absent
        session["retaken"] = session.get("retaken", 0) + self.retaken
        recorder.expect(self.rows)
        recorder.save_session()
        recorder.append(self.rows)


class Measurer:
    """It starts each baseline and peer once, when a case first needs it."""

    def __init__(self, agenda: Agenda, backends: Sequence[pt.Backend]) -> None:
        self._agenda, self._backends = agenda, backends
        self._absent: dict[str, str] = {}
        self._gpu_peers: dict[str, Any] = {}

    @functools.cached_property
    def _baselines(self) -> dict[pt.Backend, Baseline]:
        return {backend: own for backend in self._backends if (own := hand_written(backend))}

    @functools.cached_property
    def _host_peers(self) -> dict[str, Any]:
        if all(backend.gpu_shaped for backend in self._backends):
            return {}
        names = {name for case, _ in self._agenda.cases() for name in case.written_in}
        return frameworks.on_host(names, self._absent)

    def _peers_on(
        self, backend: pt.Backend, announce: Callable[[str], None], left_out: Mapping[str, str]
    ) -> list[Any]:
        """Even starting one may crash or hang, so each is announced as a variant is."""
        names = gpu_peers.NAMES if backend.cuda_device is not None else ()
        labels = {f"starting {name} on {backend.name}": name for name in names}
        for label, name in labels.items():
            if label in self._gpu_peers:
                continue
            announce(label)
            try:
                if label in left_out:
                    raise pt.BackendUnavailableError(left_out[label])
                self._gpu_peers[label] = gpu_peers.open_peer(name, backend)
            except pt.BackendUnavailableError as error:
                self._gpu_peers[label] = None
                self._absent[f"{name} on {backend.name}"] = str(error)
        return list(filter(None, map(self._gpu_peers.get, labels)))

    def case(
        self,
        case: Case,
        size: int,
        announce: Callable[[str], None] = lambda _: None,
        left_out: Mapping[str, str] | None = None,
    ) -> Measured:
        """`announce` and `left_out` are as for a `Measurement`."""
        agenda, found = self._agenda, Measured()
        able = [one for one in self._backends if one.has_float64 or not case.needs_float64]
        for backend in set(self._backends) - set(able):
            found.absent[f"{case.name} on {backend.name}"] = "the device has no float64"
        source = agenda.sources.get(case.name)
        peers = [*self._host_peers.values()]
        measurement = Measurement(case, size, able, source, announce, left_out)
        measurement.enter_backends(self._baselines)
        measurement.enter_peers(self._host_peers)
        for backend in able if source is None else ():
            on_gpu = self._peers_on(backend, announce, left_out or {})
            measurement.enter_gpu_peers(backend, on_gpu)
            peers += on_gpu
        if agenda.wants_scaling(case, size):
            measurement.enter_fewer_threads()
        found.rows = measurement.rows(agenda.most_seconds)
        found.retaken = measurement.retaken
        found.absent |= self._absent | measurement.skipped
        found.tools = {peer.name: peer.compiler for peer in peers}
        for baseline in self._baselines.values():
            if layer := getattr(baseline, "threading_layer", None):
                found.tools["Numba's threading layer"] = layer
        return found


def start_up(backend: str) -> tuple[Startup, Measured]:
    times = measure_startup(backend)
    table = [f"{backend}: start-up", _STARTUP_STEPS, [*map(duration, times)]]
    return times, Measured(tables=[table])


def study(name: str, run: Callable[[], Section], backends: list[str]) -> tuple[Section, Measured]:
    stolen, meter, section = watch_steal(), Meter(), run()
    section.stolen, section.load = stolen(), meter.load(pt.concurrency("numba"))
    tables = [[section.title, *cells] for cells in section.tables()]
    return section, Measured(section.rows(STUDY + name, name, backends), tables)
