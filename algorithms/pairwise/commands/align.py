"""`portable align`."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Iterator
from typing import Any

import portable as pt
from portable.algorithms.dna import are_nucleotides, as_dna, require_dna, reverse_complement
from portable.algorithms.letters import as_integers
from portable.algorithms.outputs import (
    OutputKind,
    as_cell,
    check_outputs,
    format_named,
    print_lines,
    starting_with,
)
from portable.algorithms.pairwise.affine import matrices
from portable.algorithms.pairwise.affine.alignment import MODES, affine_alignment, affine_scores
from portable.algorithms.reading import Read, Record, read_argument, read_with_qualities
from portable.support.console import progress_bar

from . import mappings
from .gap import cost
from .mappings import Mapped, Mapping
from .records import add_files

_HEADING = "a\tb\tstrand\tscore\tcigar\ta_start\ta_end\tb_start\tb_end"
_FOR_READS = ("paf", "sam")
_ALIGNMENTS = OutputKind(
    "an earlier output of portable align",
    starting_with(
        f"{_HEADING}\n".encode(),
        rb'\[\]\n\Z|\[\{"a": "(?:[^"\\]|\\.)*", "b": "(?:[^"\\]|\\.)*", "strand": ',
        rb"(?:[^\t\n]+\t){11}255\tNM:i:\d+\t(?:AS:i|as:f):\S+\tcg:Z:",
        # The start of a long file may end among the references.
        rf"{re.escape(mappings.SAM_HEADER)}\n(?:@SQ.*\n)*+(?:{mappings.SAM_PROGRAM}|.*\Z)".encode(),
    ),
    is_text=True,
)
_STEPS_A_QUERY = 1000
_SAMPLE = 500  # records of each file, by which DNA is told from protein


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_files(parser)
    add(
        "--mode",
        choices=MODES,
        help="infix is all of A in a part of B (default: global, but infix for PAF and SAM)",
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
    add("--min-score", type=cost, metavar="SCORE", help="leave poorer alignments out, or unmapped")
    add("--format", choices=("table", *_FOR_READS), help="default: by -o's name, or table")
    add("-o", "--output", default="-", metavar="FILE", help="in place of standard output")


def _format(options: argparse.Namespace) -> str:
    if options.json and options.format not in (None, "table"):
        raise pt.ArgumentError("give --json or --format, but not both")
    if options.json:
        return "json"
    return options.format or format_named(options.output, ("json", *_FOR_READS)) or "table"


def _scoring(options: argparse.Namespace, form: str) -> dict[str, Any]:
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
        "mode": options.mode or ("infix" if form in _FOR_READS else "global"),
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
    seconds = [reference for reference in references for _ in strands]
    scores = affine_scores(firsts, seconds, **scoring).reshape(len(references), -1)
    numbers = [int(scores.max(axis=1).argmax())] if options.best else range(len(references))
    return [(number, *strands[int(scores[number].argmax())]) for number in numbers]


def _mapped(
    queries: list[Read],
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

        for name, query, _ in queries:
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
            if options.min_score is not None:
                own = [mapping for mapping in own if mapping.alignment.score >= options.min_score]
            found.append(own)
    return found


def _rows(found: Mapped) -> Iterator[dict[str, Any]]:
    for query, own in zip(found.queries, found.mappings, strict=True):
        for number, strand, alignment in own:
            names = {"a": query.name, "b": found.references[number].name}
            yield names | {"strand": strand} | alignment._asdict()


def _table_lines(found: Mapped) -> Iterator[str]:
    yield _HEADING
    for row in _rows(found):
        shown = row | {"a": as_cell(row["a"]), "b": as_cell(row["b"]), "cigar": row["cigar"] or "*"}
        yield "\t".join(map(str, shown.values()))


def _json_lines(found: Mapped) -> Iterator[str]:
    yield json.dumps(list(_rows(found)))


_WRITERS = {
    "table": _table_lines,
    "json": _json_lines,
    "paf": mappings.paf_lines,
    "sam": mappings.sam_lines,
}


def _are_bases(queries: list[Read], references: list[Record], matrix: Any) -> bool:
    """A short protein may look like DNA, but then its matrix has E, which is no base."""
    if matrix is not None and ("E", "E") in matrix:
        return False
    sample = [letters for _, letters in references[:_SAMPLE]]
    return are_nucleotides(sample + [query.sequence for query in queries[:_SAMPLE]])


def run(options: argparse.Namespace) -> None:
    form, inputs = _format(options), [options.a, options.b, *filter(None, [options.matrix])]
    check_outputs([(options.output, _ALIGNMENTS)], inputs, force=options.force)
    scoring, queries = _scoring(options, form), read_with_qualities(options.a, options)
    references, matrix = read_argument(options.b, options), scoring.get("matrix")
    if form in _FOR_READS:
        mappings.reference_names(references)  # which may refuse them
    are_bases = _are_bases(queries, references, matrix)
    if are_bases and (matrix is None or ("T", "T") in matrix):
        queries = [query._replace(sequence=as_dna(query.sequence)) for query in queries]
        references = [Record(name, as_dna(letters)) for name, letters in references]
    found = _mapped(queries, [record.sequence for record in references], options, scoring)
    print_lines(options.output, _WRITERS[form](Mapped(queries, references, found, are_bases)))
