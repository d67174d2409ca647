"""A report's answers, figures and tables as a LaTeX document."""

from __future__ import annotations

import re

from portable.perf.reports.document import Cell, Part, Plot, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage{iftex}
\ifPDFTeX % which stops at a letter that it has no font for. LuaLaTeX and XeLaTeX know more.
  \usepackage[T1]{fontenc}
  \makeatletter\def\UTFviii@undefined@err#1{?}\makeatother
\fi
\usepackage[a4paper,margin=20mm]{geometry}
\usepackage{booktabs,graphicx}
\usepackage[table]{xcolor}
% A table that is wider than the page is scaled down to fit it.
\newsavebox{\tablebox}
\newcommand{\fitted}[1]{\sbox{\tablebox}{#1}\par\noindent\ifdim\wd\tablebox>\linewidth
  \resizebox{\linewidth}{!}{\usebox{\tablebox}}\else\usebox{\tablebox}\fi\par\medskip}
\begin{document}"""
_SPECIAL = {letter: "\\" + letter for letter in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}", "[": "{[}", "]": "{]}", "*": "{*}",
}  # fmt: skip
_ROWS_A_PAGE = 40
_WIDEST = 70  # letters in a column that does not wrap


def escaped(text: str) -> str:
    """A repeated dash, comma or apostrophe is kept from becoming a ligature."""
    return re.sub(r"([-,'])(?=\1)", r"\1{}", text.translate(str.maketrans(_SPECIAL)))


def _row(cells: list[Cell]) -> str:
    colours = (
        rf"\cellcolor[HTML]{{{cell.colour[1:].upper()}}}" if cell.colour else "" for cell in cells
    )
    return (
        " & ".join(colour + escaped(cell.text) for colour, cell in zip(colours, cells, strict=True))
        + r" \\"
    )


def _table(table: Table) -> list[str]:
    widths = (max(len(cell.text) for cell in column) for column in zip(*table.cells(), strict=True))
    columns = "".join(
        "r" if is_numeric else "l" if width < _WIDEST else "p{9cm}"
        for is_numeric, width in zip(table.is_numeric(), widths, strict=True)
    )
    lines, rows = [rf"\subsection*{{{escaped(table.title)}}}", escaped(table.note)], table.cells()
    for first in range(0, len(rows), _ROWS_A_PAGE):
        lines += [
            rf"\fitted{{\small\begin{{tabular}}{{{columns}}}\toprule",
            _row(list(map(Cell, table.heading))) + r" \midrule",
            *map(_row, rows[first : first + _ROWS_A_PAGE]),
            r"\bottomrule\end{tabular}}",
        ]
    return lines


def as_latex(parts: list[Part]) -> str:
    lines = [_PREAMBLE, r"\section*{Portability report}"]
    for part in parts:
        if part.title:
            lines.append(rf"\section*{{{escaped(part.title)}}}")
        lines += [rf"\noindent {escaped(text)}\par\smallskip" for text in part.answers]
        for plot in (block for block in part.blocks if isinstance(block, Plot)):
            lines.append(rf"\noindent\includegraphics{{figures/{plot.name}.pdf}}\par")
            lines.append(rf"\noindent {escaped(f'{plot.title}. {plot.note}')}\par\medskip")
        lines += [line for table in part.tables for line in _table(table)]
    return "\n".join([*lines, r"\end{document}", ""])
