"""A graph's launches, as a backend replays them for one thread."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from portable.runtime.backend import Backend, Flag

from .call import Call, steps_of
from .workspace import Workspace

_MOST_BETWEEN_LOOKS = 256  # repeats


class Replaying:
    def __init__(self, backend: Backend, calls: Sequence[Call]) -> None:
        self._backend, self._workspaces, self._steps, launches = backend, [], [], []
        for call in calls:
            workspace = None
            if call.plan.code.reduction:
                self._workspaces.append(workspace := Workspace(backend, call.plan.identity))
            for step in steps_of(call, workspace):
                self._steps.append(step)  # which keeps its scratch alive
                bound = step.bound(call.values, call.threads, backend.own)
                launches.append(step.executable.resolved(bound))
        self._replay = backend.replay(launches)
        self._may_report = any(step.executable.details for step in self._steps)
        # The calling thread's, if the launches have been given it.
        self.report = backend.own.report if any(step.takes_report for step in self._steps) else None

    def __call__(self, repeats: int, until: Flag | None) -> int:
        try:
            if self.report is None:
                return self._replay(repeats, until)
            return self._with_looks(repeats, until)
        except BaseException:
            for workspace in self._workspaces:
                workspace.repair()
            raise

    def _with_looks(self, repeats: int, until: Flag | None) -> int:
        """After a fault no launch does anything, so a flag would never be set."""
        backend, report, done = self._backend, self.report, 0
        assert report is not None
        for workspace in self._workspaces if backend.runs_behind else ():
            workspace.repair_if_in_doubt()
        while done < repeats:
            done += self._replay(min(repeats - done, _MOST_BETWEEN_LOOKS), until)
            if self._may_report:
                report.note_launch()
            if until and self._is_set(until):
                break
        return done

    def _is_set(self, flag: Flag) -> bool:
        seen = np.empty(flag.size, np.uint8)
        self._backend.read(seen, flag.buffer, flag.offset)
        return bool(int.from_bytes(seen.tobytes(), "little") & flag.bits)
