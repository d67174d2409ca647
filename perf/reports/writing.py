"""A report's files."""

from __future__ import annotations

import itertools
import re
from importlib import util
from pathlib import Path

import portable as pt
from portable.algorithms.outputs import writing
from portable.algorithms.reading import display_name
from portable.perf.analysis.contests import contests_of, platform_names
from portable.perf.results.reading import RESULTS, load
from portable.perf.results.recording import make_folder
from portable.perf.results.rows import BENCH, Row, csv_line
from portable.support.files import write_atomically

from .document import Part, Plot, as_text
from .plots import rendered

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


def _name_plots(parts: list[Part]) -> list[Plot]:
    """Each gets a name that suits a file, and that no other has."""
    plots: dict[str, Plot] = {}
    for part in parts:
        for place, plot in enumerate(part.blocks):
            if isinstance(plot, Plot):
                stem = (
                    plot.name
                    or "-".join(re.findall("[a-z0-9]+", f"{part.title} {plot.title}".lower()))[:80]
                    or "plot"
                )
                name = next(
                    each
                    for n in itertools.count(1)
                    if (each := stem + f"-{n}" * (n > 1)) not in plots
                )
                part.blocks[place] = plots[name] = plot._replace(name=name)
    return list(plots.values())


def write_report(folder: Path, parts: list[Part], rows: list[Row]) -> None:
    from .latex import as_latex
    from .page import as_html
    from .workbook import as_workbook

    drawn = {each.name: rendered(each.draw) for each in _name_plots(parts)}
    if drawn:
        make_folder(folder / "figures")
    files = {
        **{f"figures/{name}.{kind}": own[kind] for name, own in drawn.items() for kind in own},
        "report.html": as_html(parts, {name: own["svg"] for name, own in drawn.items()}).encode(),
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
    written = (
        f"wrote {RESULTS}, the exports, the figures and {display_name(folder / 'report.html')}"
    )
    return f"{as_text(parts)}\n\n{written}" if tables else written
