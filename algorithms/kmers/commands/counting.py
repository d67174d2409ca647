"""From the files of `portable kmers` to tables of counts, on one rank or several."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable

import portable as pt
from portable.mpi import Ranks
from portable.support.console import progress_bar

from ..budget import Budget, default_memory
from ..counter import Counter
from ..keys import Kind
from ..searched import searched_table
from ..table import Table
from .inputs import Inputs

OWN_MEMORY = 200 << 20  # of Python, a backend's compiler and the readers


def _filled(options: argparse.Namespace, kind: Kind, ranks: Ranks, inputs: Inputs) -> Counter:
    memory = (options.memory or default_memory() // len(ranks.on_node())) - OWN_MEMORY
    budget = Budget.of(memory, kind, inputs.most_letters, inputs.expected_letters)
    with contextlib.ExitStack() as stack, ranks, progress_bar("reading") as draw:
        if ranks.size == 1:
            counter = stack.enter_context(Counter(kind, budget, options.temp_dir))
            counter.add(inputs.letters(draw))
        else:
            from ..exchange import Exchange, shared_budget, with_overlap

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
    inputs = Inputs(options.files, options.lines, ranks, divides=True)
    try:
        counter = _filled(options, kind, ranks, inputs)
    except pt.InputError:
        if not inputs.divides:
            raise
        # Whole files give a fault's true place, or show that only a cut was wrong.
        counter = _filled(options, kind, ranks, Inputs(options.files, options.lines, ranks))
    with counter, progress_bar("counting") as draw:
        sorts = bool(options.dump or options.save) and options.min_count <= 1
        for table in counter.tables(ranks.polling(draw), sorts=sorts):
            report(table)
    return counter.skipped


def _searched(options: argparse.Namespace, kind: Kind, report: Callable[[Table], None]) -> int:
    with progress_bar(options.method) as draw:
        letters = b"".join(Inputs(options.files, options.lines, Ranks()).letters(lambda *_: None))
        table, skipped = searched_table(letters, kind, options.method, draw)
    report(table)
    return skipped


def count(
    options: argparse.Namespace, kind: Kind, ranks: Ranks, report: Callable[[Table], None]
) -> int:
    """Gives the windows that this rank has skipped."""
    if options.method == "auto":
        return _hashed(options, kind, ranks, report)
    return 0 if ranks.rank else _searched(options, kind, report)
