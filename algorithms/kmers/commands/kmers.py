"""`portable kmers`."""

from __future__ import annotations

import argparse
import os
import sys

import portable as pt
from portable.algorithms.reading import LINES_HELP, display_name, expanded
from portable.mpi import Ranks
from portable.support.console import byte_size

from ..budget import LEAST_MEMORY
from ..frequencies import METHODS
from ..keys import LONGEST_K, Kind, checked_k
from . import reports
from .counting import OWN_MEMORY, count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files", nargs="*", metavar="FILE",
        help="FASTA, FASTQ or plain text, compressed or not; @FILE for a list of files; - or "
        "none for standard input",
    )  # fmt: skip
    add("-k", type=int, required=True, help=f"letters in a k-mer, 1 to {LONGEST_K}")
    add("-C", "--canonical", action="store_true", help="count both strands as one")
    add("--lines", action="store_true", help=LINES_HELP)
    reports.add_arguments(parser)
    add("--memory", type=byte_size, metavar="SIZE", help="such as 2G (default: half of all)")
    add("--temp-dir", metavar="DIR", help="for what does not fit (default: TMPDIR)")
    add("--method", choices=METHODS, default="auto", help="all but auto work in memory, and slowly")


def _checked(options: argparse.Namespace) -> tuple[list[str], str | None, str | None]:
    """The inputs, the dump and the histogram."""
    if not options.files and sys.stdin and sys.stdin.isatty():
        raise pt.ArgumentError("name a file, or pipe one in")
    files = expanded(options.files or ["-"])
    reports.check(options, [*files, *options.files])
    folder = options.temp_dir
    if folder is not None and not (os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)):
        raise pt.ArgumentError(f"{display_name(folder)}: this folder is missing or read-only")
    if options.memory and options.method != "auto":
        raise pt.ArgumentError(f"--memory cannot bound the method {options.method}, only auto")
    if options.memory and options.memory < (least := OWN_MEMORY + LEAST_MEMORY):
        print(f"portable kmers: it may need {least >> 20}M, which is its least", file=sys.stderr)
    return files, options.dump, options.histo


def run(options: argparse.Namespace) -> None:
    kind, ranks = Kind(checked_k(options.k), options.canonical), Ranks(options.comm)
    options.files, options.dump, options.histo = ranks.from_first(lambda: _checked(options))
    reports.report_on(options, kind, ranks, lambda report: count(options, kind, ranks, report))
