"""From the files of `portable kmers` to a summary and a dump, on one rank or several."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any

import portable as pt
from portable.algorithms.outputs import writing
from portable.mpi import Ranks
from portable.support.console import progress_bar

from .budget import Budget, default_memory
from .counter import Counter
from .inputs import Inputs
from .keys import Kind
from .searched import searched_table
from .summary import Summary
from .table import Table

OWN_MEMORY = 200 << 20  # of Python, a backend's compiler and the readers
_DUMP_PIECE = 1 << 24


def _filled(options: argparse.Namespace, kind: Kind, ranks: Ranks, inputs: Inputs) -> Counter:
    memory = (options.memory or default_memory() // len(ranks.on_node())) - OWN_MEMORY
    budget = Budget.of(memory, kind, inputs.most_letters, inputs.expected_letters)
    with contextlib.ExitStack() as stack, ranks, progress_bar("reading") as draw:
        if ranks.size == 1:
            counter = stack.enter_context(Counter(kind, budget, options.temp_dir))
            counter.add(inputs.letters(draw))
        else:
            from .exchange import Exchange, shared_budget, with_overlap

            budget = shared_budget(ranks, budget, kind)
            counter = stack.enter_context(Counter(kind, budget, options.temp_dir))
            Exchange(ranks, counter, kind, budget).add(
                with_overlap(ranks, inputs.letters(draw), kind.k)
            )
        stack.pop_all()
    return counter


def _hashed(
    options: argparse.Namespace, kind: Kind, ranks: Ranks, report: Callable[[Table], None]
) -> int:
    inputs = Inputs(options.files, ranks, divides=True)
    try:
        counter = _filled(options, kind, ranks, inputs)
    except pt.InputError:
        if not inputs.divides:
            raise
        # Whole files give a fault's true place, or show that only a cut was wrong.
        counter = _filled(options, kind, ranks, Inputs(options.files, ranks))
    with counter, progress_bar("counting") as draw:
        for table in counter.tables(ranks.polling(draw)):
            report(table)
    return counter.skipped


def _searched(options: argparse.Namespace, kind: Kind, report: Callable[[Table], None]) -> int:
    with progress_bar(options.method) as draw:
        letters = b"".join(Inputs(options.files, Ranks()).letters(lambda *_: None))
        table, skipped = searched_table(letters, kind, options.method, draw)
    report(table)
    return skipped


@contextlib.contextmanager
def _own_dump(options: argparse.Namespace, ranks: Ranks, dump: Any) -> Iterator[IO[bytes] | None]:
    """Later ranks have later k-mers. They write to files without names, which rank 0 then takes."""
    with contextlib.ExitStack() as stack:
        own = dump
        if options.dump and ranks.rank:
            stack.enter_context(writing(options.temp_dir or tempfile.gettempdir()))
            own = stack.enter_context(tempfile.TemporaryFile(dir=options.temp_dir))
        yield own
        if not options.dump or ranks.size == 1:
            return
        sizes = ranks.allgather(own.tell() if ranks.rank else 0)
        if ranks.rank:
            own.seek(0)
        for iteration, size in enumerate(sizes):
            for _ in range(0, size, _DUMP_PIECE):
                for piece in ranks.gather(
                    own.read(_DUMP_PIECE) if iteration == ranks.rank else b""
                ):
                    dump.write(piece)


def count(
    options: argparse.Namespace, kind: Kind, ranks: Ranks, summary: Summary, dump: Any
) -> int:
    """Gives the windows that are skipped. Only rank 0 has a `dump`."""
    with _own_dump(options, ranks, dump) as own:

        def report(table: Table) -> None:
            summary.add(table)
            if own:
                chosen = table.at_least(min(options.min_count, 2**62))
                chosen.sort()
                for text in chosen.lines(kind.k):
                    own.write(text.data)

        if options.method == "auto":
            skipped = _hashed(options, kind, ranks, report)
        else:
            skipped = 0 if ranks.rank else _searched(options, kind, report)
    summary.join(ranks)
    return sum(ranks.allgather(skipped))
