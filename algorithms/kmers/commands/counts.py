"""`portable counts`."""

from __future__ import annotations

import argparse
import functools
import json
from collections.abc import Iterable

import portable as pt
from portable.algorithms.outputs import as_cell
from portable.algorithms.reading import LINES_HELP, display_name, expanded, read_kmers
from portable.mpi import Ranks

from ..combining import OPERATIONS, combined, require_alike
from ..loading import load_kmers
from ..saved.reader import Reader
from ..table import Table
from . import reports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "action", choices=("show", "dump", "query", *OPERATIONS),
        help="check and summarise a file; print all of it; look k-mers up; or combine files, "
        "from the first on. difference subtracts counts, and without drops whole k-mers",
    )  # fmt: skip
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="saved counts. For query, one file and then the k-mers",
    )
    add("--sequences", metavar="FILE", help="for query: look up each k-mer of these sequences")
    add("--lines", action="store_true", help=f"for --sequences: {LINES_HELP}")
    reports.add_arguments(parser)


def _query(options: argparse.Namespace) -> None:
    if len(options.files) < 2 and not options.sequences:
        raise pt.ArgumentError("query needs k-mers after the file, or --sequences")
    if options.save or options.dump or options.histo or options.plot:
        raise pt.ArgumentError("query only prints: it has no --save, --dump, --histo or --plot")
    with load_kmers(options.files[0]) as counts:
        asked = options.files[1:]
        if options.sequences:
            asked += read_kmers(options.sequences, counts.k, lines=options.lines)
        found = [(kmer, counts[kmer]) for kmer in asked]
    if options.json:
        print(json.dumps([{"kmer": kmer, "count": count} for kmer, count in found]))
        return
    for kmer, count in found:
        print(as_cell(kmer), count, sep="\t")


def run(options: argparse.Namespace) -> None:
    action = options.action
    if action == "query":
        _query(options)
        return
    if options.sequences:
        raise pt.ArgumentError("--sequences is for query")
    given, options.files = options.files, expanded(options.files)
    if (len(options.files) > 1) != (action in OPERATIONS):
        raise pt.ArgumentError(
            f"{action} takes {'two files or more' if action in OPERATIONS else 'one file'}"
        )
    options.dump = options.dump or ("-" if action == "dump" else None)
    reports.check(options, [*options.files, *given])
    readers = list(map(Reader, options.files))
    kind = readers[0].kind
    for path, reader in zip(options.files, readers, strict=True):
        try:
            require_alike(kind, reader.kind)
        except pt.ArgumentError as error:
            raise pt.InputError(
                f"{display_name(options.files[0])}, {display_name(path)}: {error}"
            ) from None
        if options.dump == "-":  # what has been printed cannot be taken back
            reader.verify()

    def produce(report: reports.Report) -> int:
        streams: list[Iterable[Table]] = [reader.tables() for reader in readers]
        for table in functools.reduce(lambda a, b: combined(a, b, action, kind), streams):
            report(table)
        return sum(reader.skipped for reader in readers) if action in ("show", "dump", "sum") else 0

    reports.report_on(options, kind, Ranks(), produce)
