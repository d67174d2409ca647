"""CSV files that list a benchmark's inputs, however a spreadsheet saved them."""

from __future__ import annotations

import csv
import io
import re

from portable.algorithms.reading import read_text


def read_rows(path: str) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number, and its fields under their headings in snake case."""
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;"')]
    delimiter = max(",;\t", key=lines[0][1].count) if lines else ","
    rows = csv.reader(io.StringIO("\n".join(line for _, line in lines)), delimiter=delimiter)
    heading = [re.sub(r"\W+", "_", name.strip().lower()) for name in next(rows, [])]
    return [
        (number, dict(zip(heading, map(str.strip, fields), strict=False)))
        for (number, _), fields in zip(lines[1:], rows, strict=False)
    ]
