"""`portable report`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import portable as pt

if TYPE_CHECKING:
    from portable.perf.results.reading import Results

_MOST_FAULTS = 30  # in the terminal. The report has them all.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="results, from one machine or several")
    add("--out", type=Path, metavar="DIR", help="default: the one folder, or else ./report")
    add("--baseline", type=Path, metavar="OLD", help="exit with 1 on a regression since these")
    add("--where", action="append", default=[], metavar="CONDITION", help="such as 'size>=1000'")
    add("--group", default="", metavar="A,B", help="add a table of medians by these columns")


def _copy_rows(results: Results, out: Path, *, force: bool) -> None:
    """Only an earlier copy may be written over."""
    from portable.algorithms.outputs import write_file
    from portable.algorithms.reading import display_name
    from portable.perf.results.reading import RESULTS, read_folder, table_text
    from portable.perf.results.recording import check_manifest, make_folder, write_manifest

    if (out / RESULTS).exists() and not read_folder(out).is_merged:
        raise pt.ArgumentError(
            f"{display_name(out)}: its own results would be lost: choose another --out"
        )
    check_manifest(out, force=force)
    make_folder(out)
    kept = {row.setting for row in results.rows}
    sessions = [
        session | {"expected": [own for own in session["expected"] if tuple(own[:-1]) in kept]}
        for session in results.sessions
    ]
    write_manifest(out, sessions, merged=True)
    write_file(out / RESULTS, table_text(results.rows).encode())


def run(options: argparse.Namespace) -> int:
    from portable.algorithms.reading import display_name
    from portable.perf.analysis.changes import compare, unmatched
    from portable.perf.analysis.selection import check_columns, select
    from portable.perf.results.reading import RESULTS, load

    from .building import build, needs_models
    from .document import as_text
    from .formats.kinds import check_report
    from .writing import check_libraries, write_report

    results, changes, left_out = load(options.folders), [], []
    if options.group or needs_models(results):
        check_libraries()
    results.rows = select(results.rows, options.where)
    group = list(dict.fromkeys(filter(None, map(str.strip, options.group.split(",")))))
    check_columns(group, results.rows)
    if options.baseline:
        old = load([options.baseline])
        results.faults += old.faults
        left_out = unmatched(old.rows, results.rows)
        if not (changes := compare(old.rows, results.rows)):
            raise pt.InputError(
                f"{display_name(options.baseline)}: it shares no case, size, options, input, "
                "device and threads with these results"
                + "".join(f"\n  {what}: {why}" for what, why in left_out[:_MOST_FAULTS])
            )
    more = len(results.faults) - _MOST_FAULTS
    for fault in [*results.faults[:_MOST_FAULTS], *([f"and {more:,} more"] if more > 0 else [])]:
        print(f"portable report: {fault}", file=sys.stderr)
    parts = build(results, changes, group, left_out)
    homes = [
        folder if folder.is_dir() else folder.parent
        for folder in options.folders
        if folder.is_dir() or folder.name == RESULTS
    ]
    out = options.out or (homes[0] if len(homes) == len(options.folders) == 1 else Path("report"))
    check_report(out, force=options.force)
    if out.resolve() not in map(Path.resolve, homes):
        _copy_rows(results, out, force=options.force)
    written = write_report(out, parts, results.rows, force=options.force)
    print(f"{as_text(parts)}\n\n{written}")
    return int(any(change.is_regression for change in changes))
