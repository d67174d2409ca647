"""A report as an Excel workbook: its answers, every row, and a sheet for each part."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from portable.perf.reports.document import Cell, Part
from portable.perf.results.rows import COLUMNS, Row

_BOLD, _MOST_ROWS = Font(bold=True), 2**20 - 1


def _append(sheet: Any, values: Iterable[Any], font: Any = None) -> None:
    def written(value: Any) -> Any:
        if not (font or isinstance(value, Cell | str)):
            return value
        colour, mark = None, isinstance(value, Cell) and value.is_marked
        if isinstance(value, Cell):
            value, colour = value.text if value.number is None else value.number, value.colour
        cell = WriteOnlyCell(sheet, None if value == "" else value)
        if value and isinstance(value, str):
            cell.data_type = "s"  # or "=1+1" would be a formula, and "#N/A" an error
            cell.quotePrefix = value[0] in "=+-@"
        if mark:
            cell.number_format = '0.00" ?"'
        if colour:
            cell.fill = PatternFill("solid", colour[1:])
        if font:
            cell.font = font
        return cell

    sheet.append(list(map(written, values)))


def _sheet(book: Any, title: str, widths: Iterable[int]) -> Any:
    sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\']", "", title)[:31].strip())
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    return sheet


def as_workbook(parts: list[Part], rows: list[Row]) -> bytes:
    book = Workbook(write_only=True)
    summary = _sheet(book, "summary", [160])
    for text in (text for part in parts for text in part.answers):
        _append(summary, [text])
    _append(summary, ["In the tables, times are in seconds and rates are per second."])
    results = _sheet(book, "results", [20, *[13] * len(COLUMNS)])
    results.freeze_panes = "A2"
    _append(results, COLUMNS, _BOLD)
    for row in rows[:_MOST_ROWS]:
        _append(results, vars(row).values())
    for number, part in enumerate(parts, 1):
        sheet = _sheet(book, f"{number} {part.title}", [32, *[16] * 16])
        for table in part.tables:
            _append(sheet, [table.title], _BOLD)
            _append(sheet, table.heading, _BOLD)
            for cells in (*table.cells(), [Cell(table.note)], []):
                _append(sheet, cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
