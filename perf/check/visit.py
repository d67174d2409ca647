"""One call of `portable check`: it takes the steps that are left, for as long as it has."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence

from portable.perf.bench.building import Times
from portable.perf.bench.measuring import Measured
from portable.perf.results.recording import Recorder

from .log import PASSED, UNFINISHED, Log
from .steps import Kind, Stage, Step
from .workers import Ending, Pool

# What a test may owe to its neighbours: a full GPU, or one that serves one process at a time.
_CROWDING = ("DeviceMemoryError", "OUT_OF_MEMORY", "MemoryAllocation", "DevicesUnavailable")
_MOST_STOPS = 2  # after which a step no longer holds up the others


class Visit:
    """`anonymous` takes out of a text what must not be stored."""

    def __init__(
        self,
        stages: Sequence[Stage],
        log: Log,
        recorder: Recorder,
        anonymous: Callable[[str], str],
    ) -> None:
        self._stages, self._log, self._recorder, self._anonymous = stages, log, recorder, anonymous
        self._built: Times = {}
        self.steps = [step for stage in stages for step in stage.steps if step.kind != Kind.BUILD]
        for step in self.steps:
            # An earlier call was killed during it. If it is the cause, that happens again.
            if log.outcome(step) == UNFINISHED and log.stops(step) < _MOST_STOPS:
                log.note_stop(step)

    @property
    def left(self) -> list[Step]:
        return [step for step in self.steps if self._log.outcome(step) is None]

    def _to_do(self) -> list[Stage]:
        """A step that outlasts whole calls goes to the end, so that the others get their turn."""
        left, stages, last = set(self.left), list[Stage](), list[Step]()
        for stage, following in zip(self._stages, [*self._stages[1:], None], strict=True):
            is_worth_building = following and not left.isdisjoint(following.steps)
            builds = [step for step in stage.steps if step.kind is Kind.BUILD and is_worth_building]
            own = [*(step for step in stage.steps if step in left), *builds]
            slow = [step for step in own if self._log.stops(step) >= _MOST_STOPS]
            stages.append(stage._replace(steps=[step for step in own if step not in slow]))
            last += (step for step in slow if step.kind is not Kind.BUILD)
        return [*stages, Stage(sorted(last, key=self._log.stops), 1)]

    def run(self, deadline: float) -> None:
        """Until `time.monotonic` reaches the deadline."""
        try:
            for stage in self._to_do():
                crowded = self._run_stage(stage, deadline)
                self._run_stage(Stage(crowded, 1), deadline)
        finally:
            self._log.note_left(len(self.left))

    def _run_stage(self, stage: Stage, deadline: float) -> list[Step]:
        """Gives the tests that must be taken again, alone."""
        crowded, times = [], dict[Step, float]()

        def starting(step: Step) -> None:
            times.setdefault(step, time.monotonic())
            self._log.note(step, UNFINISHED)

        with Pool(stage) as pool:
            try:
                for ending in pool.endings(deadline, starting):
                    step, failure = ending.step, ending.failure or ""
                    if stage.workers > 1 and any(sign in failure for sign in _CROWDING):
                        crowded.append(step)
                        self._log.note(step, None)
                    elif ending.part and ending.part not in step.left_out:
                        step.left_out[ending.part] = ending.cause
                        self._say(step, f"{ending.part} failed, so again without it")
                        self._log.note(step, None)
                        pool.waiting.appendleft(step)
                    else:
                        self._keep(ending, time.monotonic() - times[step])
            finally:
                for step in pool.running:
                    self._log.note_stop(step)
        return crowded

    def _keep(self, ending: Ending, seconds: float) -> None:
        step, failure = ending.step, ending.failure
        if step.kind is Kind.BUILD:  # the timing will meet a failure too, and report it
            self._built |= ending.result or {}
            return
        if isinstance(ending.result, Measured):
            failure = self._record(ending.result)
        self._log.note(step, self._anonymous(failure) if failure else PASSED)
        self._say(step, f"{'FAILED' if failure else PASSED} in {seconds:.1f} s")

    def _record(self, measured: Measured) -> str:
        """Gives a line for each variant that failed."""
        measured.add_builds(self._built)
        measured.absent = {name: self._anonymous(why) for name, why in measured.absent.items()}
        wrong = [row for row in measured.rows if not row.correct]
        for row in wrong:
            row.note = self._anonymous(row.note)
        measured.record(self._recorder)
        return "\n".join(f"{row.variant} on {row.backend}: {row.note}" for row in wrong)

    def _say(self, step: Step, what: str) -> None:
        done = sum(self._log.outcome(own) not in (None, UNFINISHED) for own in self.steps)
        print(f"[{done} of {len(self.steps)}] {step.label}: {what}", file=sys.stderr, flush=True)
