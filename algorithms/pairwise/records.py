"""What the commands that compare two files share: their pairs of records, and a row for each."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Callable
from typing import Any

from portable.console import progress_bar

from ..reading import read_sequences
from .pace import Progress

Row = dict[str, Any]
_BREAKS_A_ROW = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_STEPS_A_PAIR = 1000


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "a", metavar="A", help="the query: FASTA, FASTQ or plain text; - for standard input"
    )
    parser.add_argument("b", metavar="B", help="the reference. Several records give a row each")
    parser.add_argument(
        "--keep-case", action="store_true", help="compare case, spaces and digits too"
    )


class Pairs:
    """Each record of A with each of B."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._as_json = options.json
        self._records = [
            read_sequences(path, keep_case=options.keep_case) for path in (options.a, options.b)
        ]
        self.firsts, self.seconds = ([each.sequence for each in file] for file in self._records)

    def each(self, label: str, compare: Callable[[str, str, Progress], Row]) -> list[Row]:
        rows: list[Row] = []
        steps = len(self.firsts) * len(self.seconds) * _STEPS_A_PAIR
        with progress_bar(label) as draw:

            def progress(done: int, total: int) -> None:
                draw(len(rows) * _STEPS_A_PAIR + _STEPS_A_PAIR * done // total, steps)

            for a in self.firsts:
                for b in self.seconds:
                    rows.append(compare(a, b, progress))  # noqa: PERF401 - `progress` counts them
        return rows

    def print(self, rows: list[Row]) -> None:
        """As text, a row starts with its record's name, from each file that has several."""
        queries, references = self._records
        names = [{"a": a.name, "b": b.name} for a in queries for b in references]
        if self._as_json:
            named = [{**name, **row} for name, row in zip(names, rows, strict=True)]
            print(json.dumps(named if len(rows) > 1 else rows[0]))
            return
        shown = [key for key, file in zip("ab", self._records, strict=True) if len(file) > 1]
        for name, row in zip(names, rows, strict=True):
            labels = (_BREAKS_A_ROW.sub(" ", name[key]) for key in shown)
            print(*labels, *("*" if each is None else each for each in row.values()), sep="\t")
