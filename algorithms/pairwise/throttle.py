"""Long work as launches that are short enough for Ctrl-C and a progress bar."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import portable as pt
from portable.language.functions import Kernel

Progress = Callable[[int, int], None]
LAUNCH_TIME = 2e8  # Times here are estimates, in nanoseconds of one core.
_USUAL_TEAM = 32  # threads
_TEAMS_AT_FULL_SPEED = (
    4  # on one worker. A multiprocessor has four schedulers, and more take turns.
)


class Throttle:
    """Counts the work of one call, on the backend in use. `progress` gets (done, total).

    A call that `traces` a path sweeps its widest band about twice.
    """

    def __init__(self, progress: Progress | None = None, *, traces: bool = False) -> None:
        self.traces = traces
        self.backend = pt.get_backend()
        teams = min(self.backend.resident_teams(_USUAL_TEAM), _TEAMS_AT_FULL_SPEED)
        self.workers = pt.concurrency(self.backend) * teams
        # Of one cell of a table: a vector of them takes about 2 ns, and so does one of 64-bit
        # words.
        vector_bytes = self.backend.vector_bytes or 32
        self.cell_time, self.bit_time = 8 / vector_bytes, 20 / 64 / vector_bytes
        self._progress = progress
        self._done = self._total = self._reported = 0.0

    def expect(self, time: float) -> None:
        """At least this much work is still to come."""
        self._total = max(self._total, self._done + time)

    def spend(self, time: float) -> None:
        self._done += time
        if self._done - self._reported >= LAUNCH_TIME:
            self.backend.wait()
            self._reported = self._done
            if self._progress:
                self._progress(int(self._done), int(max(self._total, self._done)))

    def launch(
        self, kernel: Kernel, league: int | range, team_size: int, team_time: float, *args: Any
    ) -> None:
        """Run a league in batches. The kernel's first argument is its batch's first rank."""
        batch = self.workers * max(int(LAUNCH_TIME / max(team_time, 1)), 1)
        teams = league if isinstance(league, range) else range(league)
        for first in teams[::batch]:
            count = min(batch, teams.stop - first)
            pt.parallel_for(pt.TeamPolicy(count, team_size), kernel, first, *args)
            self.spend(count * team_time)

    def finish(self) -> None:
        if self._progress:
            self._progress(max(int(self._done), 1), max(int(self._done), 1))
