"""The part of a report that sets a GPU beside the CPU."""

from __future__ import annotations

from portable.perf.analysis.contests import Contest, Platform
from portable.perf.analysis.estimates import Ratio, geometric_mean
from portable.perf.analysis.portability import LATENCY, Portability
from portable.perf.results.rows import PORTABLE

from .document import Part, Table, count, counted, interval, stated, timing
from .tables import ROUNDS, Rows, graded

_NOTE = (
    "A call is timed by the host, with its launches and its wait, and the device's time by events. "
    "The CPU's is that of its quickest backend. Efficiency is against the best code on the same "
    "hardware, and Pennycook's metric is over the GPU and that backend."
)


def _quickest_on_a_cpu(study: Portability, on_gpu: Contest) -> Contest | None:
    times = {
        contest: seconds.median
        for contest in study.contests
        if (contest.problem, contest.size) == (on_gpu.problem, on_gpu.size)
        and not contest.platform.is_gpu
        and (seconds := contest.seconds(PORTABLE))
    }
    return min(times, key=times.__getitem__, default=None)


def _add_beside_the_cpu(part: Part, study: Portability, gpu: Platform) -> None:
    rows: Rows = []
    speed_ups, metrics, name = dict[str, Ratio](), dict[str, Ratio](), study.names[gpu]
    for problem in sorted(study.problems, key=lambda problem: problem not in study.headline):
        own = study.largest[problem].get(gpu)
        if own is None or (on_cpu := _quickest_on_a_cpu(study, own)) is None:
            continue
        speed_up, metric = on_cpu.compared(PORTABLE, PORTABLE, own), study.metric_of([own, on_cpu])
        if speed_up and problem != LATENCY:
            speed_ups[problem] = speed_up
        if metric and problem in study.headline:
            metrics[problem] = metric
        times = own.seconds(PORTABLE), own.device_seconds(PORTABLE), on_cpu.seconds(PORTABLE)
        shares = study.efficiency(own), study.efficiency(on_cpu), metric
        cpu = study.names[on_cpu.platform]
        rows.append(
            [
                problem,
                count(own.size),
                *map(timing, times),
                cpu,
                interval(speed_up),
                *map(graded, shares),
            ]
        )
    heading = (
        "case", "size", "GPU's call", "on the device", "CPU's call", "with", "GPU's speed-up",
        "GPU's efficiency", "CPU's", "Pennycook",
    )  # fmt: skip
    part.add(Table(f"{name} beside the CPU", heading, rows, f"{_NOTE} {ROUNDS}"))
    if speed_ups:
        least, most = (pick(speed_ups, key=lambda x: speed_ups[x].median) for pick in (min, max))
        part.answers.append(
            f"Over {counted(len(speed_ups), 'case')}, the speed-up of {name} over the CPU is "
            f"{stated(geometric_mean([*speed_ups.values()]))} by geometric mean, from "
            f"{speed_ups[least].median:.3g} ({least}) to {speed_ups[most].median:.3g} ({most})."
        )
    if metrics:
        listed = ", ".join(f"{problem} {stated(metric)}" for problem, metric in metrics.items())
        part.answers.append(f"Over that GPU and the CPU, Pennycook's metric is: {listed}.")


def gpu_part(study: Portability) -> Part:
    part = Part("How does the GPU compare with the CPU?")
    for platform in study.names:
        if platform.is_gpu:
            _add_beside_the_cpu(part, study, platform)
    return part
