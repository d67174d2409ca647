"""Reports, in which kernels leave the first fault and the lines that they print.

Each thread has one on each backend, so that no thread gets another's error. The host looks at it
only when it waits for the device in any case. Until then, a fault stops the thread's later
launches.
"""

from __future__ import annotations

import atexit
import ctypes
import threading
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from portable.support import forks
from portable.support.report_layout import LINES, LONGEST_LINE, NUMBERS, ROOM

_CUT = (
    f"[the rest is cut: between two waits, kernels can print {ROOM:,} numbers and lines in all, "
    f"and {LONGEST_LINE:,} numbers in a line]"
)

_details: list[Any] = [None]  # each check and line, by its number
_first_numbers: dict[Sequence[Any], int] = {(): 0}


class Device(Protocol):
    """What a report needs of a backend."""

    runs_behind: ClassVar[bool]
    lost_in_fork: bool
    pending_reports: dict[Report, None]

    def allocate_workspace(self, size: int, what: str) -> Any: ...

    def zero(self, buffer: Any, offset: int, size: int) -> None: ...

    def download(self, data: Any, buffer: Any, offset: int) -> None: ...


def first_number(details: Sequence[Any]) -> int:
    """A program is told this, so that its code does not depend on its lines or its file."""
    if details not in _first_numbers:
        with forks.briefly:
            first = len(_details)
            _details.extend(details)
            _first_numbers[details] = first
    return _first_numbers[details]


class Report:
    def __init__(self, backend: Device) -> None:
        self._backend, self._thread = backend, threading.current_thread()
        self._buffer = backend.allocate_workspace(8 * (LINES + ROOM + 1), "a kernel's report")
        self.handle = self._buffer.handle
        self.is_pending = False  # whether launches that may write it are on their way
        self.era = object()  # a new one after each fault, which may have left a launch half done
        self._clear()
        if not backend.runs_behind:
            self.head = (
                memoryview((ctypes.c_char * 8).from_address(self._buffer.address))
                .cast("B")
                .cast("Q")
            )

    def _clear(self) -> None:
        self._backend.zero(self._buffer, 0, 8)

    def _words(self, first: int, count: int) -> Any:
        words = np.empty(count, np.uint64)
        self._backend.download(words.view(np.uint8), self._buffer, 8 * first)
        return words

    def note_launch(self) -> None:
        """After one that may write it."""
        if not self._backend.runs_behind:
            if self.head[0]:
                self.deliver()
        elif not self.is_pending:
            self.is_pending = True
            self._backend.pending_reports[self] = None
            _waited_for.add(self._backend)

    @property
    def is_for_this_thread(self) -> bool:
        """Any thread may get what one that has ended left behind."""
        return self._thread is threading.current_thread() or not self._thread.is_alive()

    def deliver(self) -> None:
        """Wait for the device, print any lines, and raise any fault."""
        head = self._words(0, LINES)
        self.is_pending = False
        self._backend.pending_reports.pop(self, None)
        fault, used = head[:1].view(np.uint32).tolist()
        if not (fault or used):
            return
        words = self._words(LINES, min(used, ROOM + 1)).tolist() if used else []
        self._clear()
        if fault:
            self.era = object()
        if words:
            print(*_lines(iter(words)), sep="\n")
        if fault:
            raise _details[fault].failure(head[NUMBERS:].view(np.int64).tolist())


def _lines(words: Iterator[int]) -> Iterator[str]:
    for number in words:
        if not number:
            yield _CUT
            return
        yield _details[number].text(words)


class OwnReport(threading.local):
    """`report` is the calling thread's, which is made when it is first needed."""

    report: Report

    def __init__(self, backend: Device) -> None:
        self._backend = backend

    def __getattr__(self, name: str) -> Report:
        if name != "report":
            raise AttributeError(name)
        self.report = Report(self._backend)
        return self.report


_waited_for: set[Device] = set()


@atexit.register
def _deliver_the_rest() -> None:
    for backend in _waited_for:
        for report in () if backend.lost_in_fork else list(backend.pending_reports):
            report.deliver()
