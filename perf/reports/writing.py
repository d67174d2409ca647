"""A report's files."""

from __future__ import annotations

from importlib import util
from pathlib import Path

import portable as pt
from portable.algorithms.outputs import writing
from portable.algorithms.reading import display_name
from portable.perf.analysis.contests import contests_of, platform_names
from portable.perf.results.reading import RESULTS, load
from portable.perf.results.rows import BENCH, Row, csv_line
from portable.support.files import write_atomically

from .document import Part, as_text

_LIBRARIES = ("pandas", "statsmodels", "scipy", "matplotlib", "openpyxl")


def check_libraries() -> None:
    if lacking := [name for name in _LIBRARIES if util.find_spec(name) is None]:
        raise pt.BackendUnavailableError(
            f"reports and models need {', '.join(lacking)}: install the extra 'perf'"
        )


def p3_table(rows: list[Row]) -> str:
    """For the P3 analysis library. The figure of merit is seconds, and is empty for a failure."""
    contests = contests_of(row for row in rows if row.experiment == BENCH) or contests_of(rows)
    names = platform_names(each.platform for each in contests)
    lines = [csv_line(["problem", "platform", "application", "fom"])]
    for each in contests:
        for variant in each.rows:
            seconds, problem = each.seconds(variant), f"{each.problem} {each.size}"
            fom = f"{seconds.median:.5g}" if seconds else ""
            lines.append(csv_line([problem, names[each.platform], variant, fom]))
    return "".join(lines)


def write_report(folder: Path, parts: list[Part], rows: list[Row]) -> None:
    from .latex import as_latex
    from .page import as_html
    from .workbook import as_workbook

    files = {
        "report.html": as_html(parts).encode(),
        "report.tex": as_latex(parts).encode(),
        "report.xlsx": as_workbook(parts, rows),
        "p3.csv": p3_table(rows).encode(),
    }
    for name, content in files.items():
        with writing(folder / name):
            write_atomically(folder / name, content)


def report_on(folder: Path, *, tables: bool = True) -> str:
    """Write the report of all that the folder holds, if the libraries are there. Gives its text."""
    try:
        check_libraries()
    except pt.BackendUnavailableError as error:
        return f"wrote {display_name(folder / RESULTS)}; {error}, then run portable report"
    from .building import build

    results = load([folder])
    parts = build(results)
    write_report(folder, parts, results.rows)
    written = f"wrote {display_name(folder / 'report.html')}, beside {RESULTS} and the exports"
    return f"{as_text(parts)}\n\n{written}" if tables else written
