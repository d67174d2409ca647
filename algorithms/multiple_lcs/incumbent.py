"""The best answer so far, the clock, and the user's progress function."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from portable import PortableError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .instance import Codes

Progress = Callable[[int, int, int], None]
STRIDE_SECONDS = 0.1  # the work that is given to a device between two looks at the clock
_STEPS = 1000


class TimeUpError(PortableError):
    """Unwinds a search whose time is over."""


class Incumbent:
    """A method offers its answers here, so that it may be stopped at any moment."""

    def __init__(self, time_limit: float | None = None, progress: Progress | None = None) -> None:
        self.best: Codes = np.empty(0, np.uint16)
        self.history: list[int] = []
        self.is_optimal = False
        self.pheromones: NDArray[np.float32] | None = None
        self.time_limit = time_limit
        self._started, self._progress = time.monotonic(), progress

    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def time_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.elapsed()

    def offer(self, letters: Codes) -> None:
        if len(letters) > len(self.best):
            self.best = letters

    def record(self) -> None:
        self.history.append(len(self.best))

    def report(self, share: float) -> None:
        """That share of the work is done."""
        if self._progress:
            timed = self.elapsed() / self.time_limit if self.time_limit else 0
            self._progress(int(_STEPS * min(max(share, timed), 1)), _STEPS, len(self.best))

    def check(self, share: float) -> None:
        self.report(share)
        if self.time_left() <= 0:
            raise TimeUpError
