"""Alignments of reads to references as PAF and as SAM."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import portable as pt
from portable.algorithms.dna import reverse_complement
from portable.algorithms.pairwise.affine.alignment import AffineAlignment
from portable.algorithms.reading import Read, Record

from .placement import Placement, placed

SAM_HEADER = "@HD\tVN:1.6\tSO:unsorted\tGO:query"
SAM_PROGRAM = "@PG\tID:portable\tPN:portable"
_UNMAPPED, _REVERSE, _SECONDARY = 4, 16, 256  # SAM's flags
_NO_QUALITY = 255
# SAM forbids these in a query's name and in a reference's. Some also open a spreadsheet's formula.
_NOT_IN_QUERY = re.compile(r"[^!-?A-~]|^[=+\"*-]")
_NOT_IN_REFERENCE = re.compile(r"[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]|^[=+@*-]")


class Mapping(NamedTuple):
    """On the strand "-", `alignment` is that of the query's reverse complement."""

    reference: int
    strand: str
    alignment: AffineAlignment


class Mapped(NamedTuple):
    """All that a command has found: for each query, its mappings."""

    queries: Sequence[Read]
    references: Sequence[Record]
    mappings: Sequence[list[Mapping]]
    are_nucleotides: bool


def _name(header: str, number: int, forbidden: re.Pattern[str]) -> str:
    return forbidden.sub("_", (header.split() or [str(number + 1)])[0])[:254]


def reference_names(references: Sequence[Record]) -> list[str]:
    names = [_name(header, n, _NOT_IN_REFERENCE) for n, (header, _) in enumerate(references)]
    name, times = collections.Counter(names).most_common(1)[0]
    if times > 1:
        raise pt.InputError(
            f"{times} references are named {name!r}, so PAF and SAM cannot tell them apart"
        )
    return names


def _on_strand(read: Read, strand: str) -> Read:
    if strand == "+":
        return read
    qualities = read.qualities and read.qualities[::-1]
    return Read(read.name, reverse_complement(read.sequence), qualities)


def _placements(found: Mapped, number: int) -> Iterator[tuple[Mapping, Placement]]:
    """Of those of a query's mappings that align some letters."""
    for mapping in found.mappings[number]:
        letters = _on_strand(found.queries[number], mapping.strand).sequence
        reference = found.references[mapping.reference].sequence
        if placement := placed(mapping.alignment, letters, reference, found.are_nucleotides):
            yield mapping, placement


def _tags(mapping: Mapping, placement: Placement) -> list[str]:
    """SAM's score must be a 32-bit integer, so any other gets a tag of ours."""
    score = mapping.alignment.score
    fits = score == int(score) and abs(score) < 2**31
    return [
        f"NM:i:{placement.columns - placement.matches}",
        f"AS:i:{int(score)}" if fits else f"as:f:{score}",
    ]


def paf_lines(found: Mapped) -> Iterator[str]:
    names = reference_names(found.references)
    for number, query in enumerate(found.queries):
        name, size = _name(query.name, number, _NOT_IN_QUERY), len(query.sequence)
        for mapping, place in _placements(found, number):
            start, end = place.query_start, place.query_end
            span = (start, end) if mapping.strand == "+" else (size - end, size - start)
            fields = (
                name, size, *span, mapping.strand, names[mapping.reference],
                len(found.references[mapping.reference].sequence), place.start, place.end,
                place.matches, place.columns, _NO_QUALITY, *_tags(mapping, place),
                f"cg:Z:{place.cigar}",
            )  # fmt: skip
            yield "\t".join(map(str, fields))


def _sam_line(
    name: str, flag: int, place: tuple[object, ...], read: Read, tags: Sequence[str] = ()
) -> str:
    is_storable = read.sequence.isascii() and read.sequence.isalpha()
    bases = (read.sequence, read.qualities or "*") if is_storable else ("*", "*")
    return "\t".join(map(str, (name, flag, *place, "*", 0, 0, *bases, *tags)))


def _soft_clip(letters: int) -> str:
    return f"{letters}S" if letters else ""


def sam_lines(found: Mapped) -> Iterator[str]:
    """A query's best alignment is its primary one."""
    names = reference_names(found.references)
    yield SAM_HEADER
    for name, (_, letters) in zip(names, found.references, strict=True):
        if letters:
            yield f"@SQ\tSN:{name}\tLN:{len(letters)}"
    yield f"{SAM_PROGRAM}\tVN:{pt.__version__}"
    for number, query in enumerate(found.queries):
        name = _name(query.name, number, _NOT_IN_QUERY)
        rows = sorted(_placements(found, number), key=lambda row: -row[0].alignment.score)
        if not rows:
            yield _sam_line(name, _UNMAPPED, ("*", 0, 0, "*"), query)
        for rank, (mapping, place) in enumerate(rows):
            after = len(query.sequence) - place.query_end
            cigar = _soft_clip(place.query_start) + place.cigar + _soft_clip(after)
            flag = (_REVERSE if mapping.strand == "-" else 0) | (_SECONDARY if rank else 0)
            fields = names[mapping.reference], place.start + 1, _NO_QUALITY, cigar
            read = _on_strand(query, mapping.strand)
            yield _sam_line(name, flag, fields, read, _tags(mapping, place))
