"""One run of the benchmark: measuring, printing and recording."""

from __future__ import annotations

import argparse
import contextlib
import json
from typing import Any

import portable as pt
from portable.perf.analysis.contests import contests_of
from portable.perf.cases.gpu import Gpu
from portable.perf.peers import libraries, programs
from portable.perf.reports.document import as_text
from portable.perf.reports.formats.kinds import check_report
from portable.perf.reports.questions import kernel_parts
from portable.perf.reports.writing import report_on
from portable.perf.results import platforms
from portable.perf.results.environment import file_checksum, new_session
from portable.perf.results.recording import Recorder
from portable.perf.results.rows import BENCH, THREADS, Row
from portable.support.console import table

from . import as_json, output
from .agenda import STARTUP, Agenda
from .backends import chosen_backends
from .building import build_ahead
from .measuring import Measured, Measurer, start_up, study


class _Benchmark:
    def __init__(self, agenda: Agenda, recorder: Recorder | None, quiet: bool) -> None:
        self._agenda, self._recorder, self._quiet = agenda, recorder, quiet
        self.rows: list[Row] = []
        self.unavailable: dict[str, str] = {}
        self.json: dict[str, Any] = {"format": as_json.FORMAT, "version": pt.__version__}
        self.json |= {
            "inputs": agenda.inputs,
            "backends": [],
            "pairwise": {},
            "multiple_lcs": {},
            "kmers": {},
            "mpi": {},
            "commands": {},
        }

    def say(self, text: str) -> None:
        if text and not self._quiet:
            print(text, end="\n\n", flush=True)

    def _record(self, measured: Measured) -> None:
        self.rows += measured.rows
        self.unavailable |= measured.absent
        if self._recorder:
            measured.record(self._recorder)

    def cases(self, backends: list[pt.Backend]) -> None:
        agenda, cases = self._agenda, self._agenda.cases()
        built_in = dict.fromkeys(case for case, _ in cases if case.name not in agenda.sources)
        built = build_ahead(list(built_in), backends, quiet=self._quiet)
        measurer = Measurer(agenda, backends)
        with output.progress("timing", quiet=self._quiet) as progress:
            for done, (case, size) in enumerate(cases):
                progress(done, len(cases), f"{case.name} at {size:,}")
                measured = measurer.case(case, size)
                measured.add_builds(built)
                self._record(measured)

    def platforms(self, backends: list[pt.Backend]) -> None:
        usual, fewer = (
            contests_of(row for row in self.rows if row.experiment == name)
            for name in (BENCH, THREADS)
        )
        for backend in backends:
            own = (contest for contest in usual if contest.platform.backend == backend.name)
            facts = {
                "backend": backend.name,
                "device": backend.device,
                "workers": pt.concurrency(backend),
                "processor": platforms.processor_of(backend),
                "compiler": platforms.compiler_of(backend),
                "vector_bits": platforms.vector_bits() if platforms.is_on_host(backend) else None,
                "startup_seconds": self._startup(backend.name)
                if STARTUP in self._agenda.wanted
                else None,
                "cases": [as_json.case_as_json(contest, fewer) for contest in own],
            }
            self.json["backends"].append(facts)
        if not self._quiet:
            self.say(as_text(kernel_parts(self.rows)))

    def _startup(self, backend: str) -> dict[str, float]:
        times, measured = start_up(backend)
        [[title, *cells]] = measured.tables
        self.say(f"{title}\n{table(cells, '>>>>')}")
        self._record(measured)
        return times._asdict()

    def study(self, group: str, name: str, run: Any, backends: list[str]) -> None:
        section, measured = study(name, run, backends)
        self.say(section.text())
        self.json.setdefault(group, {})[name] = section.as_json()
        self._record(measured)


def _absent_peers(found: dict[str, Any], agenda: Agenda) -> dict[str, str]:
    absent = {
        peer: f"install the system's package '{program}'"
        for peer, [program, *_] in programs.PEERS.items()
        if found["kmers"] and not programs.is_installed(peer)
    }
    if found["pairwise"] or "bitparallel" in agenda.wanted:
        found["peers"] = libraries.versions()
        absent |= {
            name: "install the extra 'peers'"
            for name, version in found["peers"].items()
            if not version
        }
    return absent


def _recorder(options: argparse.Namespace, backends: list[pt.Backend]) -> Recorder:
    session = new_session(backends)
    files = options.input, options.pairs, options.instances, options.genome, *options.file
    session["inputs"] = {path: file_checksum(path) for path in files if path and path != "-"}
    check_report(options.out, force=options.force)
    return Recorder(options.out, session, force=options.force)


def _measure(options: argparse.Namespace) -> tuple[_Benchmark, list[str]]:
    """With the lines that end the output."""
    unavailable: dict[str, str] = {}
    backends = chosen_backends(options.backend, unavailable)
    agenda, names = Agenda(options, Gpu.among(backends)), [backend.name for backend in backends]
    with pt.use(backends[0], options.threads), contextlib.ExitStack() as stack:
        studies, recorder = agenda.studies(names), None
        if options.out:
            recorder = stack.enter_context(_recorder(options, backends))
            recorder.start()
        benchmark = _Benchmark(agenda, recorder, options.json)
        benchmark.unavailable |= unavailable
        if agenda.cases() or STARTUP in agenda.wanted:
            benchmark.cases(backends)
            benchmark.platforms(backends)
        for group, name, run in studies:
            benchmark.study(group, name, run, names)
        benchmark.unavailable |= _absent_peers(benchmark.json, agenda)
        notes = [f"{name} is unavailable: {why}" for name, why in benchmark.unavailable.items()]
        if recorder:
            recorder.session["absent"] |= benchmark.unavailable
            recorder.save_session()
            if benchmark.rows or recorder.earlier.rows:
                notes.append(report_on(options.out, force=options.force, tables=False))
    return benchmark, notes


def run(options: argparse.Namespace) -> int:
    if options.list:
        print(Agenda(options).listing())
        return 0
    with output.prints_to_standard_error() if options.json else contextlib.nullcontext():
        benchmark, notes = _measure(options)
    whole = benchmark.json | {"unavailable": benchmark.unavailable}
    print(json.dumps(whole) if options.json else "\n".join(notes))
    return int(not all(row.correct for row in benchmark.rows))
