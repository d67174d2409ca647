# mypy: allow-untyped-defs
"""The time that a GPU spends on a run, without the time that Python takes to start it.

Two events round a short run would time the host, since the device waits for each launch. So the
device is first kept busy for as long as the host needs to get ahead of it.
"""

from __future__ import annotations

import functools

import portable as pt

from .case import Run

_LONGEST_HEAD_START = 0.002  # seconds. A run that takes longer hides its own launches.
_TRIAL_STEPS = 100_000


@pt.kernel
def spin(_, state, steps):
    """Each step needs the one before, and no compiler can skip ahead."""
    value = state[0]
    for _ in range(steps):
        value = value * value + 1
    state[0] = value


@functools.cache
def _spinner(backend: pt.Backend) -> tuple[pt.View, float]:
    """Its state, and its steps a second."""
    state = pt.View.zeros(1, pt.uint32, backend)
    trial = functools.partial(pt.parallel_for, 1, spin, state, _TRIAL_STEPS)
    trial()
    seconds = min(backend.device_seconds(trial) or 1.0 for _ in range(3))
    return state, _TRIAL_STEPS / seconds


def device_seconds(
    backend: pt.Backend, run: Run, repeats: int, call_seconds: float
) -> float | None:
    """Of one run, which takes `call_seconds` by the host's clock. It is made up to `repeats` times.

    A run that waits for the device, to read a result, is timed with the gap that this leaves.
    """
    repeats = max(min(repeats, int(_LONGEST_HEAD_START / 2 / call_seconds)), 1)
    state, steps_a_second = _spinner(backend)
    head_start = min(2 * repeats * call_seconds, _LONGEST_HEAD_START)

    def run_all() -> None:
        for _ in range(repeats):
            run()

    pt.parallel_for(1, spin, state, int(head_start * steps_a_second))
    seconds = backend.device_seconds(run_all)
    return seconds and seconds / repeats
