"""A report as one HTML file, which needs no other and runs no script."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping
from html import escape

from portable.perf.reports.document import Cell, Part, Plot, Table

_HEAD = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Portability report</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.25rem; margin: 2.5rem 0 .6rem; border-bottom: 1px solid #d0d7de }
h3 { font-size: 1rem; margin: 1.5rem 0 .4rem }
h2, h3, p, summary { overflow-wrap: anywhere }
.answer { background: #eef5fb; border-left: 4px solid #003f7d; padding: .6rem .9rem }
.alarm { background: #fdf1f0; border-color: #b3261e; color: #8c1d18; font-weight: 600 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #e4e8ec; text-align: left }
th { border-bottom-color: #8c959f; vertical-align: bottom }
.number { text-align: right }
td.number { white-space: nowrap }
figure { margin: 1rem 0; max-width: 32rem }
img { display: block; width: 100% }
.note { color: #57606a; font-size: .85rem; margin: .3rem 0 }
details { margin: .6rem 0 }
summary { cursor: pointer; color: #0b5c8f }
</style>
</head>
<body>
<h1>Portability report</h1>"""


def _row(tag: str, cells: list[Cell], is_numeric: list[bool]) -> str:
    def one(cell: Cell, is_number: bool) -> str:
        style = f' style="background:{cell.colour}"' if cell.colour else ""
        kind = ' class="number"' if is_number else ""
        return f"<{tag}{kind}{style}>{escape(cell.text)}</{tag}>"

    return f"<tr>{''.join(map(one, cells, is_numeric))}</tr>"


def _table(table: Table) -> str:
    is_numeric = table.is_numeric()
    heading = [_row("th", list(map(Cell, table.heading)), is_numeric)] * any(table.heading)
    rows = (_row("td", row, is_numeric) for row in table.cells())
    note = f'<p class="note">{escape(table.note)}</p>' if table.note else ""
    return "\n".join(['<div class="scroll"><table>', *heading, *rows, f"</table></div>{note}"])


def _figure(plot: Plot, svg: bytes) -> str:
    image = (
        f'<img alt="{escape(plot.title)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
    )
    return (
        f"<figure>{image}<figcaption "
        f'class="note">{escape(f"{plot.title}. {plot.note}")}</figcaption></figure>'
    )


def _answer(text: str) -> str:
    is_alarm = re.match(r"[A-Z ]{5,}:|\d+ REGRESSION", text)
    kind = "answer alarm" if is_alarm else "answer"
    return f'<p class="{kind}">{escape(text)}</p>'


def _part(number: int, part: Part, drawings: Mapping[str, bytes]) -> list[str]:
    lines = [f'<h2 id="part-{number}">{escape(part.title)}</h2>'] if part.title else []
    shown, folded = [*map(_answer, part.answers)], []
    for block in part.blocks:
        is_plot, title = isinstance(block, Plot), escape(block.title)
        body = _figure(block, drawings[block.name]) if isinstance(block, Plot) else _table(block)
        if block.is_detail or (part.folds and part.answers and not is_plot):
            folded.append(f"<details><summary>{title}</summary>{body}</details>")
        else:
            shown.append(body if is_plot else f"<h3>{title}</h3>{body}")
    return [*lines, *shown, *folded]


def as_html(parts: list[Part], drawings: Mapping[str, bytes]) -> str:
    """`drawings` has the SVG of each plot, by its name."""
    body = (line for number, part in enumerate(parts) for line in _part(number, part, drawings))
    return "\n".join([_HEAD, *body, "</body>", "</html>", ""])
