"""What the commands make of a stream of tables: a list, a dump, a spectrum and a saved file."""

from __future__ import annotations

import argparse
import contextlib
import json
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import portable as pt
from portable.algorithms.outputs import (
    OutputKind,
    Outputs,
    check_outputs,
    is_printed,
    plot_kind,
    rendered,
    starting_with,
    writing,
)
from portable.algorithms.reading import display_name
from portable.mpi import Ranks
from portable.support.console import at_least

from ..keys import Kind
from ..saved.layout import MAGIC
from ..saved.writer import Writer
from ..summary import Summary
from ..table import Table
from . import spectrum

Report = Callable[[Table], None]
# The start of a long file may end inside a row.
_DUMP = OutputKind(
    "a dump of k-mers", starting_with(rb"(?:[ACGT]+\t\d+\n)+[ACGT]*\t?\d*\Z"), is_text=True
)
_SPECTRUM = OutputKind("a histogram", starting_with(rb"(?:\d+ \d+\n)+\d* ?\d*\Z"), is_text=True)
_SAVED = OutputKind("a file of saved counts", starting_with(re.escape(MAGIC)))
_PIECE = 1 << 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--top", type=at_least(0), default=10, metavar="N", help="how many to list (default: 10)")
    add(
        "--min-count",
        type=at_least(0),
        default=1,
        metavar="N",
        help="list, dump and save no rarer ones",
    )
    add("--save", metavar="FILE", help="the counts, for `portable counts` and `load_kmers`")
    add("--dump", metavar="FILE", help="each k-mer, a tab and its count, sorted; - to print them")
    add("--histo", metavar="FILE", help="each count and how many k-mers have it; - to print them")
    add(
        "--histo-max", type=at_least(1), default=spectrum.HIGHEST, metavar="N",
        help=f"the highest count with a line of its own (default: {spectrum.HIGHEST})",
    )  # fmt: skip
    add("--plot", type=Path, metavar="FILE", help="draw that spectrum: PNG, SVG or PDF")


def check(options: argparse.Namespace, inputs: Sequence[str]) -> None:
    """Afterwards, "-" is the only name that an option has for standard output."""
    options.dump, options.histo = (
        "-" if path and is_printed(path) else path for path in (options.dump, options.histo)
    )
    if [options.dump, options.histo].count("-") + options.json > 1:
        raise pt.ArgumentError("only one of --dump, --histo and --json can have standard output")
    if options.save and is_printed(options.save):
        raise pt.ArgumentError("--save needs a file: use --dump - to print the counts")
    outputs = [(options.dump, _DUMP), (options.histo, _SPECTRUM), (options.save, _SAVED)]
    if options.plot:
        outputs.append((options.plot, plot_kind(options.plot)))
    check_outputs(outputs, inputs, force=options.force)


@contextlib.contextmanager
def _in_turn(ranks: Ranks, file: Any, folder: str | None) -> Iterator[IO[bytes]]:
    """Later ranks have later k-mers. They write to files without names, which rank 0 then takes."""
    with contextlib.ExitStack() as stack:
        own = file
        if ranks.rank:
            stack.enter_context(writing(folder or tempfile.gettempdir()))
            own = stack.enter_context(tempfile.TemporaryFile(dir=folder))
        yield own
        if ranks.size == 1:
            return
        sizes = ranks.allgather(own.tell() if ranks.rank else 0)
        if ranks.rank:
            own.seek(0)
        for rank, size in enumerate(sizes):
            for _ in range(0, size, _PIECE):
                for piece in ranks.gather(own.read(_PIECE) if rank == ranks.rank else b""):
                    file.write(piece)


def _gathered(
    options: argparse.Namespace,
    kind: Kind,
    ranks: Ranks,
    outputs: Outputs,
    produce: Callable[[Report], int],
) -> tuple[Summary, int]:
    lowest, folder = min(options.min_count, 2**62), getattr(options, "temp_dir", None)
    summary, dump, writer = Summary(kind, min(options.top, 2**62), lowest), None, None
    with contextlib.ExitStack() as files, contextlib.ExitStack() as turns:

        def shared(path: str) -> IO[bytes]:
            file = None if ranks.rank else files.enter_context(outputs.open(path))
            return turns.enter_context(_in_turn(ranks, file, folder))

        if options.dump:
            dump = shared(options.dump)
        if options.save:
            writer = Writer(shared(options.save), kind, is_first=not ranks.rank)

        def report(table: Table) -> None:
            summary.add(table)
            if not (dump or writer):
                return
            chosen = table.at_least(lowest) if lowest > 1 else table
            chosen.sort()
            if dump:
                with writing(options.dump):
                    dump.writelines(text.data for text in chosen.lines(kind.k))
            if writer:
                writer.add(chosen)

        skipped = sum(ranks.allgather(produce(report)))
        turns.close()
        summary.join(ranks)
        if writer:
            writer.join(ranks)
            if not ranks.rank:
                kept = {count: n for count, n in summary.histogram().items() if count >= lowest}
                writer.finish(kept, skipped)
    return summary, skipped


def report_on(
    options: argparse.Namespace, kind: Kind, ranks: Ranks, produce: Callable[[Report], int]
) -> None:
    """`produce` passes on this rank's tables in order, and gives the windows that were skipped."""
    with Outputs() as outputs:
        summary, skipped = _gathered(options, kind, ranks, outputs, produce)
        if ranks.rank:
            return
        if options.histo:
            with outputs.open(options.histo) as file:
                file.write(spectrum.as_text(summary.histogram(), options.histo_max))
        if options.plot:
            first, *more = (Path(display_name(file)).name for file in options.files)
            title = (
                f"{first}{f' and {len(more)} more' if more else ''}: {summary.distinct:,} "
                f"{kind.name}"
            )
            figure = spectrum.as_figure(summary.histogram(), title)
            with outputs.open(options.plot) as file:
                file.write(rendered(figure, options.plot))
    if options.json:
        top = [{"kmer": kmer, "count": times} for kmer, times in summary.most_common()]
        totals = {"distinct": summary.distinct, "total": summary.total, "skipped": skipped}
        print(json.dumps({"k": kind.k, **totals, "top": top}))
        return
    line = f"{summary.total:,} {kind.name}, {summary.distinct:,} distinct"
    if skipped:
        line += f", {skipped:,} skipped for other letters"
    if "-" in (options.dump, options.histo):
        print(line, file=sys.stderr)
    else:
        print(line, *(f"{kmer}\t{times}" for kmer, times in summary.most_common()), sep="\n")
