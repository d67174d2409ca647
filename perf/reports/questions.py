"""A report on the benchmark: a sentence and a figure for each question, with tables beneath."""

from __future__ import annotations

import statistics
from collections.abc import Iterable
from functools import partial

from portable.perf.analysis.contests import Contest, Platform, contests_of, platform_names
from portable.perf.analysis.estimates import Ratio, geometric_mean
from portable.perf.analysis.portability import LATENCY, Portability
from portable.perf.results.rows import BENCH, PORTABLE, THREADS, Row
from portable.support.console import duration

from . import figures, plots, tables
from .alarms import alarms, control_reading
from .document import Cell, Part, Plot, Table, count, counted, interval, stated
from .gpus import gpu_part
from .headline import headline_part
from .roofline import roofline_part
from .sizes import sizes_part


def _some_uncertain(ratios: Iterable[Ratio]) -> str:
    doubts = [bool(ratio.doubt) for ratio in ratios]
    return f"{sum(doubts) or 'none'} of {len(doubts)} uncertain"


def _brief(ratio: Ratio) -> str:
    return stated(ratio._replace(doubt=""))


def _on(study: Portability, platform: Platform) -> list[Contest]:
    return [contest for contest in study.contests if contest.platform == platform]


def _overhead(study: Portability) -> Part:
    part = Part("What does the layer cost over hand-written code?", folds=True)
    own = {name: found for name in study.names if (found := study.overheads(name))}
    if own:
        means = ", ".join(
            f"{_brief(geometric_mean([ratio.at_least(1) for ratio in ratios.values()]))} "
            f"on {study.names[where]}"
            f"{' against code that no GPU has tuned' * where.backend.startswith('cuda')} "
            f"[{_some_uncertain(ratios.values())}]"
            for where, ratios in own.items()
        )
        worst, case, where = max(
            ((ratio, case, where) for where in own for case, ratio in own[where].items()),
            key=lambda entry: entry[0].median,
        )
        part.answers.append(
            f"By geometric mean, the layer's time over the hand-written time is {means}; the worst "
            f"is {case} on {study.names[where]}, at {stated(worst)}. Where the layer wins, its "
            "ratio counts as 1."
        )
        named = {study.names[where]: ratios for where, ratios in own.items()}
        note = "Medians at each case's largest size, with 95% intervals. An open mark is uncertain."
        part.add(
            Plot(
                "Overhead by kernel and platform", partial(plots.overheads, named), note, "overhead"
            )
        )
    for platform, name in study.names.items():
        contests = _on(study, platform)
        part.add(
            tables.times_table(name, contests),
            tables.device_table(name, contests),
            tables.peers_table(f"{name}: every peer", contests),
        )
    part.answers += control_reading(study)
    if not own:
        part.title = "How fast is each backend?"
    return part


def _threads(study: Portability, on_fewer: list[Contest]) -> Part:
    """Runs that the user limited with `--threads` count too."""
    part, series = (
        Part("How does it scale with threads?", folds=True),
        dict[tuple[str, int, Platform], dict[int, Contest]](),
    )
    labels = {
        (contest.case, contest.first.options, contest.first.input): contest.problem
        for contest in study.contests
    }
    for timed in (contest for contest in (*on_fewer, *study.contests) if PORTABLE in contest.timed):
        label = labels.get((timed.case, timed.first.options, timed.first.input), timed.problem)
        series.setdefault((label, timed.size, timed.platform._replace(threads=0)), {})[
            timed.platform.threads
        ] = timed
    scaled = {
        key: own
        for key, own in sorted(series.items(), key=lambda entry: entry[0][1])
        if len(own) > 1 and key[0] != LATENCY
    }
    names, panels = (
        platform_names(key[2] for key in scaled),
        dict[str, dict[str, dict[int, Ratio]]](),
    )
    for (problem, _, where), own in scaled.items():  # a larger size takes the place of a smaller
        fewest = own[min(own)]
        gains = {
            threads: fewest.compared(PORTABLE, PORTABLE, own[threads]) for threads in sorted(own)
        }
        panels.setdefault(problem, {})[names[where]] = {
            threads: gain for threads, gain in gains.items() if gain
        }
    lines = [
        (problem, name, own) for problem, curves in panels.items() for name, own in curves.items()
    ]
    if lines:
        (low, slow), (high, fast) = (
            pick(
                ((own[max(own)], f"{problem} on {name}") for problem, name, own in lines),
                key=lambda entry: entry[0].median,
            )
            for pick in (min, max)
        )
        span = (
            f"From {min(min(own) for *_, own in lines)} to {max(max(own) for *_, own in lines)} "
            "threads"
        )
        spread = (
            (f"lies between {stated(low)} for {slow} and {stated(high)} for {fast}")
            if len(lines) > 1
            else f"is {stated(low)} for {slow}"
        )
        part.answers.append(f"{span}, the speed-up {spread}.")
        shown = dict(sorted(panels.items(), key=lambda entry: -len(entry[1]))[:4])
        note = (
            "The speed-up over the fewest threads, at each case's largest size. The dotted line "
            "is ideal."
        )
        part.add(Plot("Thread scaling", partial(figures.scaling, shown), note, "threads"))
    rows: list[list[str | Cell]] = [
        [problem, name, count(threads), interval(gain)]
        for problem, name, own in lines
        for threads, gain in [*own.items()][1:]
    ]
    part.add(
        Table(
            "Speed-up over the fewest threads",
            ("case", "platform", "threads", "speed-up"),
            rows,
            tables.ROUNDS,
            True,
        ),
        tables.peers_table(
            ("Peers that have fewer threads, against the layer with as few"),
            on_fewer,
            is_detail=False,
        ),
    )
    return part


def _portability(study: Portability) -> Part:
    part = Part("Is the speed portable?", folds=True)
    if metrics := {
        problem: found for problem in study.headline if (found := study.metric(problem))
    }:
        places = {where for problem in metrics for where in study.largest[problem]}
        devices = counted(len({place.model for place in places}), "device")
        backends = counted(len({(place.backend, place.device) for place in places}), "backend")
        listed = ", ".join(f"{problem} {stated(metric)}" for problem, metric in metrics.items())
        part.answers.append(
            f"Over {backends} on {devices}, Pennycook's metric, where 1 is the best code on each "
            f"device, is: {listed}."
        )
        others = {name: found for name in study.problems if (found := study.metric(name))}
        others.pop(LATENCY, None)
        if (worst := min(others, key=lambda name: others[name].median, default=None)) not in (
            None,
            *metrics,
        ):
            part.answers[-1] += f" The lowest of all is {worst}, at {stated(others[str(worst)])}."
        cascades = {
            problem: {
                study.names[where]: share for where, share in study.efficiencies(problem).items()
            }
            for problem in metrics
        }
        note = (
            "For each case, the marks are its efficiency on each platform. The bar is Pennycook's "
            "metric, with its 95% interval."
        )
        part.add(
            Plot(
                "Efficiency by platform",
                partial(figures.efficiencies, cascades, metrics),
                note,
                "cascade",
            )
        )
    part.add(tables.efficiency_table(study))
    return part


def _phases(study: Portability) -> Part:
    part = Part("Where does a run's time go?", folds=True)
    for platform, name in study.names.items():
        largest = (study.largest[problem].get(platform) for problem in study.problems)
        own = {
            contest.problem: {key: tables.phase(contest, key) or 0 for key in tables.PHASES}
            for contest in largest
            if contest and PORTABLE in contest.timed and tables.phase(contest, "run") is not None
        }
        for contest in study.contests:  # a case compiles at whichever size comes first
            if contest.platform == platform and contest.problem in own:
                seconds = tables.phase(contest, "compile") or 0
                own[contest.problem]["compile"] = max(seconds, own[contest.problem]["compile"])
        if own and not part.answers:
            shares = {
                case: phases["launch"] / ((phases["launch"] + phases["run"]) or 1)
                for case, phases in own.items()
                if case != LATENCY
            }
            most = max(shares, key=shares.__getitem__, default=None)
            compiling = statistics.median(phases["compile"] for phases in own.values())
            launching = (
                (f", and launching takes at most {shares[most]:.0%} of a warm run ({most})")
                if most
                else ""
            )
            part.answers.append(
                f"On {name}, the median case takes {duration(compiling)} once to compile or to "
                f"load{launching}."
            )
        if own:
            number = sum(isinstance(block, Plot) for block in part.blocks)
            note = (
                "Compiling and the set-up's transfers are paid once. Launch and run make up each "
                "warm run."
            )
            file = "phases" + (f"-{number + 1}" if number else "")
            part.add(
                Plot(
                    f"Where the time goes on {name}",
                    partial(figures.phases, own),
                    note,
                    file,
                    bool(number),
                )
            )
        part.add(tables.phases_table(name, _on(study, platform)))
    return part


def kernel_parts(rows: list[Row]) -> list[Part]:
    usual, on_fewer = (
        contests_of(row for row in rows if row.experiment == name) for name in (BENCH, THREADS)
    )
    study = Portability(usual)
    questions = (
        headline_part(study),
        gpu_part(study),
        _overhead(study),
        sizes_part(study),
        _threads(study, on_fewer),
        roofline_part(study),
        _portability(study),
        _phases(study),
    )
    return [
        part
        for part in (Part("", alarms(study, on_fewer), leads=True), *questions)
        if part.blocks or part.answers
    ]
