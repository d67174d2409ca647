"""FASTA and plain text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from portable import InputError

from .decoding import StrPath, display_name, read_text

_HEADER = re.compile(r"^[^\S\n]*>(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[^\S\n]*[;#!].*$", re.MULTILINE)
_FASTQ = re.compile(r"\s*@.*\n(?:.*\n)*?\+")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_SPACING = re.compile(r"[\s\d\u200b]+")
_ASCII_SPACING = str.maketrans("", "", " \t\n\v\f0123456789")


class Record(NamedTuple):
    name: str  # the whole header line without its ">", or the file's name for plain text
    sequence: str


def read_sequences(path: StrPath, *, keep_case: bool = False) -> list[Record]:
    """The records of a FASTA file, or a plain text as one record. It may be compressed.

    Letters are upper-cased, and spaces and digits are dropped. With `keep_case`, all but the line
    ends is kept.
    """
    return parse_sequences(read_text(path), display_name(path), keep_case=keep_case)


def parse_sequences(text: str, name: str, *, keep_case: bool) -> list[Record]:
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    if _FASTQ.match(text):
        raise InputError(f"{name}, line 1: this is FASTQ, and only FASTA and plain text are read")
    headers = list(_HEADER.finditer(text))

    def letters(start: int, end: int) -> str:
        lines = text[start:end]
        if headers or not keep_case:
            lines = _COMMENT.sub("", lines) if any(mark in lines for mark in ";#!") else lines
        stray = _CONTROL.search(lines) or (re.search(">", lines) if headers else None)
        if stray:
            line = text.count("\n", 0, start) + lines.count("\n", 0, stray.start()) + 1
            cause = (
                "a '>' stands inside a sequence, so a line end may be missing before a header"
                if stray[0] == ">"
                else f"the control character {stray[0]!r} stands in a sequence"
            )
            raise InputError(f"{name}, line {line}: {cause}")
        if keep_case:
            return lines.replace("\n", "")
        return (
            lines.translate(_ASCII_SPACING) if lines.isascii() else _SPACING.sub("", lines)
        ).upper()

    if not headers:
        return [Record(Path(name).name, letters(0, len(text)))]
    # Titles may come before the first header. What looks like a sequence must not be lost.
    for number, line in enumerate(text[: headers[0].start()].split("\n"), 1):
        if re.fullmatch(r"\s*[ACGTUN]{4,}\s*|\s*[A-Z*-]{30,}\s*", line, re.IGNORECASE):
            raise InputError(
                f"{name}, line {number}: a sequence stands before the first '>' header"
            )
    ends = [*(header.start() for header in headers[1:]), len(text)]
    return [
        Record(header[1].strip(), letters(header.end(), end))
        for header, end in zip(headers, ends, strict=True)
    ]
