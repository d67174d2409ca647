# mypy: allow-untyped-defs
"""Where the time of a run through the layer goes."""

from __future__ import annotations

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import portable as pt

_LAUNCHES = 200


@pt.kernel
def increment(i, counter):
    counter[i] += 1


@functools.cache
def _launch_seconds(backend: pt.Backend) -> float:
    """What a launch costs that has no work to speak of."""
    counter, times = pt.View.zeros(1, pt.int64, backend), []
    for _ in range(7):
        started = time.perf_counter()
        for _ in range(_LAUNCHES):
            pt.parallel_for(1, increment, counter)
        backend.fence()
        times.append((time.perf_counter() - started) / _LAUNCHES)
    return statistics.median(times)


def _spent(profile: pt.profile, *kinds: str) -> float:
    return sum(event.seconds for event in profile.events if event.kind in kinds)


def compile_seconds(profile: pt.profile) -> float:
    return _spent(profile, "translate", "compile")


def split_run(
    run: Callable[[], Any], warm: float, setting_up: pt.profile, first: pt.profile
) -> dict[str, float]:
    """The launches and copies of a `warm` run leave its own time. Set-up adds more copies."""
    with pt.profile() as again:
        run()
    launches = sum(event.kind == "launch" for event in again.events)
    launching = min(launches * _launch_seconds(pt.get_backend()), warm)
    copying = min(_spent(again, "transfer"), warm - launching)
    return {
        "compile_seconds": compile_seconds(first),
        "launch_seconds": launching,
        "transfer_seconds": _spent(setting_up, "transfer") + copying,
        "run_seconds": max(warm - launching - copying, 0),
    }
