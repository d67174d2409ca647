"""A report as one HTML file, which needs no other and runs no script."""

from __future__ import annotations

import base64
from html import escape

from . import plots
from .document import Cell, Part, Plot, Table

_HEAD = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Portability report</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d0d7de }
h3 { font-size: 1rem; margin: 1.5rem 0 .4rem }
h2, h3, li, summary { overflow-wrap: anywhere }
.answer { background: #eef5fb; border-left: 4px solid #0072b2; padding: .8rem 1rem .8rem 2rem }
.answer li + li { margin-top: .4rem }
.alarm { color: #b3261e; font-weight: 600 }
nav a { display: inline-block; margin-right: 1.2rem; color: #0b5c8f }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #e4e8ec; text-align: left }
th { border-bottom-color: #8c959f; vertical-align: bottom }
.number { text-align: right }
td.number { white-space: nowrap }
img { display: block; width: 100%; min-width: 36rem; max-width: 56rem }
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
        kind = ' class="number"' * is_number
        return f"<{tag}{kind}{style}>{escape(cell.text)}</{tag}>"

    return f"<tr>{''.join(map(one, cells, is_numeric))}</tr>"


def _content(block: Table | Plot) -> str:
    if isinstance(block, Plot):
        image = base64.b64encode(plots.as_svg(block.draw)).decode()
        return f'<img alt="{escape(block.title)}" src="data:image/svg+xml;base64,{image}">'
    is_numeric = block.is_numeric()
    heading = [_row("th", list(map(Cell, block.heading)), is_numeric)] * any(block.heading)
    rows = (_row("td", row, is_numeric) for row in block.cells())
    return "\n".join(["<table>", *heading, *rows, "</table>"])


def _block(block: Table | Plot) -> str:
    note = f'<p class="note">{escape(block.note)}</p>' * bool(block.note)
    body = f'<div class="scroll">{_content(block)}</div>{note}'
    if isinstance(block, Table) and block.is_detail:
        return f"<details><summary>{escape(block.title)}</summary>{body}</details>"
    return f"<h3>{escape(block.title)}</h3>{body}"


def as_html(parts: list[Part]) -> str:
    def answer(text: str) -> str:
        is_alarm = text.startswith("WRONG") or " REGRESSION" in text
        return ('<li class="alarm">' if is_alarm else "<li>") + f"{escape(text)}</li>"

    answers = (answer(text) for part in parts for text in part.answers)
    links = (f'<a href="#part-{n}">{escape(part.title)}</a>' for n, part in enumerate(parts))
    lines = [_HEAD, '<ul class="answer">', *answers, "</ul>", "<nav>", *links, "</nav>"]
    for number, part in enumerate(parts):
        lines += [f'<h2 id="part-{number}">{escape(part.title)}</h2>', *map(_block, part.blocks)]
    return "\n".join([*lines, "</body>", "</html>", ""])
