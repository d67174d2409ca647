"""`with pt.profile() as p:` records each launch, transfer and compilation."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol, Self


class Device(Protocol):
    """What timing needs of a backend."""

    name: str

    def fence(self) -> None: ...

    def wait(self) -> None: ...


class Event(NamedTuple):
    kind: str  # "launch", "transfer", "translate" or "compile"
    label: str
    backend: str
    start: float
    duration: float
    seconds: float  # the duration, less that of the events inside it
    nbytes: int
    thread: int


class Total(NamedTuple):
    count: int  # type: ignore[assignment]
    seconds: float
    nbytes: int


class _Nesting(threading.local):
    inner_seconds = 0.0


active: list[profile] = []
_nesting = _Nesting()


@contextmanager
def timed(kind: str, label: str, backend: Device, nbytes: int = 0) -> Iterator[None]:
    """Waits for the device on both sides, so that the time is this event's own."""
    if not active:
        yield
        return
    backend.fence()
    outer, _nesting.inner_seconds = _nesting.inner_seconds, 0.0
    start = time.perf_counter()
    try:
        yield
        backend.wait()
    finally:
        duration = time.perf_counter() - start
        own, _nesting.inner_seconds = duration - _nesting.inner_seconds, outer + duration
    event = Event(kind, label, backend.name, start, duration, own, nbytes, threading.get_ident())
    for recorder in tuple(active):
        recorder.events.append(event)


class profile:  # noqa: N801 - it reads as a function
    """Within a `with` block, record every thread's launches, transfers and compilations.

    Launches wait for the device meanwhile, so each time is the event's own. An event's label is its
    `label=`, or else the kernel's name. A profile prints as a table.

    Attributes:
        events: Each has a `kind`, `label`, `backend`, `start`, `seconds` and `nbytes`.

    Example:
        >>> with pt.profile() as recorded:
        ...     total = pt.parallel_reduce(10, pt.kernel(lambda i: i), label="sum")
        >>> recorded.totals()["sum"].count
        1
    """

    def __init__(self) -> None:
        self.events: list[Event] = []

    def __enter__(self) -> Self:
        active.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        active.remove(self)

    def totals(self, kind: str = "launch") -> dict[str, Total]:
        """The count, time and bytes for each label of that kind of event, the slowest first."""
        found: dict[str, Total] = {}
        for event in self.events:
            if event.kind == kind:
                count, seconds, nbytes = found.get(event.label, (0, 0.0, 0))
                found[event.label] = Total(
                    count + 1, seconds + event.seconds, nbytes + event.nbytes
                )
        return dict(sorted(found.items(), key=lambda pair: -pair[1].seconds))

    def __repr__(self) -> str:
        from portable.support.console import duration, table

        rows = [
            (
                kind,
                label,
                str(count),
                duration(seconds),
                duration(seconds / count),
                (f"{size:,}" if size else ""),
            )
            for kind in ("launch", "transfer", "translate", "compile")
            for label, (count, seconds, size) in self.totals(kind).items()
        ]
        return table([("kind", "label", "count", "total", "each", "bytes"), *rows], "<<>>>>")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Chrome trace, which Perfetto and chrome://tracing open."""
        import json

        from portable.support.files import write_atomically

        origin = min((event.start for event in self.events), default=0.0)
        events = [
            {
                "name": event.label, "cat": event.kind, "ph": "X",
                "pid": os.getpid(), "tid": event.thread,
                "ts": (event.start - origin) * 1e6, "dur": event.duration * 1e6,
                "args": {"backend": event.backend, "bytes": event.nbytes},
            }
            for event in self.events
        ]  # fmt: skip
        write_atomically(
            path, json.dumps({"traceEvents": events, "otherData": {"format": 1}}).encode()
        )
