"""FASTA and plain text. Usual text is read by a few scans, and any other line by line."""

from __future__ import annotations

import itertools
import re
import string
from pathlib import Path

from .parser import COMMENT_MARKS, Parser
from .plain import is_numbered

_HEADER = re.compile(rb">(.*)")
_OPEN_LINE = re.compile(rb"[A-Za-z][^A-Za-z]*\Z")
_LOOKS_LIKE_A_SEQUENCE = re.compile(r"\s*[ACGTUN]{4,}\s*|\s*[A-Z*-]{30,}\s*", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_SPACING = re.compile(r"[\s\u200b]+")
_NUMBERS = re.compile(r"^\s*\d+[.:]?|\d+")
_ASCII_SPACING = b" \t\n\v\f"
_USUAL = {*range(32, 127), *b"\t"} - {*COMMENT_MARKS.encode(), *b"@"}
# A ">" becomes the mark of a new record, and a byte that needs a closer look becomes 0.
_AS_GIVEN = bytes(byte if byte in _USUAL else 0 for byte in range(256)).replace(b">", b"\n")
_AS_CAPITALS = re.sub(rb"\d", b"\0", _AS_GIVEN.upper())
_LETTERS_AND_ENDS = string.ascii_letters.encode() + b"\n"
_NUMBERED_SAMPLE = 200  # lines
_LONG_LINE = 1 << 12  # from here, a line of letters is not waited for


class Fasta(Parser):
    has_headers = True
    _numbering: tuple[int, bool] | None = None  # a record with digits, and if they are its numbers

    def current_record(self) -> int | None:
        return self.records or None

    def take(self, text: bytes, is_last: bool) -> tuple[bytes, bytes]:
        end = len(text) if is_last else self._end(text)
        text, rest = text[:end], text[end:]
        letters = self._scanned(text)
        if letters is None:
            lines = text.decode().split("\n")
            letters = "".join(self._letters(lines, at) for at in range(len(lines))).encode()
        self.lines += text.count(b"\n")
        return letters, rest

    def _end(self, text: bytes) -> int:
        """After the last line end or, in a long line, before a letter: never before a mark."""
        start = text.rfind(b"\n") + 1
        if len(text) - start > _LONG_LINE and self.records:
            opening = text[start : start + _LONG_LINE].decode(errors="ignore").lstrip()[:1]
            letter = _OPEN_LINE.search(text, len(text) - _LONG_LINE)
            if letter and opening not in f">{COMMENT_MARKS}":
                return letter.start()
        return start

    def _scanned(self, text: bytes) -> bytes | None:
        parts = _HEADER.split(text) if b">" in text else [text]
        names, marked = parts[1::2], b">".join(parts[::2])
        if names and (not self.has_headers or (b"\n" + marked).count(b"\n>") != len(names)):
            return None
        if self.keep_case:
            letters = marked.translate(_AS_GIVEN, b"\n")
        else:
            letters = marked.translate(_AS_CAPITALS, _ASCII_SPACING)
        if b"\0" in letters or not (self.records or letters.startswith(b"\n")):
            return None
        self.records += len(names)
        if self.notes:
            self.notes.names += (name.decode().strip() for name in names)
        return letters

    def _is_numbered(self, lines: list[str], first: int) -> bool:
        """It is decided once for a record, by the lines round its first digit."""

        def own(part: list[str]) -> list[str]:
            stripped = (line.lstrip() for line in part)
            inside = itertools.takewhile(lambda line: not line.startswith(">"), stripped)
            return [line for line in inside if line and line[0] not in COMMENT_MARKS]

        if self._numbering is None or self._numbering[0] != self._open_sequence():
            before = own(lines[max(first - _NUMBERED_SAMPLE, 0) : first][::-1])[::-1]
            after = own(lines[first : first + _NUMBERED_SAMPLE])
            self._numbering = self._open_sequence(), is_numbered(before + after)
        return self._numbering[1]

    def _open_sequence(self) -> int:
        return self.records if self.has_headers else 0

    def _letters(self, lines: list[str], number: int) -> str:
        line = lines[number]
        opening = line.lstrip()[:1]
        if opening == ">":
            if not self.has_headers:
                raise self.error(number, "a sequence stands before this first '>' header")
            self.open_record(line.lstrip()[1:])
            return "\n"
        if not self.records:  # titles may come first, but no sequence must be lost
            if _LOOKS_LIKE_A_SEQUENCE.fullmatch(line):
                raise self.error(number, "a sequence stands before the first '>' header")
            return ""
        if opening and opening in COMMENT_MARKS and (self.has_headers or not self.keep_case):
            return ""
        if control := _CONTROL.search(line):
            raise self.error(number, f"the control character {control[0]!r} stands in a sequence")
        if self.has_headers and ">" in line:
            raise self.error(
                number,
                "a '>' stands inside a sequence, so a line end may be missing before a header",
            )
        if self.has_headers and opening == "@" and not self.keep_case:
            raise self.error(number, "a line starts with '@', so FASTQ may be mixed into FASTA")
        if self.keep_case:
            return line
        if _NUMBERS.search(line) and self._is_numbered(lines, number):
            line = _NUMBERS.sub("", line)
        return _SPACING.sub("", line).upper()


class PlainText(Fasta):
    """One record, named as its file is."""

    has_headers = False

    def current_record(self) -> None:
        return None

    def take(self, text: bytes, is_last: bool) -> tuple[bytes, bytes]:
        opening = b"" if self.records else b"\n"
        if opening:
            self.open_record(Path(self.name).name)
        letters, rest = super().take(text, is_last)
        return opening + letters, rest


class Lines(PlainText):
    """A record for each line that is not blank, named by its number."""

    _is_open = False  # whether the last text ended inside a line

    def take(self, text: bytes, is_last: bool) -> tuple[bytes, bytes]:
        self.records = max(self.records, 1)  # nothing is a title
        if self.notes:
            self.notes.are_lines = True
        end = len(text) if is_last else self._end(text)
        text, rest = text[:end], text[end:]
        if not self.notes and not self.keep_case and not text.translate(None, _LETTERS_AND_ENDS):
            letters = (
                b"\n" if not self._is_open else b""
            ) + text.upper()  # a blank line adds an empty record
        else:
            pieces, lines = [], text.decode().split("\n")
            for number, line in enumerate(lines):
                own = self._letters(lines, number) if line.strip() else ""
                if own and (number or not self._is_open):
                    self.open_record(str(self.lines + number + 1))
                    pieces.append("\n")
                pieces.append(own)
            letters = "".join(pieces).encode()
        self._is_open = text[-1:] != b"\n" if text else self._is_open
        self.lines += text.count(b"\n")
        return letters, rest
