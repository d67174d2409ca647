"""One run of the benchmark: measuring, printing and recording."""

from __future__ import annotations

import argparse
import contextlib
import json
from typing import Any

import portable as pt
from portable.perf.analysis.contests import Contest, contests_of
from portable.perf.baselines import frameworks, hand_written
from portable.perf.harness.runner import Measurement
from portable.perf.harness.steal import watch_steal
from portable.perf.peers import libraries, programs
from portable.perf.reports.building import STUDY
from portable.perf.reports.document import as_text
from portable.perf.reports.kernels import platform_part, portability_part
from portable.perf.reports.writing import report_on
from portable.perf.results.environment import file_checksum, new_session
from portable.perf.results.recording import Recorder
from portable.perf.results.rows import NATIVE, PORTABLE, Row
from portable.perf.studies.startup import measure_startup
from portable.runtime.selection import backend_class, backend_names, why_unavailable
from portable.support.console import duration, progress_bar, table

from .agenda import STARTUP, Agenda

JSON_FORMAT = 1
_STARTUP_STEPS = ("import", "first kernel", "next kernel", "first kernel from the cache")


def chosen_backends(named: list[str] | None, unavailable: dict[str, str]) -> list[pt.Backend]:
    if not named:
        names = [name for name in backend_names() if not backend_class(name).interprets]
        unavailable |= {name: reason for name in names if (reason := why_unavailable(name))}
        return [pt.get_backend(name) for name in names if name not in unavailable]
    backends = [pt.get_backend(name.strip()) for each in named for name in each.split(",")]
    for each in backends:
        if each.interprets:
            raise pt.ArgumentError(f"{each.name} is an interpreter, and is never benchmarked")
    return list(dict.fromkeys(backends))


def _as_json(contest: Contest) -> dict[str, Any]:
    def variant(name: str) -> dict[str, Any]:
        rows, seconds = contest.rows[name], contest.seconds(name)
        assert seconds is not None
        phases = {key: value for key, value in vars(rows[0]).items() if key.endswith("_seconds")}
        times = {"seconds": seconds.median, "interval": seconds[1:], **phases}
        return times | {"tuning": rows[0].note, "samples": [row.seconds for row in rows]}

    overhead, first = contest.ratio(PORTABLE, NATIVE), next(iter(contest.rows.values()))[0]
    return {
        "case": contest.problem,
        "size": contest.size,
        "work": first.work,
        "unit": first.unit,
        "overhead": overhead and overhead.median,
        "wrong": contest.failures,
        "variants": {name: variant(name) for name in contest.timed},
    }


class _Benchmark:
    def __init__(self, agenda: Agenda, recorder: Recorder | None, quiet: bool) -> None:
        self._agenda, self._recorder, self._quiet = agenda, recorder, quiet
        self.rows: list[Row] = []
        self.json: dict[str, Any] = {"format": JSON_FORMAT, "version": pt.__version__}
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

    def _record(self, rows: list[Row], *tables: list[Any]) -> None:
        self.rows += rows
        if self._recorder:
            self._recorder.expect(rows)
            self._recorder.session["tables"] += tables
            self._recorder.save_session()
            self._recorder.append(rows)

    def kernels(self, backend: pt.Backend, on_host: dict[str, Any]) -> list[Contest]:
        agenda, first, stolen = self._agenda, len(self.rows), watch_steal()
        with pt.use(backend), progress_bar(backend.name) as progress:
            own, cases = hand_written(backend), agenda.cases()
            if not backend.has_float64:
                left_out = dict.fromkeys(case.name for case, _ in cases if case.needs_float64)
                self.say(
                    f"{backend.name} has no float64 for {', '.join(left_out)}" * bool(left_out)
                )
                cases = [(case, size) for case, size in cases if not case.needs_float64]
            baselines = ({NATIVE: own} if own else {}) | ({} if backend.gpu_shaped else on_host)
            for done, (case, size) in enumerate(cases):
                progress(done, len(cases), case.name)
                measurement = Measurement(case, size, agenda.sources.get(case.name))
                self._record(measurement.rows(baselines, agenda.seconds))
        contests, share = contests_of(self.rows[first:]), stolen()
        for each in platform_part(contests, backend.name).tables[:2] if contests else ():
            self.say(each.text())
        self.say(f"the host took {share:.0%} of the time" * (share >= 0.03))
        facts = {
            "backend": backend.name,
            "device": backend.device,
            "workers": pt.concurrency(backend),
        }
        times = self._startup(backend.name) if STARTUP in agenda.wanted else None
        self.json["backends"].append(
            facts | {"startup_seconds": times, "cases": [*map(_as_json, contests)]}
        )
        return contests

    def _startup(self, backend: str) -> dict[str, float]:
        times, title = measure_startup(backend), f"{backend}: start-up"
        cells = [_STARTUP_STEPS, [*map(duration, times)]]
        self.say(f"{title}\n{table(cells, '>>>>')}")
        self._record([], [title, *cells])
        return times._asdict()

    def study(self, group: str, name: str, run: Any, backends: list[str]) -> None:
        stolen, section = watch_steal(), run()
        section.stolen = stolen()
        self.say(section.text())
        self.json[group][name] = section.as_json()
        tables = ([section.title, *each] for each in section.tables())
        self._record(section.rows(STUDY + name, name, backends), *tables)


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


def run(options: argparse.Namespace) -> int:
    agenda, unavailable = Agenda(options), dict[str, str]()
    if options.list:
        print(agenda.listing())
        return 0
    backends = chosen_backends(options.backend, unavailable)
    names = [each.name for each in backends]
    with pt.use(backends[0], options.threads), contextlib.ExitStack() as stack:
        studies, recorder = agenda.studies(names), None
        if options.out:
            session, files = (
                new_session(backends),
                [options.input, options.pairs, options.instances, options.genome],
            )
            session["inputs"] = {
                path: file_checksum(path)
                for path in (*files, *options.file)
                if path and path != "-"
            }
            recorder = stack.enter_context(Recorder(options.out, session))
            recorder.start()
        benchmark = _Benchmark(agenda, recorder, options.json)
        if agenda.cases() or STARTUP in agenda.wanted:
            rivals = {name for case, _ in agenda.cases() for name in case.written_in}
            is_on_host = not all(each.gpu_shaped for each in backends)
            on_host = frameworks.on_host(rivals if is_on_host else (), unavailable)
            contests = [
                each for backend in backends for each in benchmark.kernels(backend, on_host)
            ]
            benchmark.say(as_text([portability_part(contests)]) if contests else "")
        for study in studies:
            benchmark.study(*study, names)
        unavailable |= _absent_peers(benchmark.json, agenda)
        notes = [f"{name} is unavailable: {reason}" for name, reason in unavailable.items()]
        if recorder and (benchmark.rows or recorder.earlier.rows):
            notes.append(report_on(options.out, tables=False))
    print(
        json.dumps(benchmark.json | {"unavailable": unavailable})
        if options.json
        else "\n".join(notes)
    )
    return int(not all(row.correct for row in benchmark.rows))
