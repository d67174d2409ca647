"""One way to solve a problem: checking it, and timing it warm."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field

import portable as pt

from .case import Problem, Run, nothing
from .device_clock import device_seconds

_BATCH_SECONDS = 0.0005  # a quicker run is repeated, and the mean counts
_LONGEST_BATCH = 0.01  # with its untimed set-up
_BATCHES, _LONGEST_SAMPLE = 4, 0.012  # a sample is the least of a few, within so many seconds
_ALWAYS_WARM = 0.02  # a run so long hardly notices sleeping threads or a cold cache
_TRIALS = 3


def wait_until_idle() -> None:
    """Thread pools spin for a while after their work, which would slow the next variant."""
    for _ in range(200):
        before = time.process_time()
        time.sleep(0.002)
        if time.process_time() - before < 0.0005:
            return


@dataclass(eq=False)
class Variant:
    run: Run
    problem: Problem
    backend: pt.Backend
    tuning: str = ""
    threads: int | None = None
    first_seconds: float = 0  # of the run that was checked first, and of making it ready
    samples: list[float] = field(default_factory=list)  # seconds a run
    trials: list[float] = field(default_factory=list)  # of the single runs that chose `repeats`
    repeats: int = 1
    cold_seconds: float | None = None  # of the latest run after a pause
    device_seconds: float | None = None  # of a run in the latest sample, on a GPU

    def is_right(self) -> bool:
        with pt.use(self.backend, self.threads):
            self.problem.reset()
            self.problem.wipe()
            self.backend.fence()
            started = time.perf_counter()
            result = self.run()
            self.backend.fence()
            if not self.trials:
                self.first_seconds += time.perf_counter() - started
            return bool(self.problem.check(result))

    def warm_up(self) -> None:
        with pt.use(self.backend, self.threads):
            self.first_seconds += self._timed(1)

    def _timed(self, repeats: int) -> float:
        run, reset, fence = self.run, self.problem.reset, self.backend.fence
        if reset is nothing:
            started = time.perf_counter()
            for _ in range(repeats):
                run()
            fence()
            return (time.perf_counter() - started) / repeats
        total = 0.0
        for _ in range(repeats):
            reset()
            fence()
            started = time.perf_counter()
            run()
            fence()
            total += time.perf_counter() - started
        return total / repeats

    def calibrate(self, fewest: int) -> None:
        """Choose how many runs make a batch."""
        with pt.use(self.backend, self.threads):
            started = time.perf_counter()
            self.trials = [self._timed(1)]
            while len(self.trials) < _TRIALS and min(self.trials) < _ALWAYS_WARM:
                self.trials.append(self._timed(1))
            with_set_up = (time.perf_counter() - started) / len(self.trials)
            a_run = min(self.trials)
            if a_run < _BATCH_SECONDS / 5:  # one such run's time is mostly its wait
                started, a_run = time.perf_counter(), min(self._timed(10), a_run)
                with_set_up = (time.perf_counter() - started) / 10
        wanted = min(_BATCH_SECONDS / max(a_run, 1e-8), _LONGEST_BATCH / with_set_up)
        self.repeats = max(math.ceil(wanted), fewest)

    def sample(self, repeats: int | None = None, *, on_device: bool = False) -> float:
        """The seconds of a warm run. The run that wakes the threads is timed apart.

        Noise only ever adds time, so the least of a few batches is far steadier than their mean.
        """
        repeats = repeats or self.repeats
        wait_until_idle()
        with pt.use(self.backend, self.threads):
            if self.trials and min(self.trials) < _ALWAYS_WARM:
                self.cold_seconds = self._timed(1)
            batches = [self._timed(repeats)]
            while len(batches) < _BATCHES and sum(batches) * repeats < _LONGEST_SAMPLE:
                batches.append(self._timed(repeats))
            seconds = min(batches)
            if on_device and self.backend.gpu_shaped:
                self.problem.reset()
                most = repeats if self.problem.reset is nothing else 1
                self.device_seconds = device_seconds(self.backend, self.run, most, seconds)
            return seconds
