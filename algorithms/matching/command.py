"""`portable search`."""

from __future__ import annotations

import argparse
import json
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.letters import as_integers
from portable.algorithms.outputs import as_cell, check_printed, print_lines
from portable.algorithms.pairwise.text import joined, lengths_of
from portable.algorithms.pairwise.throttle import Throttle
from portable.algorithms.reading import LINES_HELP, Record, read_argument
from portable.support.console import at_least, progress_bar

from .search import Match, Searcher, as_dna_bytes, checked_pattern


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("pattern", metavar="PATTERN", help="its letters, or a file of patterns")
    add(
        "files", nargs="+", metavar="FILE",
        help="FASTA, FASTQ or plain text; @FILE for a list of files; - for standard input",
    )  # fmt: skip
    add(
        "-k",
        "--max-distance",
        type=at_least(0),
        default=0,
        metavar="N",
        help="the most edits (default: 0)",
    )
    add("--both-strands", action="store_true", help="look for the reverse complement too")
    add("--iupac", action="store_true", help="let R, N and their kind stand for several bases")
    add("--keep-case", action="store_true", help="compare case, spaces and digits too")
    add("--lines", action="store_true", help=LINES_HELP)
    add("-o", "--output", metavar="FILE", help="in place of standard output")


def _patterns(options: argparse.Namespace) -> list[Record]:
    """What is no file is letters, unless it has what only a file's name would have."""
    given = options.pattern
    is_text = given != "-" and (options.keep_case or not re.search(r"[^\w\s*-]|[\d_]", given))
    if is_text and not os.path.isfile(given):
        return [Record(given, given if options.keep_case else "".join(given.split()).upper())]
    return read_argument(given, options)


def _rows(
    patterns: list[Record], texts: list[Record], options: argparse.Namespace
) -> Iterator[dict[str, Any]]:
    every, flags = (
        [each.sequence for each in (*patterns, *texts)],
        (options.both_strands, options.iupac),
    )
    for each in patterns:
        checked_pattern(each.sequence, *flags)
    lengths = lengths_of(every)
    letters = as_dna_bytes(as_integers("".join(every))) if any(flags) else joined(every)
    *own, rest = np.split(letters, lengths[: len(patterns)].cumsum())
    with progress_bar("searching") as draw:
        alphabet = 256 if letters.dtype == np.uint8 else int(letters.max()) + 1
        searcher = Searcher(rest, lengths[len(patterns) :], alphabet, Throttle(draw))
        for (name, _), pattern in zip(patterns, own, strict=True):
            for number, match in searcher.find(pattern, options.max_distance, *flags):
                yield {"pattern": name, "text": texts[number].name, **match._asdict()}


def run(options: argparse.Namespace) -> None:
    if [options.pattern, *options.files].count("-") > 1:
        raise pt.InputError("standard input can be read only once")
    check_printed(options.output, [options.pattern, *options.files])
    patterns = _patterns(options)
    texts = [
        each for path in options.files for each in read_argument(path, options, may_be_empty=True)
    ]
    rows = list(_rows(patterns, texts, options))
    if options.json:
        print_lines(options.output, [json.dumps(rows)])
        return
    shown = (row | {key: as_cell(row[key]) for key in ("pattern", "text")} for row in rows)
    heading = "\t".join(("pattern", "text", *Match._fields))
    print_lines(options.output, [heading, *("\t".join(map(str, row.values())) for row in shown)])
