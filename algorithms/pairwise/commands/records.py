"""What the commands that compare two files share: their pairs of records, and a row for each."""

from __future__ import annotations

import argparse
import itertools
import json
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from portable import InputError
from portable.algorithms.outputs import as_cell, as_sequence_cell
from portable.algorithms.pairwise.sharing import banded_costs, own_share, table_costs
from portable.algorithms.pairwise.text import lengths_of
from portable.algorithms.pairwise.throttle import Progress
from portable.algorithms.reading import LINES_HELP, read_argument
from portable.mpi import Ranks
from portable.support.console import at_least, progress_bar
from portable.support.host import address_room, host_memory

Row = dict[str, Any]
_STEPS_A_PAIR = 1000
_BYTES_A_ROW = 250  # the least that Python takes for one


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "a",
        metavar="A",
        help="the query: FASTA, FASTQ or plain text; @FILE for a list of files; - for standard "
        "input",
    )
    parser.add_argument("b", metavar="B", help="the reference. Several records give a row each")
    parser.add_argument(
        "--keep-case", action="store_true", help="compare case, spaces and numbering too"
    )
    parser.add_argument("--lines", action="store_true", help=LINES_HELP)


def add_files_and_method(parser: argparse.ArgumentParser, methods: tuple[str, ...]) -> None:
    add_files(parser)
    parser.add_argument("--method", choices=methods, default="auto", help="all are exact")
    parser.add_argument("--block-size", type=at_least(1), metavar="N", help="a block's side")


class Pairs:
    """Each record of A with each of B."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._as_json, self._ranks = options.json, Ranks(options.comm)
        if options.a == options.b == "-":
            raise InputError("standard input can be read only once")
        self.records = self._ranks.from_first(
            lambda: [read_argument(argument, options) for argument in (options.a, options.b)]
        )
        self.firsts, self.seconds = ([record.sequence for record in file] for file in self.records)
        self.count = len(self.firsts) * len(self.seconds)

    def require_room_for_rows(self) -> None:
        room = min(host_memory(), address_room())
        if self.count * _BYTES_A_ROW > room:
            raise InputError(
                f"the results of {len(self.firsts):,} by {len(self.seconds):,} sequences would not "
                f"fit {room / 2**30:,.1f} GiB of memory: give some of them at a time"
            )

    def _pair(self, number: int) -> tuple[str, str]:
        row, column = divmod(number, len(self.seconds))
        return self.firsts[row], self.seconds[column]

    def _costs(self, is_banded: bool) -> Any:
        down, across = lengths_of(self.firsts), lengths_of(self.seconds)
        lengths = down.repeat(len(across)), np.tile(across, len(down))
        return (
            banded_costs(self._ranks, *lengths, self._pair, None)
            if is_banded
            else table_costs(*lengths)
        )

    def each(
        self, label: str, compare: Callable[[str, str, Progress], Row], *, is_banded: bool = False
    ) -> list[Row]:
        """The rows, on rank 0. A method `is_banded` if similar sequences take it less time."""
        self.require_room_for_rows()
        ranks, rows = self._ranks, dict[int, Row]()
        own = own_share(ranks, lambda: self._costs(is_banded), self.count)
        with progress_bar(label) as draw:

            def progress(done: int, total: int) -> None:
                ranks.poll()
                draw(
                    len(rows) * _STEPS_A_PAIR + _STEPS_A_PAIR * done // total,
                    len(own) * _STEPS_A_PAIR,
                )

            for number in own.tolist():
                rows[number] = compare(*self._pair(number), progress)
        every = {number: row for part in ranks.gather(rows) for number, row in part.items()}
        return [every[number] for number in range(len(every))]

    def print(self, rows: Iterable[Row]) -> None:
        """As text, a row starts with its record's name, from each file that has several."""
        if self._ranks.rank:
            return
        names = ({"a": a.name, "b": b.name} for a, b in itertools.product(*self.records))
        if self._as_json and self.count == 1:
            print(json.dumps(*rows))
        elif self._as_json:
            for number, (name, row) in enumerate(zip(names, rows, strict=True)):
                print(", " if number else "[", json.dumps(name | row), sep="", end="")
            print("]")
        else:
            shown = [key for key, file in zip("ab", self.records, strict=True) if len(file) > 1]
            for name, row in zip(names, rows, strict=True):
                labels = [as_cell(name[key]) for key in shown]
                print(*labels, *itertools.starmap(_cell, row.items()), sep="\t")


def _cell(column: str, value: Any) -> Any:
    if value is None:
        return "*"
    return as_sequence_cell(value) if column == "sequence" else value
