"""`portable kmers`."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.outputs import check_output, check_plot, rendered, writing
from portable.algorithms.reading import display_name
from portable.mpi import Ranks
from portable.support.console import at_least, byte_size
from portable.support.files import atomic_output

from . import spectrum
from .budget import LEAST_MEMORY
from .counting import OWN_MEMORY, count
from .frequencies import METHODS
from .keys import LONGEST_K, Kind, checked_k
from .summary import Summary

_COMPRESSED = {".gz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files", nargs="*", metavar="FILE",
        help="FASTA, FASTQ or plain text, compressed or not; - or none for standard input",
    )  # fmt: skip
    add("-k", type=int, required=True, help=f"letters in a k-mer, 1 to {LONGEST_K}")
    add("-C", "--canonical", action="store_true", help="count both strands as one")
    add("--top", type=at_least(0), default=10, metavar="N", help="how many to list (default: 10)")
    add("--min-count", type=at_least(0), default=1, metavar="N", help="list and dump no rarer ones")
    add("--dump", metavar="FILE", help="each k-mer, a tab and its count, sorted; - to print them")
    add("--histo", metavar="FILE", help="each count and how many k-mers have it; - to print them")
    add("--plot", type=Path, metavar="FILE", help="draw that spectrum: PNG, SVG or PDF")
    add("--memory", type=byte_size, metavar="SIZE", help="such as 2G (default: half of all)")
    add("--temp-dir", metavar="DIR", help="for what does not fit (default: TMPDIR)")
    add("--method", choices=METHODS, default="auto", help="all but auto work in memory, and slowly")


def _checked(options: argparse.Namespace) -> tuple[list[str], Any, Any]:
    """The inputs, the dump and the histogram."""
    if not options.files and sys.stdin and sys.stdin.isatty():
        raise pt.ArgumentError("name a file, or pipe one in")
    options.files = options.files or ["-"]
    options.dump, options.histo = (
        "-" if each == "/dev/stdout" else each for each in (options.dump, options.histo)
    )
    if [options.dump, options.histo].count("-") + options.json > 1:
        raise pt.ArgumentError("only one of --dump, --histo and --json can have standard output")
    used = list(options.files)
    for path in (options.dump, options.histo):
        if path not in (None, "-"):
            check_output(Path(path), used)
            used.append(path)
    if options.plot:
        check_plot(options.plot, used)
    folder = options.temp_dir
    if folder is not None and not (os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)):
        raise pt.ArgumentError(f"{display_name(folder)}: this folder is missing or read-only")
    if options.memory and options.method != "auto":
        raise pt.ArgumentError(f"--memory cannot bound the method {options.method}, only auto")
    if options.memory and options.memory < (least := OWN_MEMORY + LEAST_MEMORY):
        print(f"portable kmers: it may need {least >> 20}M, which is its least", file=sys.stderr)
    return options.files, options.dump, options.histo


class _Outputs(contextlib.ExitStack):
    """Files that take their names only once all are written."""

    def open(self, path: str | Path) -> Any:
        if path == "-":
            printed: Any = sys.stdout.buffer
            if isinstance(printed, io.FileIO):  # under `python -u`, which may write only a part
                return self.enter_context(open(printed.fileno(), "wb", closefd=False))
            return printed
        self.enter_context(writing(path))
        return self.enter_context(atomic_output(path))

    @contextlib.contextmanager
    def text(self, path: str) -> Iterator[Any]:
        """It is compressed if its name says so."""
        file, form = self.open(path), _COMPRESSED.get(Path(path).suffix.lower())
        with writing("standard output" if path == "-" else path):
            if form:
                from xopen import xopen

                with xopen(file, "wb", threads=0, format=form) as packed:
                    yield packed
            else:
                yield file
            file.flush()


def run(options: argparse.Namespace) -> None:
    kind = Kind(checked_k(options.k), options.canonical)
    ranks = Ranks(options.comm)
    options.files, options.dump, options.histo = ranks.from_first(lambda: _checked(options))
    summary = Summary(kind, min(options.top, 2**62), min(options.min_count, 2**62))
    what, dumps = f"{'canonical ' * kind.canonical}{kind.k}-mers", options.dump and not ranks.rank
    with _Outputs() as outputs:
        with outputs.text(options.dump) if dumps else contextlib.nullcontext() as dump:
            skipped = count(options, kind, ranks, summary, dump)
        if ranks.rank:
            return
        if options.histo:
            with outputs.text(options.histo) as file:
                file.write(spectrum.as_text(summary.histogram()))
        if options.plot:
            first, *more = (Path(display_name(each)).name for each in options.files)
            title = (
                f"{first}{f' and {len(more)} more' if more else ''}: {summary.distinct:,} {what}"
            )
            figure = spectrum.as_figure(summary.histogram(), title)
            outputs.open(options.plot).write(rendered(figure, options.plot))
    if options.json:
        top = [{"kmer": kmer, "count": times} for kmer, times in summary.most_common()]
        totals = {"distinct": summary.distinct, "total": summary.total, "skipped": skipped}
        print(json.dumps({"k": kind.k, **totals, "top": top}))
        return
    line = f"{summary.total:,} {what}, {summary.distinct:,} distinct"
    line += f", {skipped:,} skipped for other letters" * bool(skipped)
    if "-" in (options.dump, options.histo):
        print(line, file=sys.stderr)
    else:
        print(line, *(f"{kmer}\t{times}" for kmer, times in summary.most_common()), sep="\n")
