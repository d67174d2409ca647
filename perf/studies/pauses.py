# mypy: allow-untyped-defs
"""A launch after a pause, in which the threads have gone to sleep, beside the same with none."""

from __future__ import annotations

import statistics
import time

import portable as pt
from portable.perf.harness.sections import Section

_PAUSE, _LAUNCH = 0.02, 0.004  # seconds
_ROUNDS, _FIRST_ITEMS = 60, 1 << 18


@pt.kernel
def relaxed(i):
    x = pt.float32(i & 7)
    for _ in range(64):
        x = x * 0.5 + 1
    return x


def _seconds(items: int, out: pt.View) -> float:
    started = time.perf_counter()
    pt.parallel_reduce(items, relaxed, out=out)
    pt.fence()
    return time.perf_counter() - started


def _figures() -> dict[str, float]:
    out = pt.View.zeros(1, pt.float32)
    items = int(_FIRST_ITEMS * _LAUNCH / min(_seconds(_FIRST_ITEMS, out) for _ in range(20)))
    paused, at_once = [], []
    for _ in range(_ROUNDS):
        time.sleep(_PAUSE)
        paused.append(_seconds(items, out))
        at_once.append([_seconds(items, out) for _ in range(4)][-1])
    after, without = map(statistics.median, (paused, at_once))
    return {
        "after a pause, ms": 1e3 * after,
        "back to back, ms": 1e3 * without,
        "ratio": after / without,
    }


def pause(backends: list[str]) -> Section:
    section = Section("a launch of 4 ms after a pause of 20 ms, by medians")
    for name in backends:
        with pt.use(name):
            section.figures[name] = _figures()
    return section


CASES = {"after-pause": pause}
