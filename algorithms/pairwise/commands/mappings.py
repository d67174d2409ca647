"""Alignments of reads to references as PAF and as SAM."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import portable as pt
from portable.algorithms.dna import reverse_complement
from portable.algorithms.pairwise.affine.alignment import AffineAlignment
from portable.algorithms.reading import Record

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


def _name(record: Record, number: int, forbidden: re.Pattern[str]) -> str:
    return forbidden.sub("_", (record.name.split() or [str(number + 1)])[0])[:254]


def reference_names(references: Sequence[Record]) -> list[str]:
    names = [_name(each, number, _NOT_IN_REFERENCE) for number, each in enumerate(references)]
    name, times = collections.Counter(names).most_common(1)[0]
    if times > 1:
        raise pt.InputError(
            f"{times} references are named {name!r}, so PAF and SAM cannot tell them apart"
        )
    return names


def _lengths(cigar: str) -> collections.Counter[str]:
    lengths: collections.Counter[str] = collections.Counter()
    for length, kind in re.findall(r"(\d+)(.)", cigar):
        lengths[kind] += int(length)
    return lengths


def _tags(alignment: AffineAlignment) -> list[str]:
    """SAM's score must be a 32-bit integer, so any other gets a tag of ours."""
    lengths, score = _lengths(alignment.cigar), alignment.score
    fits = score == int(score) and abs(score) < 2**31
    return [
        f"NM:i:{lengths.total() - lengths['=']}",
        f"AS:i:{int(score)}" if fits else f"as:f:{score}",
    ]


def _is_mapped(mapping: Mapping) -> bool:
    found = mapping.alignment
    return found.a_start < found.a_end and found.b_start < found.b_end


def paf_lines(
    queries: Sequence[Record], references: Sequence[Record], found: Sequence[list[Mapping]]
) -> Iterator[str]:
    names = reference_names(references)
    for number, (query, mappings) in enumerate(zip(queries, found, strict=True)):
        for reference, strand, alignment in filter(_is_mapped, mappings):
            size, lengths = len(query.sequence), _lengths(alignment.cigar)
            span = (
                alignment[2:4]
                if strand == "+"
                else (size - alignment.a_end, size - alignment.a_start)
            )
            fields = (
                _name(query, number, _NOT_IN_QUERY), size, *span, strand, names[reference],
                len(references[reference].sequence), alignment.b_start, alignment.b_end,
                lengths["="], lengths.total(), _NO_QUALITY, *_tags(alignment),
                f"cg:Z:{alignment.cigar}",
            )  # fmt: skip
            yield "\t".join(map(str, fields))


def _sam_line(
    name: str, flag: int, place: tuple[object, ...], letters: str, tags: Sequence[str] = ()
) -> str:
    letters = letters if letters.isascii() and letters.isalpha() else "*"
    return "\t".join(map(str, (name, flag, *place, "*", 0, 0, letters, "*", *tags)))


def sam_lines(
    queries: Sequence[Record], references: Sequence[Record], found: Sequence[list[Mapping]]
) -> Iterator[str]:
    """A query's best alignment is its primary one."""
    names = reference_names(references)
    yield "@HD\tVN:1.6\tSO:unsorted\tGO:query"
    for name, (_, letters) in zip(names, references, strict=True):
        if letters:
            yield f"@SQ\tSN:{name}\tLN:{len(letters)}"
    yield f"@PG\tID:portable\tPN:portable\tVN:{pt.__version__}"
    for number, (query, mappings) in enumerate(zip(queries, found, strict=True)):
        name = _name(query, number, _NOT_IN_QUERY)
        mapped = sorted(filter(_is_mapped, mappings), key=lambda each: -each.alignment.score)
        if not mapped:
            yield _sam_line(name, _UNMAPPED, ("*", 0, 0, "*"), query.sequence)
        for rank, (reference, strand, alignment) in enumerate(mapped):
            before, after = (
                f"{size}S" * (size > 0)
                for size in (alignment.a_start, len(query.sequence) - alignment.a_end)
            )
            place = (
                names[reference],
                alignment.b_start + 1,
                _NO_QUALITY,
                before + alignment.cigar + after,
            )
            letters = query.sequence if strand == "+" else reverse_complement(query.sequence)
            flag = _REVERSE * (strand == "-") + _SECONDARY * (rank > 0)
            yield _sam_line(name, flag, place, letters, _tags(alignment))
