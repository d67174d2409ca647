"""What the commands make of a stream of tables: a list, a dump, a spectrum and a saved file."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import portable as pt
from portable.algorithms.outputs import check_output, check_plot, rendered, writing
from portable.algorithms.reading import display_name
from portable.mpi import Ranks
from portable.support.console import at_least
from portable.support.files import atomic_output

from ..keys import Kind
from ..saved.writer import Writer
from ..summary import Summary
from ..table import Table
from . import spectrum

Report = Callable[[Table], None]
_COMPRESSED = {".gz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}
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


def check_outputs(options: argparse.Namespace, inputs: Sequence[str]) -> None:
    options.dump, options.histo = (
        "-" if each == "/dev/stdout" else each for each in (options.dump, options.histo)
    )
    if [options.dump, options.histo].count("-") + options.json > 1:
        raise pt.ArgumentError("only one of --dump, --histo and --json can have standard output")
    if options.save in ("-", "/dev/stdout"):
        raise pt.ArgumentError("--save needs a file: use --dump - to print the counts")
    used = list(inputs)
    for path in (options.dump, options.histo, options.save):
        if path not in (None, "-"):
            check_output(Path(path), used)
            used.append(path)
    if options.plot:
        check_plot(options.plot, used)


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
    outputs: _Outputs,
    produce: Callable[[Report], int],
) -> tuple[Summary, int]:
    lowest, folder = min(options.min_count, 2**62), getattr(options, "temp_dir", None)
    summary, dump, writer = Summary(kind, min(options.top, 2**62), lowest), None, None
    with contextlib.ExitStack() as stack:
        if options.dump:
            file = None if ranks.rank else stack.enter_context(outputs.text(options.dump))
            dump = stack.enter_context(_in_turn(ranks, file, folder))
        if options.save:
            file = None if ranks.rank else outputs.open(options.save)
            writer = Writer(
                stack.enter_context(_in_turn(ranks, file, folder)), kind, is_first=not ranks.rank
            )

        def report(table: Table) -> None:
            summary.add(table)
            if not (dump or writer):
                return
            chosen = table.at_least(lowest) if lowest > 1 else table
            chosen.sort()
            for text in chosen.lines(kind.k) if dump else ():
                dump.write(text.data)  # type: ignore[union-attr]
            if writer:
                with writing(options.save):
                    writer.add(chosen)

        skipped = sum(ranks.allgather(produce(report)))
    summary.join(ranks)
    if writer:
        writer.join(ranks)
        if not ranks.rank:
            writer.finish(
                {count: n for count, n in summary.histogram().items() if count >= lowest}, skipped
            )
    return summary, skipped


def report_on(
    options: argparse.Namespace, kind: Kind, ranks: Ranks, produce: Callable[[Report], int]
) -> None:
    """`produce` passes on this rank's tables in order, and gives the windows that were skipped."""
    with _Outputs() as outputs:
        summary, skipped = _gathered(options, kind, ranks, outputs, produce)
        if ranks.rank:
            return
        if options.histo:
            with outputs.text(options.histo) as file:
                file.write(spectrum.as_text(summary.histogram(), options.histo_max))
        if options.plot:
            first, *more = (Path(display_name(each)).name for each in options.files)
            title = (
                f"{first}{f' and {len(more)} more' if more else ''}: {summary.distinct:,} "
                f"{kind.name}"
            )
            figure = spectrum.as_figure(summary.histogram(), title)
            outputs.open(options.plot).write(rendered(figure, options.plot))
    if options.json:
        top = [{"kmer": kmer, "count": times} for kmer, times in summary.most_common()]
        totals = {"distinct": summary.distinct, "total": summary.total, "skipped": skipped}
        print(json.dumps({"k": kind.k, **totals, "top": top}))
        return
    line = f"{summary.total:,} {kind.name}, {summary.distinct:,} distinct"
    line += f", {skipped:,} skipped for other letters" * bool(skipped)
    if "-" in (options.dump, options.histo):
        print(line, file=sys.stderr)
    else:
        print(line, *(f"{kmer}\t{times}" for kmer, times in summary.most_common()), sep="\n")
