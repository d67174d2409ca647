"""`portable align`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from typing import Any

import portable as pt
from portable.algorithms.dna import require_dna, reverse_complement
from portable.algorithms.letters import as_integers
from portable.algorithms.outputs import as_cell, check_printed, print_lines
from portable.algorithms.pairwise.affine import matrices
from portable.algorithms.pairwise.affine.alignment import MODES, affine_alignment, affine_scores
from portable.algorithms.reading import Record, read_argument
from portable.support.console import progress_bar

from . import mappings
from .gap import cost
from .mappings import Mapping
from .records import add_files

_WRITERS = {"paf": mappings.paf_lines, "sam": mappings.sam_lines}
_STEPS_A_QUERY = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_files(parser)
    add(
        "--mode",
        choices=MODES,
        default="global",
        help="infix is all of A in a part of B (default: global)",
    )
    add("--match", type=cost, metavar="SCORE", help="default: 2")
    add("--mismatch", type=cost, metavar="SCORE", help="default: -4")
    add(
        "--gap-open",
        type=cost,
        default=4,
        metavar="OPEN",
        help="a gap scores -(OPEN + EXTEND * length) (default: 4)",
    )
    add("--gap-extend", type=cost, default=2, metavar="EXTEND", help="default: 2")
    add("--matrix", metavar="NAME", help="BLOSUM62, or a file in NCBI's format")
    add("--both-strands", action="store_true", help="take the better strand of each query")
    add("--best", action="store_true", help="give each query only its best reference")
    add("--format", choices=("table", *_WRITERS), default="table", help="default: table")
    add("-o", "--output", metavar="FILE", help="in place of standard output")


def _scoring(options: argparse.Namespace) -> dict[str, Any]:
    given = {
        name: value
        for name in ("match", "mismatch")
        if (value := getattr(options, name)) is not None
    }
    if options.matrix is not None:
        if given:
            raise pt.ArgumentError("--matrix takes the place of --match and --mismatch")
        given["matrix"] = matrices.as_table(options.matrix)
    return given | {
        "gap_open": options.gap_open,
        "gap_extend": options.gap_extend,
        "mode": options.mode,
    }


def _candidates(
    query: str, references: list[str], options: argparse.Namespace, scoring: dict[str, Any]
) -> list[tuple[int, str, str]]:
    """The references that it is aligned to, each with the strand and that strand's letters."""
    strands = [("+", query)]
    if options.both_strands:
        require_dna(as_integers(query), "--both-strands")
        strands.append(("-", reverse_complement(query)))
    elif not options.best or len(references) == 1:
        return [(number, *strands[0]) for number in range(len(references))]
    firsts = [letters for _ in references for _, letters in strands]
    seconds = [each for each in references for _ in strands]
    scores = affine_scores(firsts, seconds, **scoring).reshape(len(references), -1)
    numbers = [int(scores.max(axis=1).argmax())] if options.best else range(len(references))
    return [(number, *strands[int(scores[number].argmax())]) for number in numbers]


def _mapped(
    queries: list[Record],
    references: list[str],
    options: argparse.Namespace,
    scoring: dict[str, Any],
) -> list[list[Mapping]]:
    found: list[list[Mapping]] = []
    with progress_bar("aligning") as draw:

        def progress(done: int, total: int) -> None:
            draw(
                len(found) * _STEPS_A_QUERY + _STEPS_A_QUERY * done // total,
                len(queries) * _STEPS_A_QUERY,
            )

        for name, query in queries:
            try:
                own = [
                    Mapping(
                        number,
                        strand,
                        affine_alignment(letters, references[number], **scoring, progress=progress),
                    )
                    for number, strand, letters in _candidates(query, references, options, scoring)
                ]
            except pt.ArgumentError as error:
                raise pt.InputError(f"aligning {name[:60]!r}: {error}") from None
            found.append(own)
    return found


def _table(
    queries: list[Record], references: list[Record], found: list[list[Mapping]], as_json: bool
) -> Iterator[str]:
    rows = [
        {"a": query.name, "b": references[number].name, "strand": strand, **alignment._asdict()}
        for query, own in zip(queries, found, strict=True)
        for number, strand, alignment in own
    ]
    if as_json:
        yield json.dumps(rows)
        return
    yield "a\tb\tstrand\tscore\tcigar\ta_start\ta_end\tb_start\tb_end"
    for row in rows:
        shown = row | {"a": as_cell(row["a"]), "b": as_cell(row["b"]), "cigar": row["cigar"] or "*"}
        yield "\t".join(map(str, shown.values()))


def run(options: argparse.Namespace) -> None:
    if options.json and options.format != "table":
        raise pt.ArgumentError("give --json or --format, but not both")
    check_printed(options.output, [options.a, options.b, *filter(None, [options.matrix])])
    scoring, queries = _scoring(options), read_argument(options.a, options, may_be_empty=True)
    references = read_argument(options.b, options)
    if options.format in _WRITERS:
        mappings.reference_names(references)  # which may refuse them
    found = _mapped(queries, [each.sequence for each in references], options, scoring)
    if options.format in _WRITERS:
        print_lines(options.output, _WRITERS[options.format](queries, references, found))
    else:
        print_lines(options.output, _table(queries, references, found, options.json))
