"""A report's files."""

from __future__ import annotations

import itertools
import re
from importlib import util
from pathlib import Path

import portable as pt
from portable.algorithms.outputs import write_file
from portable.algorithms.reading import display_name
from portable.perf.analysis.contests import contests_of, platform_names
from portable.perf.results.reading import RESULTS, load
from portable.perf.results.recording import make_folder
from portable.perf.results.rows import BENCH, Row, csv_line

from .document import Part, Plot, as_text
from .formats.kinds import check_report
from .plots import rendered

_FOR_MODELS = ("pandas", "statsmodels", "scipy")
_ADVICE = "install the extra 'perf'"


def _is_installed(package: str) -> bool:
    return util.find_spec(package) is not None


def check_libraries() -> None:
    """Those that experiments, groups and predictions need. The benchmark's report needs none."""
    if lacking := [name for name in _FOR_MODELS if not _is_installed(name)]:
        raise pt.BackendUnavailableError(f"models need {', '.join(lacking)}: {_ADVICE}")


def p3_table(rows: list[Row]) -> str:
    """For the P3 analysis library. The figure of merit is seconds, and is empty for a failure."""
    contests = contests_of(row for row in rows if row.experiment == BENCH) or contests_of(rows)
    names = platform_names(contest.platform for contest in contests)
    lines = [csv_line(["problem", "platform", "application", "fom"])]
    for contest in contests:
        for variant in contest.rows:
            seconds, problem = contest.seconds(variant), f"{contest.problem} {contest.size}"
            fom = f"{seconds.median:.5g}" if seconds else ""
            lines.append(csv_line([problem, names[contest.platform], variant, fom]))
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
                    numbered
                    for n in itertools.count(1)
                    if (numbered := stem + (f"-{n}" if n > 1 else "")) not in plots
                )
                part.blocks[place] = plots[name] = plot._replace(name=name)
    return list(plots.values())


def write_report(folder: Path, parts: list[Part], rows: list[Row], *, force: bool) -> str:
    """Gives a line on what it wrote, and on what it left out for want of a package."""
    from .formats.latex import as_latex
    from .formats.page import as_html

    left_out = []
    if not _is_installed("matplotlib"):
        left_out.append("the figures need matplotlib")
        for part in parts:
            part.blocks = list(part.tables)
    drawn = {plot.name: rendered(plot.draw) for plot in _name_plots(parts)}
    figures = {f"figures/{name}.{kind}": own[kind] for name, own in drawn.items() for kind in own}
    check_report(folder, list(figures), force=force)
    if drawn:
        make_folder(folder / "figures")
    files = {
        **figures,
        "report.html": as_html(parts, {name: own["svg"] for name, own in drawn.items()}).encode(),
        "report.tex": as_latex(parts).encode(),
        "p3.csv": p3_table(rows).encode(),
    }
    if _is_installed("openpyxl"):
        from .formats.workbook import as_workbook

        files["report.xlsx"] = as_workbook(parts, rows)
    else:
        left_out.append("report.xlsx needs openpyxl")
    for name, content in files.items():
        write_file(folder / name, content)
    written = f"wrote {display_name(folder / 'report.html')} and the exports"
    return f"{written}; {' and '.join(left_out)}: {_ADVICE}" if left_out else written


def report_on(folder: Path, *, force: bool, tables: bool = True) -> str:
    """Write the report of all that the folder holds, if the libraries are there. Gives its text."""
    from .building import build, needs_models

    results = load([folder])
    try:
        if needs_models(results):
            check_libraries()
    except pt.BackendUnavailableError as error:
        return f"wrote {display_name(folder / RESULTS)}; {error}, then run portable report"
    parts = build(results)
    text = as_text(parts)
    written = write_report(folder, parts, results.rows, force=force)
    return f"{text}\n\n{written}" if tables else written
