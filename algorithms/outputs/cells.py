"""Users' text in tab-separated output."""

from __future__ import annotations

import re

_BREAKS_A_ROW = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def as_cell(text: str) -> str:
    """A field of tab-separated output. It stays one field, and a spreadsheet takes it as text."""
    text = _BREAKS_A_ROW.sub(" ", text)
    return f"'{text}" if text.lstrip(' "')[:1] in tuple("=+-@") or text[:1] == '"' else text


def as_sequence_cell(letters: str) -> str:
    """The same, but mere letters, gaps and stops stay as they are, since none can call anything."""
    return letters if re.fullmatch(r"[A-Za-z*.-]*", letters) else as_cell(letters)
