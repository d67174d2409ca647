"""What the parsers of sequence formats share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from portable import InputError

COMMENT_MARKS = ";#!"


@dataclass
class Notes:
    """What a parser finds beside the letters."""

    wants_qualities: bool = False
    names: list[str] = field(default_factory=list)
    qualities: list[str] = field(default_factory=list)
    are_lines: bool = False


class Parser(ABC):
    """Turns text into letters: UTF-8, in which a `\\n` opens each record."""

    def __init__(self, name: str, keep_case: bool, notes: Notes | None) -> None:
        self.name, self.keep_case, self.notes = name, keep_case, notes
        self.lines = self.records = 0  # that have been taken

    @abstractmethod
    def take(self, text: bytes, is_last: bool) -> tuple[bytes, bytes]:
        """The letters of as much as can be read so far, and the text that is left."""

    @abstractmethod
    def current_record(self) -> int | None:
        """The number of the record that more text would belong to, if the format has records."""

    def error(self, line: int, cause: str, record: int | None = None) -> InputError:
        """`line` counts from 0, at the first that has not been taken."""
        record = record or self.current_record()
        place = (f"record {record}, " if record else "") + f"line {self.lines + line + 1}"
        return InputError(f"{self.name}, {place}: {cause}")

    def open_record(self, name: str) -> None:
        self.records += 1
        if self.notes:
            self.notes.names.append(name.strip())
