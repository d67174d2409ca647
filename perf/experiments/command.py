"""`portable experiment`."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import json
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import portable as pt
from portable.support.console import progress_bar, table

if TYPE_CHECKING:
    from .plan import Experiment

_LISTS = {
    "--algorithm": "dp, ukkonen or another: see --list",
    "--backend": "numba, opencl or cuda; a device as opencl:1",
    "--block-size": "of the DP's blocks",
    "--size": "of synthetic inputs",
    "--dissimilarity": "percent, of synthetic pairs",
    "--generator": "dots, mutated or unrelated",
}


def _values(text: str) -> list[Any]:
    """With commas between them. What reads as a number or a truth value is one."""

    def typed(word: str) -> Any:
        with contextlib.suppress(ValueError):
            return json.loads(word.lower().removesuffix("%"))
        return word

    return [typed(word.strip()) for word in text.split(",")]


def _setting(text: str) -> tuple[str, Any]:
    name, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    found = _values(values)
    return name.strip(), found if len(found) > 1 else found[0]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", nargs="?", metavar="PLAN", help="a TOML file, a seqfile or a plan's name")
    add("--list", action="store_true", help="show the plans and algorithms; with a plan, its runs")
    add("--out", type=Path, metavar="DIR", help="add to these results (default: results-PLAN)")
    add("--scale", type=float, default=1.0, help="multiplies synthetic sizes, and iterations")
    add("--input", nargs="+", action="extend", metavar="FILE", help="in place of the plan's inputs")
    add("--threads", metavar="RANGE", help="such as 1-6, 2,4 or all")
    add("--repeats", type=int, metavar="N")
    add("--seed", type=int, metavar="N")
    for flag, meaning in _LISTS.items():
        add(flag, type=_values, action="extend", metavar="A,B", help=meaning)
    add("--set", type=_setting, action="append", metavar="NAME=A,B", help="any other setting")
    add("--json", action="store_true", help="print every row of the folder as JSON")


def _flags(options: argparse.Namespace) -> dict[str, Any]:
    names = [flag[2:].replace("-", "_") for flag in _LISTS]
    flags = {name: getattr(options, name) for name in (*names, "threads", "repeats", "seed")}
    flags |= {"files": options.input, **dict(options.set or [])}
    return {name: value for name, value in flags.items() if value is not None}


def _list() -> None:
    from .catalogue import ALGORITHMS
    from .plan import shipped

    plans = [(name, text.partition("\n")[0].strip("# ")) for name, text in shipped().items()]
    known = [
        (name, algorithm.form, " ".join(algorithm.options))
        for name, algorithm in ALGORITHMS.items()
    ]
    print(table([("plan", ""), *plans], "<<"), end="\n\n")
    print(table([("algorithm", "input", "options"), *known], "<<<"))


def _plans(options: argparse.Namespace) -> list[Experiment]:
    from .plan import read_plan

    if not (options.plan or options.input or options.size):
        raise pt.ArgumentError("give a plan, a seqfile, --input or --size (see --list)")
    if not (math.isfinite(options.scale) and options.scale > 0):
        raise pt.ArgumentError(f"--scale must be above 0, not {options.scale}")
    return [plan.scaled(options.scale) for plan in read_plan(options.plan, _flags(options))]


def _make(options: argparse.Namespace, plans: list[Experiment], folder: Path) -> set[Any]:
    """Gives the settings that were planned."""
    from portable.mpi import Ranks
    from portable.perf.reports.formats.kinds import check_report
    from portable.perf.results.environment import new_session
    from portable.perf.results.recording import Recorder

    from . import nodes, running

    ranks = Ranks(options.comm)
    timers = sorted(set(ranks.allgather(ranks.on_node()[0])))
    own_plans = plans if ranks.rank in timers else []
    runs = [run for plan in own_plans for run in running.runs_of(plan)]
    session = new_session(platform for plan in own_plans for platform, _ in running.platforms(plan))
    nodes.require_one_plan(ranks, timers, runs, session)
    ranks.from_first(lambda: check_report(folder, force=options.force))
    recorder = Recorder(folder, session, force=options.force)
    with contextlib.nullcontext() if ranks.rank else recorder:
        left = ranks.from_first(lambda: running.start(recorder, plans, runs))
        notes = [f"{len(runs) - len(left):,} of {len(runs):,} runs are done"]
        for note in (*recorder.earlier.faults, *notes * (len(left) < len(runs))):
            print(f"portable experiment: {note}", file=sys.stderr)
        own = nodes.share(runs, timers.index(ranks.rank), len(timers)) if runs else []
        with progress_bar("runs") as progress:
            own = [run for run in own if (run.row.setting, run.row.repeat) in left]
            nodes.make(ranks, own, recorder.append, progress)
    return {run.row.setting for run in runs}


def run(options: argparse.Namespace) -> int:
    from portable.perf.reports.writing import report_on
    from portable.perf.results.reading import read_folder

    from .running import runs_of

    if options.list and not options.plan:
        _list()
        return 0
    plans = _plans(options)
    if options.list:
        rows = [(plan.name, f"{len(runs_of(plan)):,}", plan.title) for plan in plans]
        print(table([("experiment", "runs", ""), *rows], "<><"))
        return 0
    stem = re.sub(r"[^\w.-]", "_", Path(options.plan or "experiment").stem)
    folder = options.out or Path(f"results-{stem}")
    planned = _make(options, plans, folder)
    if options.comm and options.comm.rank:
        return 0
    summary, recorded = report_on(folder, force=options.force), read_folder(folder).rows
    print(json.dumps([*map(dataclasses.asdict, recorded)]) if options.json else summary)
    return int(any(not row.correct and row.setting in planned for row in recorded))
