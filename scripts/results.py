"""Measures the manual's figures, and writes each between its two marks in a page.

Measurements are kept in `build/results`. Delete one's file to take it again.
"""

from __future__ import annotations

import json
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from portable.perf.analysis.contests import contests_of
from portable.perf.analysis.estimates import Ratio, geometric_mean
from portable.perf.analysis.portability import Portability
from portable.perf.reports.alarms import alarms
from portable.perf.results.reading import load
from portable.perf.results.rows import BENCH, NATIVE, PLAIN, PORTABLE
from portable.support.console import duration

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "build" / "results"
PAGES = ROOT / "README.md", ROOT / "docs" / "results.md"
DATA = Path(os.environ["PORTABLE_DATA"])
PEER = "numba vs best peer"


def cases(names: str) -> list[str]:
    return [word for name in names.split() for word in ("--case", name)]


ON_NUMBA = "bench", "--backend", "numba"
QUICK: list[str | Path] = ["bench", "--quick", "--seconds", "2", "--out", FOLDER / "kernels"]
COMMANDS: dict[str, list[str | Path]] = {
    "kernels": QUICK,
    "kernels-again": QUICK,  # a folder pools its runs, which evens out the drift between them
    "simulations": ["bench", *cases("simulations startup"), "--out", FOLDER / "simulations"],
    "checks": ["bench", *cases("checks")],
    "pairs": [
        *ON_NUMBA,
        *cases("unrelated similar many-pairs distance-matrix affine search cache-oblivious"),
        *("--pairs", DATA / "pairs.csv"),
    ],
    "kmers": [*ON_NUMBA, *cases("kmer-genome kmer-reads")],
    "strings": [*ON_NUMBA, *cases("beam ants genetic"), "--instances", DATA / "mlcs/published.csv"],
    "dots": [
        *("experiment", "--size", "30000", "--dissimilarity", "10,20,30,40,50,60"),
        *("--out", FOLDER / "dots"),
    ],
}


def measured(name: str) -> Any:
    path = FOLDER / f"{name}.json"
    if not path.exists():
        print(f"measuring {name}", flush=True)
        command = [sys.executable, "-m", "portable", *COMMANDS[name], "--json"]
        path.write_bytes(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return json.loads(path.read_text())


def study_of(name: str) -> Portability:
    rows = load([FOLDER / name]).rows
    return Portability(contests_of(row for row in rows if row.experiment == BENCH))


def table(heading: Sequence[str], rows: Iterable[Sequence[str]], texts: int = 1) -> str:
    """The first `texts` columns are words, and the others figures."""
    rule = "|---" * texts + "|--:" * (len(heading) - texts) + "|"
    first, *rest = (f"| {' | '.join(row)} |" for row in (heading, *rows))
    return "\n".join([first, rule, *rest])


def marked(ratio: Ratio | None) -> str:
    if ratio is None:
        return "-"
    return f"{ratio.median:.2f} ?" if ratio.doubt else f"{ratio.median:.2f}"


def mean_overheads(study: Portability) -> dict[str, Ratio]:
    return {
        name: geometric_mean([ratio.at_least(1) for ratio in study.overheads(platform).values()])
        for platform, name in study.names.items()
    }


def machine() -> str:
    session = load([FOLDER / "kernels"]).sessions[-1]
    hardware, versions = session["hardware"], session["versions"]
    return (
        f"The machine has {hardware['processors']} shared cores of an {hardware['processor']}, "
        f"with vectors of {hardware['vector bits']} bits, and no GPU.\nIt runs portable "
        f"{versions['portable']}, Python {versions['python']} and Numba {versions['numba']}."
    )


def five_algorithms() -> str:
    study, rows = study_of("kernels"), []
    for problem in study.headline:
        for variant, name in ((PLAIN, "plain"), (PORTABLE, "tuned"), (NATIVE, "by hand")):
            times = (contest.seconds(variant) for contest in study.largest[problem].values())
            cells = [duration(seconds.median) if seconds else "-" for seconds in times]
            metric = "" if variant == NATIVE else marked(study.metric(problem, variant))
            rows.append([f"`{problem}`" if variant == PLAIN else "", name, *cells, metric])
    return table(["Algorithm", "Version", *study.names.values(), "Pennycook's metric"], rows, 2)


def overheads() -> str:
    study = study_of("kernels")
    columns = [study.overheads(platform) for platform in study.names]
    rows = [[f"`{case}`", *(marked(own.get(case)) for own in columns)] for case in columns[0]]
    means = [f"{mean.median:.2f}" for mean in mean_overheads(study).values()]
    return table(["Overhead", *study.names.values()], [*rows, ["Geometric mean", *means]])


def simulations() -> str:
    study, rows = study_of("simulations"), []
    for problem, contests in study.largest.items():
        ratios = (own.compared(PORTABLE, own.best(own.peers) or "") for own in contests.values())
        rows.append([f"`{problem}`", *map(marked, ratios)])
    return table(["Time over C's", *study.names.values()], rows)


def fixed_costs() -> str:
    study = study_of("kernels")
    rows = [
        [name, *(duration(own.seconds(variant).median) for own in study.largest["launch"].values())]
        for variant, name in ((PORTABLE, "A launch of one item"), (NATIVE, "The same by hand"))
    ]
    starts = [backend["startup_seconds"] for backend in measured("simulations")["backends"]]
    steps = {
        "first_kernel": "A process's first build",
        "second_kernel": "Its next",
        "cached_kernel": "Its first, from the cache",
    }
    rows += [[name, *(duration(own[key]) for own in starts)] for key, name in steps.items()]
    return table(["Fixed cost", *study.names.values()], rows)


def checks() -> str:
    figures = measured("checks")["checks"]["cost-of-checks"]["figures"]
    rows = {name.partition(" at ")[0]: list(row.values()) for name, row in figures.items()}
    means, names = rows.pop("geometric mean"), study_of("kernels").names.values()
    worst = sorted(rows, key=lambda name: max(rows[name]), reverse=True)[:3]
    shown = {f"Geometric mean of {len(rows)} cases": means} | {f"`{x}`": rows[x] for x in worst}
    cells = [[name, *(f"{ratio:.2f}" for ratio in own)] for name, own in shown.items()]
    return table(["Time with checks over time without", *names], cells)


def span(values: Iterable[float]) -> str:
    low, *_, high = [
        f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in sorted(values) * 2
    ]
    return low if low == high else f"{low} to {high}"


def speedups(section: Any, column: str = PEER, word: str = "") -> list[float]:
    return [row["speedups"][column] for row in section["contests"] if word in row["name"]]


def tools() -> str:
    pairs, kmers = measured("pairs")["pairwise"], measured("kmers")["kmers"]
    jobs = (
        ("Edit distance and LCS length of 131,072 unrelated bases", pairs["unrelated"], ""),
        ("Edit distance of 13 real pairs", pairs["similar"], ""),
        ("100,000 pairs of 150 bases", pairs["many-pairs"], ""),
        ("Distance matrices, of 20 to 1,000 bases", pairs["distance-matrix"], ""),
        ("Affine alignment of 2,000 letters", pairs["affine"], " 2,000,"),
        ("Affine alignment of 10,000 letters", pairs["affine"], " 10,000,"),
        ("A search of 5 Mb for 30 or 1,000 bases", pairs["search"], ""),
        ("The 21-mers of a genome of 4.9 Mb", kmers["kmer-genome"], ""),
        ("The 21-mers of 100 Mb of reads", kmers["kmer-reads"], ""),
    )
    rows = []
    for job, section, word in jobs:
        entrants = (name for row in section["contests"] for name in row["seconds"])
        peers = dict.fromkeys(re.split("[ ,]", name)[0] for name in entrants if name != "numba")
        rows.append([job, ", ".join(peers), span(speedups(section, word=word))])
    return table(["Job", "Peers", "Speed-up over the fastest"], rows, 2)


def totals(method: str) -> Any:
    return measured("strings")["multiple_lcs"][method]["figures"]["total"]


def many_strings() -> str:
    beam, ants = totals("beam"), totals("ants")
    rows = (
        ("Beam search", beam["length"], beam["best_known_2021"], beam["seconds"]),
        ("Ants", ants["mean length"], ants["thesis_aco_mean"], ants["seconds"]),
    )
    return table(
        ["Over all 20 sets", "Our length", "Published length", "Our seconds"],
        ([name, f"{own:,.0f}", f"{other:,.0f}", f"{time:.1f}"] for name, own, other, time in rows),
    )


def dp_and_ukkonen() -> str:
    def seconds(problem: str, dots: float) -> float:
        own = (row for row in rows if (row["problem"], row["dissimilarity"]) == (problem, dots))
        return float(statistics.median(row["seconds"] for row in own))

    rows = measured("dots")
    shares = {row["dissimilarity"] for row in rows}
    wins = [dots for dots in shares if seconds("ukkonen", dots) < seconds("dp", dots)]
    return f"With up to {max(wins, default=0):.0f}%, at 30,000 letters"


def pattern_searches() -> str:
    study, times = study_of("kernels"), []
    for method in ("hash3", "rabin-karp", "naive"):
        on_numba = next(iter(study.largest[method].values()))
        times.append(f"`{method}` {duration(on_numba.seconds(PORTABLE).median)}")
    return ", ".join(times)


def published_studies() -> str:
    genetic = measured("strings")["multiple_lcs"]["genetic"]["figures"].values()
    oblivious = measured("pairs")["pairwise"]["cache-oblivious"]

    def gain(problem: str) -> str:
        return span(1 / ratio for ratio in speedups(oblivious, "classic vs best base", problem))

    rows = (
        (
            "DP and Ukkonen's method",
            "Ukkonen's is faster with up to 60% of letters changed",
            dp_and_ukkonen(),
        ),
        ("Three pattern searches", "Hash3 is by far the fastest at k = 64", pattern_searches()),
        ("The ant colony", "Its mean lengths on 20 sets", "[Above](#the-lcs-of-many-strings)"),
        (
            "Genetic algorithms",
            "The hybrid beats the plain one, at 0.90 to 0.94 of the optimal length",
            f"The hybrid has {span(row['hga / beam'] for row in genetic)} of beam search's length, "
            f"and the plain one {span(row['ga / beam'] for row in genetic)}",
        ),
        (
            "Cache-oblivious methods",
            "1.3 times as fast as classic ones for the LCS, and up to 1.25 for gaps",
            f"{gain('lcs')} for the LCS, and {gain('gap')} for gaps",
        ),
    )
    return table(["Study", "Published", "Here"], rows, 3)


def headline() -> str:
    study = study_of("kernels")
    means = ", ".join(
        f"**{own.median:.2f}** on {name}" for name, own in mean_overheads(study).items()
    )
    count = len(study.overheads(next(iter(study.names))))
    metrics = ", ".join(
        f"`{problem}` {marked(study.metric(problem))}" for problem in study.headline
    )
    return (
        f"- By the geometric mean of {count} kernels, our time over that of hand-tuned code is "
        f"{means}.\n"
        f"- Over those platforms, Pennycook's metric of portability, at best 1, is {metrics}."
    )


WRITERS = (
    machine, five_algorithms, overheads, simulations, fixed_costs, checks, tools, many_strings,
    published_studies, headline,
)  # fmt: skip


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in COMMANDS:
        measured(name)
    for alarm in alarms(study_of("kernels"), []):
        print(alarm)
        if "Do not publish" in alarm:
            sys.exit(f"run `portable {' '.join(map(str, QUICK))}` once more, on a quiet machine")
    texts = {write.__name__: write().replace("numba", "Numba") for write in WRITERS}
    for page in PAGES:
        page.write_text(
            re.sub(
                r"<!-- (\w+) -->\n.*?<!-- end -->",
                lambda found: f"<!-- {found[1]} -->\n\n{texts[found[1]]}\n\n<!-- end -->",
                page.read_text(),
                flags=re.S,
            )
        )


if __name__ == "__main__":
    main()
