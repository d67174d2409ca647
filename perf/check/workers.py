"""Runs steps in other processes, so that a crash, a lost device or a hang costs only one of them.

A process takes one step after another, and so imports and loads each thing once. After any failure
it is replaced, since a CUDA error may last as long as its process does.
"""

from __future__ import annotations

import collections
import contextlib
import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from portable.perf.harness.user_cases import describe_failure
from portable.runtime import cache

from .steps import Progress, Stage, Step

_DOING, _DONE, _FAILED = "doing", "done", "failed"
_PATIENCE_TO_START = 120  # seconds, for a new process's imports on a busy machine
_LAST_WORDS = 4000  # bytes of a process's output that go with its failure


class Ending(NamedTuple):
    step: Step
    result: Any = None
    failure: str | None = None  # whole, with what the process printed
    cause: str = ""  # the same in a line
    part: str = ""  # the last that it announced


def _end_with_the_parent() -> None:
    """Or a hung kernel would keep the GPU after the command was killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(connection: Connection, output: str) -> None:
    descriptor = os.open(output, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(descriptor, stream.fileno())
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command hears of it, and ends this process
    faulthandler.enable()
    faulthandler.register(signal.SIGUSR1)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    sending = threading.Lock()  # a backend may build on a thread of its own

    def send(*message: Any) -> None:
        with sending:
            connection.send(message)

    cache.before_building.append(lambda: send(_DOING, None))
    while True:
        try:
            step: Step = connection.recv()
        except EOFError:
            return
        send(_DOING, "")
        try:
            send(_DONE, step.work(Progress(lambda part: send(_DOING, part), step.left_out)))
        except Exception as error:
            send(_FAILED, (describe_failure(error), traceback.format_exc()))


class _Worker:
    def __init__(self, folder: str) -> None:
        descriptor, self._output = tempfile.mkstemp(dir=folder)
        os.close(descriptor)
        spawning = multiprocessing.get_context("spawn")  # drivers do not survive a fork
        self.connection, theirs = spawning.Pipe()
        self.process = spawning.Process(target=_serve, args=(theirs, self._output))
        self.process.start()
        theirs.close()

    def give(self, step: Step) -> None:
        self.step, self._part = step, ""
        self.due = time.monotonic() + max(step.patience, _PATIENCE_TO_START)
        os.truncate(self._output, 0)
        with contextlib.suppress(BrokenPipeError):  # it has died, which `ending` will say
            self.connection.send(step)

    def ending(self) -> Ending | None:
        """How its step has ended, if it has."""
        try:
            while self.connection.poll():
                kind, content = self.connection.recv()
                if kind == _DONE:
                    return Ending(self.step, content)
                if kind == _FAILED:
                    return self._failed(*content)
                self._part = self._part if content is None else content
                self.due = time.monotonic() + self.step.patience
        except (EOFError, OSError):
            return self._failed(self._death())
        if not self.process.is_alive():
            return self._failed(self._death())
        if time.monotonic() > self.due:
            assert self.process.pid is not None
            os.kill(self.process.pid, signal.SIGUSR1)  # it prints where it is
            self.process.join(0.3)
            return self._failed(f"it hung: nothing happened for {self.step.patience:g} seconds")
        return None

    def _death(self) -> str:
        self.process.join(5)
        code = self.process.exitcode or 0
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return f"the process ended during this test ({cause})"

    def _failed(self, cause: str, details: str = "") -> Ending:
        output = Path(self._output).read_bytes()[-_LAST_WORDS:].decode(errors="replace")
        failure = "\n".join(text.strip() for text in (cause, details, output) if text)
        return Ending(self.step, None, failure, cause, self._part)

    def stop(self, grace: float) -> None:
        """An idle one ends by itself within the `grace`, and so removes its temporary files."""
        self.connection.close()
        self.process.join(grace)
        self.process.kill()
        self.process.join(5)  # one that is stuck in a driver may never end


class Pool:
    """For a `with` block, after which none of its processes is left."""

    def __init__(self, stage: Stage) -> None:
        self.waiting, self._most = collections.deque(stage.steps), stage.workers
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []

    def __enter__(self) -> Pool:
        self._folder = tempfile.TemporaryDirectory(prefix="portable-check-")
        return self

    def __exit__(self, *exception: object) -> None:
        for worker in self._busy:
            worker.stop(0)
        for worker in self._idle:
            worker.connection.close()
        for worker in self._idle:
            worker.stop(1)
        self._folder.cleanup()

    @property
    def running(self) -> list[Step]:
        return [worker.step for worker in self._busy]

    def endings(self, deadline: float, starting: Callable[[Step], None]) -> Iterator[Ending]:
        """Until no step is `waiting` or `running`, or `time.monotonic` reaches the deadline."""
        while (self.waiting or self._busy) and time.monotonic() < deadline:
            while self.waiting and len(self._busy) < self._most:
                starting(self.waiting[0])
                self._busy.append(self._idle.pop() if self._idle else _Worker(self._folder.name))
                self._busy[-1].give(self.waiting.popleft())
            soonest = min(deadline, *(worker.due for worker in self._busy))
            signs = [sign for own in self._busy for sign in (own.connection, own.process.sentinel)]
            wait(signs, min(max(soonest - time.monotonic(), 0), 60))
            for worker in self._busy.copy():
                if ending := worker.ending():
                    self._busy.remove(worker)
                    if ending.failure is None:
                        self._idle.append(worker)
                    else:
                        worker.stop(1)
                    yield ending
