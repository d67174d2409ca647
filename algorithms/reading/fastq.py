"""FASTQ. dnaio reads records of four clean lines. Any other text is read line by line."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from importlib.util import find_spec
from operator import attrgetter

import numpy as np

from .parser import COMMENT_MARKS, Parser

# A quality line may start with "@" too, but no "+" comes two lines after it.
_RECORD_START = re.compile(rb"\n@.*\n.*\n\+")
_NO_BASE, _NO_QUALITY = re.compile(r"[^A-Za-z.*-]"), re.compile(r"[^!-~]")
_HAS_DNAIO = find_spec("dnaio") is not None  # not on every processor
_SEQUENCE, _QUALITIES = attrgetter("sequence"), attrgetter("qualities")


class Fastq(Parser):
    def current_record(self) -> int:
        return self.records + 1

    def take(self, text: bytes, is_last: bool) -> tuple[bytes, bytes]:
        end = _last_record(text)
        letters = self._by_dnaio(text[:end]) if end and _HAS_DNAIO else None
        more, rest = self._by_lines(text if letters is None else text[end:], is_last)
        return (letters or b"") + more, rest

    def _by_dnaio(self, text: bytes) -> bytes | None:
        import dnaio  # slow to import

        try:
            records = list(dnaio.FastqReader(io.BytesIO(text)))
        except (dnaio.FileFormatError, UnicodeError):
            return None
        letters = "\n".join(["", *map(_SEQUENCE, records)]).encode()
        qualities = np.frombuffer("".join(map(_QUALITIES, records)).encode(), np.uint8)
        # dnaio looks at the characters of neither.
        if qualities.min(initial=33) < 33 or qualities.max(initial=0) > 126:
            return None
        capitals = np.frombuffer(letters, np.uint8) - np.uint8(ord("A")) < 26
        if len(letters) - np.count_nonzero(capitals) != len(records):
            if _NO_BASE.search(letters.translate(None, b"\nACGTNacgtn").decode()):
                return None
            letters = letters if self.keep_case else letters.upper()
        self.lines += 4 * len(records)
        self.records += len(records)
        if self.notes:
            self.notes.names += (record.name.strip() for record in records)
        if self.notes and self.notes.wants_qualities:
            self.notes.qualities += map(_QUALITIES, records)
        return letters

    def _by_lines(self, text: bytes, is_last: bool) -> tuple[bytes, bytes]:
        every, letters, taken = text.split(b"\n"), [""], 0
        numbered = enumerate(every if is_last else every[:-1])
        lines = ((number, line) for number, raw in numbered if (line := raw.decode().strip()))
        for number, header in lines:
            # One without a space may be a quality line too many.
            if header[0] in COMMENT_MARKS and (" " in header or not self.records):
                continue
            if header[0] == "+" and self.records:
                raise self.error(number, "this is a second '+' line", self.records)
            if header[0] != "@":
                raise self.error(number, f"expected a header with '@', not {header[:20]!r}")
            try:
                sequence, qualities, last = self._record(lines)
            except StopIteration:
                if is_last:
                    raise self.error(number, "the file ends inside this record") from None
                break
            self.open_record(header[1:])
            letters.append(sequence if self.keep_case else sequence.upper())
            if self.notes and self.notes.wants_qualities:
                self.notes.qualities.append(qualities)
            taken = last + 1
        self.lines += taken
        return "\n".join(letters).encode(), b"\n".join(every[taken:])

    def _record(self, lines: Iterator[tuple[int, str]]) -> tuple[str, str, int]:
        """Its sequence, its qualities, and the number of its last line."""
        parts = []
        number, line = next(lines)
        while line[0] != "+":
            if stray := _NO_BASE.search(line):
                cause = "a '+' line is missing" if line[0] == "@" else f"{stray[0]!r} is no base"
                raise self.error(number, cause)
            parts.append(line)
            number, line = next(lines)
        sequence = "".join(parts)
        missing, first, qualities = len(sequence), number + 1, []
        while missing > 0:
            number, line = next(lines)
            missing -= len(line)
            qualities.append(line)
            if missing < 0 or ((stray := _NO_QUALITY.search(line)) and line[0] == "@"):
                cause = f"the sequence has {len(sequence):,} letters, but not as many qualities"
                raise self.error(first, cause)
            if stray:
                raise self.error(number, f"{stray[0]!r} is no quality character")
        return sequence, "".join(qualities), number


def _last_record(text: bytes) -> int:
    """Where it starts, if records have four lines. It is 0 if none follows another."""
    at = len(text)
    for _ in range(4):
        at = text.rfind(b"\n@", 0, at)
        if at < 0 or _RECORD_START.match(text, at):
            return at + 1
    return 0
