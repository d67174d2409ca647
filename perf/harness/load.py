"""How much of the processor other programs took, or a virtual machine's host."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import NamedTuple

from portable.support.host import allowed_cores

_COUNTERS = Path("/proc/stat")
WINDOW = 0.1  # the fewest seconds for a load, since the system counts time in hundredths
_HARMLESS = 0.15  # cores


class Load(NamedTuple):
    share: float | None  # None where the system does not say
    is_disturbing: bool


def _read() -> tuple[float, float, float, float]:
    """The clock; this process's time with its children's; and its cores' idle and whole time."""
    idle = total = 0
    try:
        lines = {name: own for name, *own in map(str.split, _COUNTERS.read_text().splitlines())}
        names = [f"cpu{core}" for core in allowed_cores()]
        if len(names) == os.cpu_count():
            names = ["cpu"]  # which is rounded only once
        for ticks in ([*map(int, lines[name][:8])] for name in names):
            idle, total = idle + ticks[3] + ticks[4], total + sum(ticks)
    except (OSError, ValueError, LookupError):
        idle = total = 0
    times, tick = os.times(), 1 / os.sysconf("SC_CLK_TCK")
    own = time.process_time() + times.children_user + times.children_system
    return time.perf_counter(), own, idle * tick, total * tick


def yardstick_seconds() -> float:
    """The time of a fixed loop, which no change to the layer can move.

    A core is slower while its other half works for another guest, and the system counts no load.
    """
    times = []
    for _ in range(3):
        started, total = time.perf_counter(), 0
        for number in range(2000):
            total += number * number & 7
        times.append(time.perf_counter() - started)
    return min(times)


class Meter:
    """Others took whatever time was neither idle nor ours.

    The kernel times idleness exactly, and only samples who is running, so that is the better sum.
    """

    def __init__(self) -> None:
        self._start = _read()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start[0]

    def load(self, threads: int) -> Load:
        """It disturbs so many threads if it does not fit the cores that they leave."""
        now, cores = _read(), len(allowed_cores())
        wall, own, idle, total = (new - old for new, old in zip(now, self._start, strict=True))
        if total < cores * wall / 2:
            return Load(None, False)
        taken = max(cores * wall - idle - own, 0) / wall
        rounding = (1 if cores == os.cpu_count() else cores) / os.sysconf("SC_CLK_TCK") / wall
        return Load(min(taken / cores, 1), taken - rounding > max(cores - threads, 0) + _HARMLESS)
