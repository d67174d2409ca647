"""CSV files that list a benchmark's inputs, however a spreadsheet saved them."""

from __future__ import annotations

import csv
import io
import re

from portable import InputError
from portable.algorithms.reading import display_name, read_text


def read_rows(path: str) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number, and its fields under their headings in snake case."""
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;"')]
    delimiter = max(",;\t", key=lines[0][1].count) if lines else ","
    reader = csv.reader(io.StringIO("\n".join(line for _, line in lines)), delimiter=delimiter)
    try:
        rows = iter(list(reader))
    except csv.Error as error:
        place = f"{display_name(path)}, line {lines[reader.line_num - 1][0]}"
        raise InputError(f"{place}: {error}") from None
    heading = [re.sub(r"\W+", "_", name.strip().lower()) for name in next(rows, [])]
    return [
        (number, dict(zip(heading, map(str.strip, fields), strict=False)))
        for (number, _), fields in zip(lines[1:], rows, strict=False)
    ]
