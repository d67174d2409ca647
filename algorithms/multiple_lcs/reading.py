"""Files of many strings: FASTA, one string a line, and the format of the published benchmarks."""

from __future__ import annotations

import codecs
import re

from portable import InputError
from portable.algorithms.reading import (
    StrPath,
    decode_text,
    display_name,
    parse_sequences,
    read_bytes,
)

FORMATS = ("auto", "fasta", "lines", "benchmark")
_COUNTS = re.compile(rb"\s*(\d{1,9})[ \t]+\d+\s*")
_SIZED_STRING = re.compile(rb"\s*(\d{1,12})(?:[ \t](.*))?", re.DOTALL)
_FASTA_BODY = re.compile(rb"\s*[>;#!].*|[A-Za-z0-9*.\s-]*", re.DOTALL)
_FASTQ = re.compile(rb"\s*@.*\n(?:[A-Za-z.]+[ \t]*\n)+\+")

Lines = list[tuple[int, bytes]]


def read_strings(
    path: StrPath, form: str = "auto", *, keep_case: bool = False
) -> list[str] | list[bytes]:
    """FASTA and FASTQ give str, as `read_sequences` does. The others give their own bytes."""
    name, data = display_name(path), read_bytes(path)
    plain = decode_text(data, name).encode() if b"\0" in data else data  # UTF-16, or binary
    plain = plain.removeprefix(codecs.BOM_UTF8)
    lines = [(number, line) for number, line in enumerate(plain.splitlines(), 1) if line.strip()]
    if not lines:
        raise InputError(f"{name}: the file is empty")
    form = _detected(lines) if form == "auto" else form
    if form == "fasta":
        records = parse_sequences([data], name, keep_case=keep_case)
        return [record.sequence for record in records]
    return _benchmark(lines, name) if form == "benchmark" else [line for _, line in lines]


def _detected(lines: Lines) -> str:
    texts = [line for _, line in lines]
    if _COUNTS.fullmatch(texts[0]) and all(map(_SIZED_STRING.fullmatch, texts[1:2])):
        return "benchmark"
    if _FASTQ.match(b"\n".join(texts[:1000])):
        return "fasta"
    header = next((place for place, line in enumerate(texts) if line.lstrip()[:1] == b">"), None)
    # After a title, a ">" may be a header or a letter of a large alphabet.
    is_fasta = header == 0 or (header and all(map(_FASTA_BODY.fullmatch, texts[header:])))
    return "fasta" if is_fasta else "lines"


def _benchmark(lines: Lines, name: str) -> list[bytes]:
    """A line of `count TAB alphabet size`, and then one of `length TAB string` for each."""
    counts, strings = _COUNTS.fullmatch(lines[0][1]), []
    if not counts:
        raise InputError(f"{name}, line {lines[0][0]}: expected the count and the alphabet's size")
    for number, line in lines[1:]:
        fields = _SIZED_STRING.fullmatch(line)
        if not fields:
            raise InputError(f"{name}, line {number}: expected a length, a tab and a string")
        length, letters = int(fields[1]), fields[2] or b""
        letters = letters if len(letters) == length else letters.strip(b" \t")
        if len(letters) != length:
            raise InputError(
                f"{name}, line {number}: the string has {len(letters):,} letters, but its line "
                f"says {length:,}"
            )
        strings.append(letters)
    if len(strings) != int(counts[1]) or not strings:
        raise InputError(
            f"{name}, line {lines[0][0]}: {int(counts[1]):,} strings are announced, but "
            f"{len(strings):,} follow"
        )
    return strings
