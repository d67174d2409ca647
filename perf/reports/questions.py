"""A report on the benchmark: a sentence and a figure for each question, with tables beneath."""

from __future__ import annotations

import statistics
from collections.abc import Iterable
from functools import partial

from portable.perf.analysis.contests import Contest, Platform, contests_of, platform_names
from portable.perf.analysis.estimates import Estimate, Ratio, geometric_mean
from portable.perf.analysis.portability import LATENCY, Portability
from portable.perf.results.rows import BENCH, NATIVE, PORTABLE, THREADS, Row
from portable.support.console import duration

from . import figures, plots, tables
from .alarms import alarms
from .document import Cell, Part, Plot, Table, count, counted, interval, rate, stated
from .gpus import gpu_part

_LEVEL = 1.1  # a time within so much of the best is level with it
_PANELS = 2


def _some_uncertain(ratios: Iterable[Ratio]) -> str:
    doubts = [bool(each.doubt) for each in ratios]
    return f"{sum(doubts) or 'none'} of {len(doubts)} uncertain"


def _brief(ratio: Ratio) -> str:
    return stated(ratio._replace(doubt=""))


def _on(study: Portability, platform: Platform) -> list[Contest]:
    return [each for each in study.contests if each.platform == platform]


def _overhead(study: Portability) -> Part:
    part = Part("What does the layer cost over hand-written code?", folds=True)
    own = {each: found for each in study.names if (found := study.overheads(each))}
    if own:
        means = ", ".join(
            f"{_brief(geometric_mean([*ratios.values()]))} on {study.names[where]}"
            f"{' against code that no GPU has tuned' * where.backend.startswith('cuda')} "
            f"[{_some_uncertain(ratios.values())}]"
            for where, ratios in own.items()
        )
        worst, case, where = max(
            ((ratio, case, where) for where in own for case, ratio in own[where].items()),
            key=lambda each: each[0].median,
        )
        part.answers.append(
            f"By geometric mean, the layer's time over the hand-written time is {means}; the worst "
            f"is {case} on {study.names[where]}, at {stated(worst)}."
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
    if not own:
        part.title = "How fast is each backend?"
    return part


def _curves(study: Portability, problem: str) -> dict[str, dict[float, Estimate]]:
    """The layer on each platform, and the best other code on each device."""
    curves: dict[str, dict[float, Estimate]] = {}
    rivals: dict[str, dict[float, Estimate]] = {}
    devices = {each.hardware for each in study.names}
    for each in (each for each in study.contests if each.problem == problem):
        if seconds := each.seconds(PORTABLE):
            curves.setdefault(study.names[each.platform], {})[each.size] = seconds
        others = (there.seconds(name) for there, name in study.entrants(each) if name != PORTABLE)
        if best := next(others, None):
            where = next(
                name for at, name in study.names.items() if at.hardware == each.platform.hardware
            )
            rivals.setdefault(figures.RIVAL + f" beside {where}" * (len(devices) > 1), {})[
                each.size
            ] = best
    return curves | rivals


def _size_answer(study: Portability, problem: str) -> str:
    platform, name = next(
        (where, name) for where, name in study.names.items() if where in study.largest[problem]
    )
    own = sorted(
        (
            each
            for each in _on(study, platform)
            if each.problem == problem and PORTABLE in each.timed
        ),
        key=lambda each: each.size,
    )
    if not own:
        return ""
    times = [
        (f"{duration(seconds.median)} at size {each.size:,}")
        for each in (own[0], own[-1])
        if (seconds := each.seconds(PORTABLE))
    ]
    opening = f"On {name}, {problem} takes {' and '.join(times)}"
    shares = {each.size: found for each in own if (found := study.efficiency(each))}
    if len(shares) < len(own):
        return f"{opening}."
    behind = [size for size, each in shares.items() if each.median * _LEVEL < 1]
    if not behind:
        return f"{opening}, and is within 10% of the best code at every size."
    worst = min(behind, key=lambda size: shares[size].median)
    level = [size for size in shares if size > max(behind)]
    ending = f", and is within 10% of it from {level[0]:,} on" if level else ""
    doubt = " (uncertain)" * bool(shares[worst].doubt)
    return (
        f"{opening}; it takes up to {1 / shares[worst].median:.1f} times as long as the best "
        f"code{doubt}, at {worst:,}{ending}."
    )


def _sizes(study: Portability) -> Part:
    part = Part("How does the time grow with the size?", folds=True)
    counts = {
        name: len({each.size for each in study.contests if each.problem == name})
        for name in study.problems
    }
    fewest = 3 if max(counts.values(), default=0) >= 3 else 2
    swept = [name for name, sizes in counts.items() if sizes >= fewest and _curves(study, name)]
    swept.sort(key=lambda name: name not in ("triad", "dot"))
    part.answers += filter(None, [_size_answer(study, name) for name in swept[:1]])
    for first in range(0, len(swept), _PANELS):
        panels = {name: _curves(study, name) for name in swept[first : first + _PANELS]}
        title, name = (
            f"Time against size: {', '.join(panels)}",
            "sizes" + f"-{first // _PANELS + 1}" * bool(first),
        )
        part.add(
            Plot(
                title,
                partial(figures.sizes, panels),
                "Medians with 95% intervals.",
                name,
                bool(first),
            )
        )
    across = tables.across_table(study)
    across.is_detail = any(NATIVE in each.rows for each in study.contests) and not any(
        "source=" in each.first.options for each in study.contests
    )
    part.add(across)
    if not swept:
        part.title = "The layer on each backend"
    return part


def _threads(study: Portability, on_fewer: list[Contest]) -> Part:
    """Runs that the user limited with `--threads` count too."""
    part, series = (
        Part("How does it scale with threads?", folds=True),
        dict[tuple[str, int, Platform], dict[int, Contest]](),
    )
    labels = {
        (each.case, each.first.options, each.first.input): each.problem for each in study.contests
    }
    for each in (each for each in (*on_fewer, *study.contests) if PORTABLE in each.timed):
        label = labels.get((each.case, each.first.options, each.first.input), each.problem)
        series.setdefault((label, each.size, each.platform._replace(threads=0)), {})[
            each.platform.threads
        ] = each
    scaled = {
        key: own
        for key, own in sorted(series.items(), key=lambda each: each[0][1])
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
            threads: each for threads, each in gains.items() if each
        }
    lines = [
        (problem, name, own) for problem, curves in panels.items() for name, own in curves.items()
    ]
    if lines:
        (low, slow), (high, fast) = (
            pick(
                ((own[max(own)], f"{problem} on {name}") for problem, name, own in lines),
                key=lambda each: each[0].median,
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
        shown = dict(sorted(panels.items(), key=lambda each: -len(each[1]))[:4])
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


def _roofline(study: Portability) -> Part:
    part, done = Part("How close is it to the machine's peaks?", folds=True), set()
    for platform in study.names:
        moved, computed = (study.peak(platform, each) for each in ("bytes", "flops"))
        if platform.hardware in done or not (moved and computed):
            continue
        done.add(platform.hardware)
        points: dict[str, dict[str, tuple[float, float]]] = {}
        for problem in study.problems:
            for where, each in study.largest[problem].items():
                first, speed = each.first, each.rate(PORTABLE, "flops")
                if (
                    where.hardware == platform.hardware
                    and speed
                    and first.bytes
                    and first.flops
                    and each.case not in ("mul", "add")
                ):
                    points.setdefault(study.names[where], {})[problem] = (
                        first.flops / first.bytes,
                        speed,
                    )
        if not points:
            continue
        name, own = next(iter(points.items()))
        shares = {
            case: speed / min(computed, moved * intensity)
            for case, (intensity, speed) in own.items()
        }
        low, high = (pick(shares, key=shares.__getitem__) for pick in (min, max))
        part.answers.append(
            f"On {platform.model or name}, the best code reached {rate(moved, 'B').text} and "
            f"{rate(computed, 'FLOP').text}; on {name} the layer reaches from {shares[low]:.0%} "
            "of that "
            f"roof ({low}) to {shares[high]:.0%} ({high})."
        )
        note = (
            "The roof is the best that any code reached here: the longest stream for memory, and "
            "float32 for arithmetic. A case that fits a cache can pass it."
        )
        file = "roofline" + f"-{len(done)}" * (len(done) > 1)
        part.add(
            Plot(
                f"Roofline of {platform.model or name}",
                partial(figures.roofline, moved, computed, points),
                note,
                file,
            )
        )
    part.add(tables.bandwidth_table(study))
    return part


def _portability(study: Portability) -> Part:
    part = Part("Is the speed portable?", folds=True)
    if metrics := {
        problem: found for problem in study.headline if (found := study.metric(problem))
    }:
        places = {where for problem in metrics for where in study.largest[problem]}
        devices = counted(len({each.model for each in places}), "device")
        backends = counted(len({(each.backend, each.device) for each in places}), "backend")
        listed = ", ".join(f"{problem} {stated(metric)}" for problem, metric in metrics.items())
        part.answers.append(
            f"Over {backends} on {devices}, Pennycook's metric, where 1 is the best code on each "
            f"device, is: {listed}."
        )
        cascades = {
            problem: {
                study.names[where]: share for where, share in study.efficiencies(problem).items()
            }
            for problem in metrics
        }
        note = (
            "Each case takes its platforms from the best to the worst. The lines are its "
            "efficiency "
            "on each, and the bars are Pennycook's metric, with its 95% interval."
        )
        part.add(Plot("Cascade", partial(figures.cascade, cascades, metrics), note, "cascade"))
    part.add(tables.efficiency_table(study))
    return part


def _phases(study: Portability) -> Part:
    part = Part("Where does a run's time go?", folds=True)
    for platform, name in study.names.items():
        largest = (study.largest[problem].get(platform) for problem in study.problems)
        own = {
            each.problem: {key: tables.phase(each, key) or 0 for key in tables.PHASES}
            for each in largest
            if each and PORTABLE in each.timed and tables.phase(each, "run") is not None
        }
        for each in study.contests:  # a case compiles at whichever size comes first
            if each.platform == platform and each.problem in own:
                seconds = tables.phase(each, "compile") or 0
                own[each.problem]["compile"] = max(seconds, own[each.problem]["compile"])
        if own and not part.answers:
            shares = {
                case: each["launch"] / ((each["launch"] + each["run"]) or 1)
                for case, each in own.items()
                if case != LATENCY
            }
            most = max(shares, key=shares.__getitem__, default=None)
            compiling = statistics.median(each["compile"] for each in own.values())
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
            number = sum(isinstance(each, Plot) for each in part.blocks)
            note = (
                "Compiling and the set-up's transfers are paid once. Launch and run make up each "
                "warm run."
            )
            file = "phases" + f"-{number + 1}" * bool(number)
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
        gpu_part(study),
        _overhead(study),
        _sizes(study),
        _threads(study, on_fewer),
        _roofline(study),
        _portability(study),
        _phases(study),
    )
    return [
        each
        for each in (Part("", alarms(study, on_fewer)), *questions)
        if each.blocks or each.answers
    ]
