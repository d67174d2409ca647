"""`portable check`."""

from __future__ import annotations

import argparse
import math
import shlex
import time
from functools import partial
from pathlib import Path

from portable.algorithms.reading import display_name
from portable.perf.bench import command
from portable.perf.bench.backends import chosen_backends
from portable.perf.reports.document import counted
from portable.perf.reports.formats.kinds import check_report
from portable.perf.results.environment import new_session
from portable.perf.results.recording import Recorder
from portable.support.console import at_least

from . import archive, work
from .log import PASSED, Log
from .privacy import anonymous
from .schedule import Schedule
from .steps import Kind, Stage, Step
from .visit import Visit
from .workers import Pool

_REPORT_SECONDS, _REPORT_SHARE = 45, 0.2  # of the time, the most that is kept for the report
_CLOSING_SECONDS = 2  # to end the processes and write the archive
_RECORDED_FLAGS = ("minutes", "programs", "timeout", "size", "seconds")


def _positive(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text}")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="portable-check", metavar="DIR", help="default: %(default)s")
    add("--minutes", type=_positive, metavar="M", help="stop by then; the next call goes on")
    add("--programs", type=at_least(0), default=24, metavar="N", help="random kernels to test")
    add("--dna", metavar="CSV", help="test these real pairs: columns a, b and edit_distance")
    add(
        "--timeout",
        type=_positive,
        metavar="S",
        help="a step that is silent for so long has hung (default: 60 on a GPU, else 900)",
    )
    command.add_choosing_arguments(parser)


def _command_line(options: argparse.Namespace) -> str:
    """Without the flags that name files."""
    words = ["portable", "check", *(["--quick"] if options.quick else [])]
    for name in _RECORDED_FLAGS:
        if (value := getattr(options, name)) is not None:
            words += f"--{name}", f"{value:.12g}"
    for name in ("case", "backend"):
        for value in getattr(options, name) or ():
            words += f"--{name}", value
    return shlex.join(words)


def _report(folder: Path, force: bool, deadline: float) -> str:
    """In a process of its own, so that it too keeps to the time."""
    step = Step(
        Kind.REPORT, "the host", "the report", partial(work.report, folder, force), math.inf
    )
    with Pool(Stage([step], 1)) as pool:
        for ending in pool.endings(deadline, lambda _: None):
            return str(ending.result or f"the report failed: {ending.cause}")
    return f"there was no time for the report: portable report {display_name(folder)} writes it"


def _print_outcomes(steps: list[Step], log: Log) -> int:
    """Gives the number that failed."""
    groups: dict[tuple[str, Kind], list[tuple[str, str | None]]] = {}
    for step in steps:
        groups.setdefault((step.place, step.kind), []).append((step.name, log.outcome(step)))
    failures = 0
    for (place, kind), own in groups.items():
        outcomes = [outcome for _, outcome in own]
        left = f", and {outcomes.count(None)} have not run" if None in outcomes else ""
        print(f"{place}: {outcomes.count(PASSED)} of {len(own)} {kind.value} passed{left}")
        for name, outcome in own:
            if outcome not in (None, PASSED):
                print(f"  failed: {name}: {str(outcome).splitlines()[0][:200]}")
                failures += 1
    return failures


def run(options: argparse.Namespace) -> int:
    started, seconds = time.monotonic(), 60 * (options.minutes or math.inf)
    deadline = started + seconds - _CLOSING_SECONDS
    defaults = argparse.ArgumentParser()
    command.add_arguments(defaults)
    options, unavailable = defaults.parse_args([], options), dict[str, str]()
    del options.command  # the rest goes to other processes, and this would not pickle
    backends = chosen_backends(options.backend, unavailable)
    schedule = Schedule(options, backends)
    hide = partial(
        anonymous, folders=[options.out, *([Path(options.dna).parent] if options.dna else [])]
    )
    session = new_session(backends)
    session["command"] = _command_line(options)
    session["absent"] = {name: hide(why) for name, why in unavailable.items()}

    check_report(options.out, force=options.force)
    archive.check(options.out, force=options.force)
    with Recorder(options.out, session, force=options.force) as recorder:
        recorder.start()
        log = Log(options.out, session)
        visit = Visit(schedule.stages, log, recorder, hide)
        try:
            visit.run(deadline - min(_REPORT_SECONDS, _REPORT_SHARE * seconds))
            if recorder.earlier.rows or session["expected"]:
                print(_report(options.out, options.force, deadline), end="\n\n")
        finally:
            too_large = archive.write_archive(options.out, log.path)

    failures = _print_outcomes(visit.steps, log)
    for name, why in session["absent"].items():
        print(f"{name} is unavailable: {why}")
    if not schedule.pairs:
        print("No real DNA was tested: --dna names some.")
    if too_large:
        print(f"The archive has no room for {', '.join(too_large)}.")
    verdict = "Something failed" if failures else "Every result was right"
    if left := len(visit.left):
        verdict += f" so far. Run the same command again for the other {counted(left, 'step')}"
    print(f"\n{verdict}. The file to send is {display_name(options.out / archive.NAME)}")
    return int(failures > 0)
