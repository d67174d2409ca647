"""`portable search`."""

from __future__ import annotations

import argparse
import functools
import json
import os
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.dna import are_nucleotides, is_iupac
from portable.algorithms.letters import as_integers
from portable.algorithms.outputs import (
    OutputKind,
    as_cell,
    check_outputs,
    format_named,
    print_lines,
    starting_with,
)
from portable.algorithms.pairwise.text import joined, lengths_of
from portable.algorithms.pairwise.throttle import Throttle
from portable.algorithms.reading import LINES_HELP, Record, read_argument, read_patterns
from portable.support.console import at_least, progress_bar

from .search import Match, Searcher, as_dna_bytes, checked_pattern

_HEADING = "\t".join(("pattern", "text", *Match._fields))
_MATCHES = OutputKind(
    "an earlier output of portable search",
    starting_with(f"{_HEADING}\n".encode(), rb'\[\]\n\Z|\[\{"pattern": '),
    is_text=True,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "pattern",
        metavar="PATTERN",
        help="its letters, or a file of patterns: FASTA, or one a line",
    )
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
    add("--iupac", action="store_true", help="let R, N and their kind stand for bases in any text")
    add("--keep-case", action="store_true", help="compare case, spaces and numbering too")
    add("--lines", action="store_true", help=LINES_HELP)
    add("-o", "--output", default="-", metavar="FILE", help="in place of standard output")


def _is_letters(options: argparse.Namespace) -> bool:
    """What is no file is letters, unless it has what only a file's name would have."""
    given = options.pattern
    is_text = given != "-" and (options.keep_case or not re.search(r"[^\w\s*-]|[\d_]", given))
    return is_text and (os.path.isdir(given) or not os.path.exists(given))


def _patterns(options: argparse.Namespace) -> list[Record]:
    given = options.pattern
    if _is_letters(options):
        return [Record(given, given if options.keep_case else "".join(given.split()).upper())]
    return read_patterns(given, options)


def _needs_iupac(pattern: str, has: Callable[[str], bool], options: argparse.Namespace) -> bool:
    """For texts of DNA or RNA, in which the pattern as it stands could miss its sites."""
    codes = set(pattern.upper())
    absent = sorted(code for code in codes - set("ACG") if not has(code))
    if not is_iupac(pattern):
        lost = sum(map(pattern.upper().count, absent))
        if _is_letters(options) and lost > options.max_distance:
            raise pt.InputError(
                f"{options.pattern[:60]!r} is neither a file nor DNA, as the text is"
            )
        return False
    if options.keep_case and set(absent) - {"T"}:
        raise pt.InputError(f"the text has no {absent[0]!r}: with --iupac, it stands for its bases")
    is_gap = codes == {"N"}  # of an assembly
    return not (options.keep_case or is_gap) and bool(absent or codes - set("ACGT"))


def _rows(
    patterns: list[Record], texts: list[Record], options: argparse.Namespace
) -> Iterator[dict[str, Any]]:
    for _, pattern in patterns:
        checked_pattern(pattern, options.both_strands, options.iupac)

    @functools.cache
    def has(code: str) -> bool:
        return any(code in text or code.lower() in text for _, text in texts)

    by_iupac = [options.iupac] * len(patterns)
    if not options.iupac and are_nucleotides(text for _, text in texts):
        by_iupac = [_needs_iupac(pattern, has, options) for _, pattern in patterns]
    every = [record.sequence for record in (*patterns, *texts)]
    lengths, is_dna = lengths_of(every), options.both_strands or any(by_iupac)
    letters = as_dna_bytes(as_integers("".join(every))) if is_dna else joined(every)
    *own, rest = np.split(letters, lengths[: len(patterns)].cumsum())
    with progress_bar("searching") as draw:
        alphabet = 256 if letters.dtype == np.uint8 else int(letters.max()) + 1
        searcher = Searcher(rest, lengths[len(patterns) :], alphabet, Throttle(draw))
        for (name, _), codes, iupac in zip(patterns, own, by_iupac, strict=True):
            found = searcher.find(codes, options.max_distance, options.both_strands, iupac)
            for number, match in found:
                yield {"pattern": name, "text": texts[number].name, **match._asdict()}


def run(options: argparse.Namespace) -> None:
    inputs = [options.pattern, *options.files]
    if inputs.count("-") > 1:
        raise pt.InputError("standard input can be read only once")
    files = options.files if _is_letters(options) else inputs
    check_outputs([(options.output, _MATCHES)], files, force=options.force)
    if ending := format_named(options.output, ("sam", "paf", "bed")):
        raise pt.ArgumentError(f"search writes a table or JSON, not {ending.upper()}")
    patterns = _patterns(options)
    texts = [
        text for path in options.files for text in read_argument(path, options, may_be_empty=True)
    ]
    rows = list(_rows(patterns, texts, options))
    if options.json or format_named(options.output, ["json"]):
        print_lines(options.output, [json.dumps(rows)])
        return
    shown = (row | {key: as_cell(row[key]) for key in ("pattern", "text")} for row in rows)
    print_lines(options.output, [_HEADING, *("\t".join(map(str, row.values())) for row in shown)])
