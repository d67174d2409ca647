"""The tables of a report on the benchmark."""

from __future__ import annotations

import statistics

from portable.perf.analysis.contests import OWN, Contest, Platform
from portable.perf.analysis.estimates import Ratio
from portable.perf.analysis.portability import LATENCY, Portability, pennycook
from portable.perf.results.rows import NATIVE, PORTABLE

from .document import (
    BAD,
    FAIR,
    GOOD,
    Cell,
    Table,
    count,
    counted,
    fixed,
    interval,
    rate,
    time,
    timing,
)

PHASES = ("compile", "transfer", "launch", "run")
ROUNDS = (
    "Times are medians, and ratios are medians of each round's own ratio, with 95% intervals. "
    "A question mark says why a figure is uncertain."
)
Rows = list[list[str | Cell]]


def time_of(contest: Contest, variant: str) -> Cell:
    if variant in contest.failures:
        return Cell("WRONG", None, BAD)
    cell, doubt = timing(contest.seconds(variant)), contest.doubt(variant)
    return cell._replace(text=f"{cell.text} ? {doubt}") if doubt else cell


def native_name(platform: Platform) -> str:
    """Until the CUDA baselines have been timed on a GPU."""
    return "hand-written" + ", not tuned on a GPU" * platform.backend.startswith("cuda")


def phase(contest: Contest, name: str, variant: str = PORTABLE) -> float | None:
    values = (getattr(row, f"{name}_seconds") for row in contest.rows.get(variant, []))
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None


def _speed(contest: Contest) -> Cell:
    speed, moved = (
        rate(contest.rate(PORTABLE, "work"), contest.first.unit),
        contest.bandwidth(PORTABLE),
    )
    if moved and contest.first.unit != "B" and moved >= 1e8:
        return speed._replace(text=f"{speed.text}, {moved / 1e9:.1f} GB/s")
    return speed


def times_table(name: str, contests: list[Contest]) -> Table:
    def row(contest: Contest) -> list[str | Cell]:
        overhead, peer = interval(contest.compared(PORTABLE, NATIVE)), contest.best(contest.peers)
        if (overhead.number or 0) > 1.1 and contest.problem != LATENCY:
            overhead = overhead._replace(colour=FAIR)
        times = time_of(contest, PORTABLE), _speed(contest), timing(contest.seconds(NATIVE))
        if NATIVE in contest.failures:
            times = *times[:2], time_of(contest, NATIVE)
        gain = contest.compared(peer, PORTABLE) if peer else None
        brief = (
            Cell(
                f"{gain.median:.2f}{' ?' if gain.doubt else ''}",
                gain.median,
                None,
                bool(gain.doubt),
            )
            if gain
            else Cell("-")
        )
        return [contest.problem, count(contest.size), *times, overhead, peer or "-", brief]

    where = contests[0].platform
    width = f", {where.vector_bits}-bit vectors" if where.vector_bits else ""
    workers = counted(where.threads, "multiprocessor" if where.is_gpu else "thread")
    title = f"{name}: {where.device or 'an unnamed device'}, {workers}{width}"
    heading = (
        "case",
        "size",
        PORTABLE,
        "throughput",
        native_name(where),
        "overhead",
        "best peer",
        "speed-up",
    )
    has_rivals = any(len(contest.rows) > 1 for contest in contests)
    return Table(
        title, heading, [row(contest) for contest in contests], ROUNDS, is_detail=not has_rivals
    )


def device_table(name: str, contests: list[Contest]) -> Table:
    """Empty unless the platform has a clock of its own."""
    variants = dict.fromkeys(
        variant
        for contest in contests
        for variant in contest.timed
        if contest.device_seconds(variant)
    )
    rows: Rows = [
        [
            contest.problem,
            count(contest.size),
            timing(contest.seconds(PORTABLE)),
            *(timing(contest.device_seconds(variant)) for variant in variants),
        ]
        for contest in contests
        if variants
    ]
    names = (native_name(contests[0].platform) if x == NATIVE else x for x in variants)
    note = (
        "Events time each run on the device, which the host has been let ahead of. So only a run "
        "that waits for a result, or that has very many launches, includes any of Python's time."
    )
    return Table(f"{name}: time on the device", ("case", "size", "our call", *names), rows, note)


def across_table(study: Portability) -> Table:
    """One line for each case and size. It needs no baseline."""
    lines: dict[tuple[str, int], dict[Platform, Contest]] = {}
    for contest in study.contests:
        if PORTABLE in contest.rows:
            lines.setdefault((contest.problem, contest.size), {})[contest.platform] = contest
    has_bytes = any(contest.first.bytes for contest in study.contests)

    def row(problem: str, size: int, own: dict[Platform, Contest]) -> list[str | Cell]:
        first = next(iter(own.values())) if next(iter(study.names)) in own else None
        cells: list[str | Cell] = [problem, count(size)]
        for place, where in enumerate(study.names):
            contest = own.get(where)
            cells.append(time_of(contest, PORTABLE) if contest else "-")
            moved = contest.bandwidth(PORTABLE) if contest else None
            ratio = contest.compared(PORTABLE, PORTABLE, first) if contest and first else None
            cells += ([fixed(moved and moved / 1e9, ".3g")] if has_bytes else []) + (
                [interval(ratio)] if place else []
            )
        return cells

    names = list(study.names.values())
    heading = ["case", "size"]
    for place, name in enumerate(names):
        heading += [
            name,
            *(["GB/s"] if has_bytes else []),
            *([f"over {names[0]}"] if place else []),
        ]
    return Table(
        "The layer on each backend", heading, [row(*key, own) for key, own in lines.items()], ROUNDS
    )


def phases_table(name: str, contests: list[Contest]) -> Table:
    rows: Rows = [
        [
            contest.problem,
            count(contest.size),
            *(time(phase(contest, part)) for part in (*PHASES, "cold")),
            time(phase(contest, "compile", NATIVE)),
        ]
        for contest in contests
        if PORTABLE in contest.timed and phase(contest, "run") is not None
    ]
    note = (
        "Compile is paid once, and is only a load where the cache has the kernel. Launch is a "
        "run's launches at the cost of an empty one. Transfer is the copies of the set-up and of "
        "one run. A cold run is the first after a pause, when the threads are asleep."
    )
    heading = "case", "size", *PHASES, "cold run", "compile by hand"
    return Table(f"{name}: where the layer's time goes", heading, rows, note, is_detail=True)


def peers_table(title: str, contests: list[Contest], *, is_detail: bool = True) -> Table:
    rows: Rows = [
        [
            contest.problem,
            count(contest.size),
            peer,
            count(contest.platform.threads),
            time_of(contest, peer),
            interval(contest.compared(peer, PORTABLE)),
        ]
        for contest in contests
        for peer in contest.rows
        if peer not in OWN
    ]
    heading = "case", "size", "peer", "threads of both", "time", "our speed-up"
    return Table(title, heading, rows, ROUNDS, is_detail)


def graded(share: Ratio | None) -> Cell:
    colour = share and (GOOD if share.median >= 0.9 else FAIR if share.median >= 0.7 else BAD)
    return interval(share)._replace(colour=colour)


def efficiency_table(study: Portability) -> Table:
    rows: Rows = []
    for problem in sorted(study.problems, key=lambda case: case not in study.headline):
        own = study.largest[problem]
        shares = [study.efficiency(own[where]) if where in own else None for where in study.names]
        is_written = all(NATIVE in contest.rows for contest in own.values())
        by_hand = interval(study.metric(problem, NATIVE) if is_written else None)
        if any(shares):
            rows.append([problem, *map(graded, shares), graded(study.metric(problem)), by_hand])
    note = (
        "Efficiency is the time of the best code on that hardware, whichever backend ran it, over "
        "the layer's, at the largest size. Pennycook's metric is the harmonic mean over the "
        "platforms that ran the case, and 0 if one failed. Without a rival there is no figure."
    )
    heading = "case", *study.names.values(), "Pennycook", "the same by hand"
    return Table(
        ("Efficiency against the best code on the hardware"), heading, rows, note, is_detail=True
    )


def bandwidth_table(study: Portability) -> Table:
    rows: Rows = [
        [
            problem,
            *(fixed(shares.get(name)) for name in study.names),
            fixed(pennycook(shares.values())),
        ]
        for problem in study.problems
        if (shares := study.bandwidth_shares(problem))
    ]
    peaks: list[str | Cell] = [
        "measured bandwidth",
        *(rate(study.bandwidth(name), "B") for name in study.names),
        "",
    ]
    note = (
        "The least that a case must read and write, each second, over the most that any stream "
        "reached there in the level of memory that holds it. A case that is bound by arithmetic "
        "is far below 1."
    )
    heading = "case", *study.names.values(), "Pennycook"
    return Table(
        "Efficiency against memory bandwidth",
        heading,
        rows and [peaks, *rows],
        note,
        is_detail=True,
    )
