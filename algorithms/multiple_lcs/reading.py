"""Files of many strings: FASTA, one string a line, and the format of the published benchmarks."""

from __future__ import annotations

import codecs
import re

from portable import InputError
from portable.algorithms.reading import (
    StrPath,
    decode_text,
    display_name,
    formats,
    parse_sequences,
    read_bytes,
    warn,
)

FORMATS = ("auto", "fasta", "lines", "benchmark")
_COUNTS = re.compile(rb"\s*(\d{1,9})[ \t]+\d+\s*")
_SIZED_STRING = re.compile(rb"\s*(\d{1,12})(?:[ \t](.*))?", re.DOTALL)
_FASTA_BODY = re.compile(rb"\s*[>;#!].*|[A-Za-z0-9*.\s-]*", re.DOTALL)
_FASTQ = re.compile(rb"\s*@.*\n(?:[A-Za-z.]+[ \t]*\n)+\+")
_LETTERS = re.compile(rb"[A-Za-z*.\s-]*")
_HEAD = 1 << 16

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
    is_guessed = form == "auto"
    if is_guessed:
        lines = _without_comments(lines)
        form = _detected(lines)
    if form == "fasta":
        records = parse_sequences([data], name, keep_case=keep_case)
        return [record.sequence for record in records]
    if form == "benchmark":
        return _benchmark(_without_comments(lines), name)
    if is_guessed and all(map(_is_sized, (line for _, line in lines))):
        return _benchmark([(0, b"%d 0" % len(lines)), *lines], name)
    if is_guessed:
        _check_lines(plain[:_HEAD].decode("latin-1").replace("\r\n", "\n").lstrip(), name)
    if cause := _mixed_case([line for _, line in lines]):
        warn(f"{name}: {cause}")
    return [line for _, line in lines]


def _without_comments(lines: Lines) -> Lines:
    """A `#` opens a comment unless it may be a letter, as it is in the large alphabets."""
    rest = [each for each in lines if not each[1].lstrip().startswith(b"#")]
    is_sure = rest and (
        _COUNTS.fullmatch(rest[0][1])
        or all(_LETTERS.fullmatch(line) or _is_sized(line) for _, line in rest)
    )
    return rest if is_sure else lines


def _is_sized(line: bytes) -> bool:
    fields = _SIZED_STRING.fullmatch(line)
    return (
        fields is not None
        and bool(fields[2])
        and int(fields[1]) in (len(fields[2]), len(fields[2].strip(b" \t")))
    )


def _check_lines(head: str, name: str) -> None:
    if cause := formats.named_format(head):
        raise InputError(f"{name}: {cause}. With --lines, each line is taken as it stands")
    if cause := formats.other_layout(head, name) or formats.annotation(head):
        warn(f"{name}: each line is taken as it stands, but {cause}")


def _mixed_case(strings: list[bytes]) -> str | None:
    """In a large alphabet both cases are meant, and then every string has both."""
    every = b"".join(strings)
    is_dna = not every.upper().translate(None, b"ACGTUN")
    has_both = every != every.upper() and every != every.lower()
    if has_both and (is_dna or all(each.isupper() or each.islower() for each in strings)):
        return "upper and lower case count as different letters here, though not in FASTA"
    return None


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
