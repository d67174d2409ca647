"""`portable bench --counts`: what each variant of a case does on the PTX executor."""

from __future__ import annotations

import argparse
import contextlib
import json
from collections.abc import Mapping
from typing import Any

import portable as pt
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.counting import Counter
from portable.backends.cuda.ptx.stand_in import StandIn
from portable.perf.baselines.cub import Cub
from portable.perf.baselines.cuda import HandWritten
from portable.perf.harness.case import Case, Problem, Run, Runs
from portable.perf.reports import counts as report
from portable.perf.reports.document import as_text
from portable.perf.reports.formats.kinds import check_report
from portable.perf.reports.writing import report_on
from portable.perf.results.environment import new_session
from portable.perf.results.recording import Recorder

from . import as_json, output
from .agenda import Agenda

_ARCHITECTURE = 90
_FOR_TIMES = ("backend", "seconds", "threads", "vector_bits", "scaling", "time_limit")
_FOR_STUDIES = ("pairs", "instances", "genome")


def _counted(run: Run, problem: Problem, cupy: StandIn) -> dict[str, Any]:
    problem.reset()
    problem.wipe()
    pt.fence()
    cupy.driver.memory.counter = counter = Counter()
    try:
        result = run()
    finally:
        cupy.driver.memory.counter = None
    counts = counter.counts()
    derived = {
        "sectors": counts.sectors,
        "busy_warps": counts.busy_warps,
        "loads_in_flight": counts.loads_in_flight,
    }
    return {**counts._asdict(), **derived, "correct": bool(problem.check(result))}


def _best(runs: Runs, problem: Problem, cupy: StandIn) -> dict[str, Any] | None:
    """Of several tunings, a wrong one or else that with the least instructions times sectors."""
    named = runs if isinstance(runs, Mapping) else {"": runs}
    found: list[dict[str, Any]] = [
        _counted(run, problem, cupy) | {"tuning": name} for name, run in named.items()
    ]
    return min(found, key=lambda x: (x["correct"], x["instructions"] * x["sectors"]), default=None)


def count_case(
    case: Case, size: int, cupy: StandIn, rivals: tuple[HandWritten, Cub | None]
) -> dict[str, Any]:
    """On the backend in use, which `cupy` stands behind."""
    problem, (by_hand, cub) = case.prepare(size), rivals
    cub = cub if case.name in Cub.cases else None
    variants = {
        report.LAYER: problem.run,
        report.BY_HAND: problem.by_hand(by_hand) if problem.by_hand else {},
        report.CUB: problem.by_hand(cub) if problem.by_hand and cub else {},
    }
    found = {name: own for name, runs in variants.items() if (own := _best(runs, problem, cupy))}
    return {"case": case.name, "size": size, "variants": found}


def _count(agenda: Agenda, unavailable: dict[str, str], *, quiet: bool) -> dict[str, Any]:
    cupy, cases = StandIn(_ARCHITECTURE, capacity=1 << 34), agenda.cases()
    backend, found, cub = CudaBackend("cuda", 0, cupy), [], None
    try:
        cub = Cub(backend)
    except pt.BackendUnavailableError as error:
        unavailable[report.CUB] = str(error)
    rivals = HandWritten(backend), cub
    with pt.use(backend), output.progress("counting", quiet=quiet) as progress:
        for done, (case, size) in enumerate(cases):
            progress(done, len(cases), f"{case.name} at {size:,}")
            found.append(count_case(case, size, cupy, rivals))
    return {
        "target": backend.target,
        "nvrtc": ".".join(map(str, cupy.cuda.nvrtc.getVersion()[:2])),
        "multiprocessors": backend.workers,
        "cases": found,
    }


def run(options: argparse.Namespace) -> int:
    for name in (*_FOR_TIMES, *_FOR_STUDIES):
        if getattr(options, name) not in (None, False):
            raise pt.ArgumentError(
                f"--counts runs cases on the PTX executor and times nothing, so it takes no "
                f"--{name.replace('_', '-')}"
            )
    agenda, unavailable, notes = Agenda(options), dict[str, str](), []
    if strays := set(agenda.wanted) - {case.name for case, _ in agenda.cases()}:
        raise pt.ArgumentError(f"{min(strays)} is a study of times, and has no counts")
    with contextlib.ExitStack() as stack:
        if options.json:
            stack.enter_context(output.prints_to_standard_error())
        recorder = None
        if options.out:
            check_report(options.out, force=options.force)
            recorder = Recorder(options.out, new_session([]), force=options.force)
            stack.enter_context(recorder)
        counts = _count(agenda, unavailable, quiet=options.json)
        if recorder:
            recorder.session |= {"counts": counts, "absent": unavailable}
            recorder.start()
            notes.append(report_on(options.out, force=options.force, tables=False))
    whole = {"format": as_json.FORMAT, "version": pt.__version__, "counts": counts}
    notes += [f"{name} is unavailable: {why}" for name, why in unavailable.items()]
    text = "\n".join([as_text([report.counts_part([counts])]), *notes])
    print(json.dumps(whole | {"unavailable": unavailable}) if options.json else text)
    variants = (variant for case in counts["cases"] for variant in case["variants"].values())
    return int(not all(variant["correct"] for variant in variants))
