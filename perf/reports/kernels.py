"""A report's parts on the benchmark: portability, and the times on each platform."""

from __future__ import annotations

import statistics
from functools import partial

from portable.perf.analysis.contests import Contest, Platform, contests_of
from portable.perf.analysis.portability import HEADLINE, LATENCY, Portability, pennycook
from portable.perf.results.rows import NATIVE, PORTABLE, Row

from . import plots
from .document import (
    BAD,
    FAIR,
    GOOD,
    Cell,
    Part,
    Plot,
    Table,
    count,
    fixed,
    interval,
    rate,
    time,
    timing,
)

_PHASES = ("compile", "launch", "transfer", "run")
_ROUNDS = "Times are medians, and ratios are medians of each round's own ratio, with 95% intervals."


def _time_of(contest: Contest, variant: str) -> Cell:
    return (
        Cell("WRONG", None, BAD)
        if variant in contest.failures
        else timing(contest.seconds(variant))
    )


def _native_name(platform: Platform) -> str:
    """Until the CUDA baselines have been timed on a GPU."""
    return "hand-written, untuned" if platform.backend.startswith("cuda") else "hand-written"


def times_table(title: str, contests: list[Contest]) -> Table:
    def row(each: Contest) -> list[str | Cell]:
        seconds, first = each.seconds(PORTABLE), each.rows.get(PORTABLE, [None])[0]
        speed = rate((first.work or 0) / seconds.median, first.unit) if seconds and first else "-"
        overhead, peer = interval(each.ratio(PORTABLE, NATIVE)), each.best(each.peers)
        if (overhead.number or 0) > 1.1 and each.problem != LATENCY:
            overhead = overhead._replace(colour=FAIR)
        gain = each.ratio(peer, PORTABLE) if peer else None
        times = _time_of(each, PORTABLE), speed, _time_of(each, NATIVE), overhead
        return [each.problem, count(each.size), *times, peer or "-", fixed(gain and gain.median)]

    native = _native_name(contests[0].platform)
    heading = "case", "size", PORTABLE, "throughput", native, "overhead", "best peer", "speed-up"
    return Table(title, heading, [row(each) for each in contests], _ROUNDS)


def _phases_table(title: str, contests: list[Contest]) -> Table:
    def phase(contest: Contest, variant: str, name: str) -> Cell:
        values = [getattr(row, f"{name}_seconds") for row in contest.rows.get(variant, [])]
        known = [each for each in values if each is not None]
        return time(statistics.median(known) if known else None)

    rows: list[list[str | Cell]] = [
        [
            each.problem,
            count(each.size),
            *(phase(each, PORTABLE, name) for name in _PHASES),
            phase(each, NATIVE, "compile"),
        ]
        for each in contests
        if PORTABLE in each.timed and each.rows[PORTABLE][0].run_seconds is not None
    ]
    note = (
        "Compile is paid once, and is only a load where the cache has the kernel. Launch is a "
        "run's launches at the cost of an empty one. Transfer is the copies of the set-up and of "
        "one run."
    )
    return Table(title, ("case", "size", *_PHASES, "compile by hand"), rows, note)


def _peers_table(title: str, contests: list[Contest]) -> Table:
    rows: list[list[str | Cell]] = [
        [
            each.problem,
            count(each.size),
            peer,
            _time_of(each, peer),
            interval(each.ratio(peer, PORTABLE)),
        ]
        for each in contests
        for peer in each.rows
        if peer not in (PORTABLE, NATIVE)
    ]
    return Table(
        title, ("case", "size", "peer", "time", "our speed-up"), rows, _ROUNDS, is_detail=True
    )


def platform_part(contests: list[Contest], name: str) -> Part:
    backend, device, threads = contests[0].platform
    part = Part(f"Platform: {name}")
    part.add(
        times_table(
            f"{backend}: {device or 'an unnamed device'}, {threads} thread{'s' * (threads > 1)}",
            contests,
        ),
        _phases_table(f"{name}: where the layer's time goes", contests),
        _peers_table(f"{name}: every peer", contests),
    )
    return part


def _graded(share: float | None) -> Cell:
    colour = None if share is None else GOOD if share >= 0.9 else FAIR if share >= 0.7 else BAD
    return fixed(share)._replace(colour=colour)


def _efficiency_table(study: Portability) -> Table:
    rows: list[list[str | Cell]] = []
    for problem in sorted(
        filter(study.is_contested, study.largest), key=lambda each: each not in HEADLINE
    ):
        own, native = (study.efficiencies(problem, each) for each in (PORTABLE, NATIVE))
        is_written = any(NATIVE in each.rows for each in study.largest[problem].values())
        metrics = (
            _graded(pennycook(own.values())),
            fixed(pennycook(native.values()) if is_written else None),
        )
        rows.append([problem, *(_graded(own.get(each)) for each in study.names), *metrics])
    note = (
        "Efficiency is the best implementation's time on a platform over the layer's, at the "
        "largest size. Pennycook's metric is the harmonic mean over the platforms that ran the "
        "case, and 0 if one failed. A case with no other implementation is left out."
    )
    heading = "case", *study.names.values(), "Pennycook", "the same by hand"
    return Table("Efficiency against the best implementation", heading, rows, note)


def _bandwidth_table(study: Portability) -> Table:
    rows: list[list[str | Cell]] = [
        [
            problem,
            *(fixed(shares.get(each)) for each in study.names),
            fixed(pennycook(shares.values())),
        ]
        for problem in study.largest
        if (shares := study.bandwidth_shares(problem))
    ]
    peaks = ["measured bandwidth", *(rate(study.bandwidth(each), "B") for each in study.names), ""]
    note = (
        "The least that a case must read and write, each second, over the most that any stream "
        "kernel reached there. A case that fits a cache can pass 1, and one bound by arithmetic "
        "is far below."
    )
    heading = "case", *study.names.values(), "Pennycook"
    return Table("Efficiency against memory bandwidth", heading, rows and [peaks, *rows], note)  # type: ignore[list-item]


def _answers(study: Portability) -> list[str]:
    answers = [
        f"WRONG: {variant} on {study.names[each.platform]}, {each.problem} at size {each.size:,}: "
        f"{why}"
        for each in study.contests
        for variant, why in each.failures.items()
    ]
    metrics = {
        problem: pennycook(study.efficiencies(problem).values())
        for problem in filter(study.is_contested, study.headline)
    }
    if metrics:
        listed = ", ".join(f"{problem} {metric:.2f}" for problem, metric in metrics.items())
        platforms = f"{len(study.names)} platform{'s' * (len(study.names) > 1)}"
        answers.append(
            f"Pennycook's metric over {platforms}, where 1 is the best code on each: {listed}."
        )
    for platform, name in study.names.items():
        if overheads := {case: each.median for case, each in study.overheads(platform).items()}:
            mean, worst = (
                statistics.geometric_mean(overheads.values()),
                max(overheads, key=overheads.__getitem__),
            )
            answers.append(
                f"On {name} the layer takes {mean:.2f} times the time of {_native_name(platform)} "
                f"code (geometric mean of {len(overheads)}). The worst is {worst}, at "
                f"{overheads[worst]:.2f}."
            )
    return answers or [
        f"{len(study.largest)} cases were timed, with nothing to compare them against."
    ]


def portability_part(contests: list[Contest]) -> Part:
    study = Portability(contests)
    part = Part("Portability", _answers(study))
    if overheads := {
        name: own for each, name in study.names.items() if (own := study.overheads(each))
    }:
        part.add(
            Plot("Overhead against hand-written code", partial(plots.overheads, overheads), _ROUNDS)
        )
    cascades = {
        problem: {study.names[where]: share for where, share in study.efficiencies(problem).items()}
        for problem in filter(study.is_contested, study.headline)
    }
    if cascades:
        note = (
            "Each case takes its platforms from the best to the worst. Solid lines are its "
            "efficiency on each, and dashed lines are Pennycook's metric over those so far."
        )
        part.add(Plot("Cascade", partial(plots.cascade, cascades), note))
    part.add(_efficiency_table(study), _bandwidth_table(study))
    return part


def kernel_parts(rows: list[Row]) -> list[Part]:
    contests = contests_of(rows)
    platforms = [
        platform_part([each for each in contests if each.platform == platform], name)
        for platform, name in Portability(contests).names.items()
    ]
    return [portability_part(contests), *platforms] if rows else []
