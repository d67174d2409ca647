"""`with pt.profile() as p:` records each launch, transfer and compilation."""

from __future__ import annotations

import os
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Protocol, Self

from portable.errors import ArgumentError


class Device(Protocol):
    """What timing needs of a backend."""

    name: str

    def fence(self) -> None: ...

    def wait(self) -> None: ...


class Event(NamedTuple):
    kind: str  # "launch", "transfer", "translate", "compile" or "region"
    label: str
    backend: str
    start: float
    duration: float
    seconds: float  # the duration, less that of the events inside it unless it is a region
    nbytes: int
    thread: int
    regions: tuple[str, ...] = ()  # those that it lies in, outermost first


class Total(NamedTuple):
    count: int  # type: ignore[assignment]
    seconds: float
    nbytes: int


class _Nesting(threading.local):
    inner_seconds = 0.0
    regions: tuple[str, ...] = ()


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
    _record(kind, label, backend.name, start, duration, own, nbytes)


def _record(
    kind: str, label: str, backend: str, start: float, duration: float, own: float, nbytes: int
) -> None:
    place = threading.get_ident(), _nesting.regions
    for recorder in tuple(active):
        recorder.events.append(Event(kind, label, backend, start, duration, own, nbytes, *place))


@contextmanager
def region(name: str) -> Iterator[None]:
    """Name a part of a program, for profiles and traces. It is a `with` block or a decorator.

    Regions nest. With no profile running, one does nothing and waits for no device.

    Args:
        name: What a profile shows. A region within another is listed as "outer/inner".

    Returns:
        A context manager.

    Raises:
        ArgumentError: The name is no string.

    Example:
        >>> with pt.profile() as recorded, pt.region("step"), pt.region("sum"):
        ...     total = pt.parallel_reduce(10, pt.kernel(lambda i: i))
        >>> list(recorded.totals("region"))
        ['step', 'step/sum']
    """
    if not isinstance(name, str):
        raise ArgumentError(f"a region's name is a string, not {name!r}")
    outer, start = _nesting.regions, time.perf_counter()
    _nesting.regions = (*outer, name)
    try:
        yield
    finally:
        _nesting.regions, duration = outer, time.perf_counter() - start
        if active:
            _record("region", name, "", start, duration, duration, 0)


def _added(events: Iterable[tuple[str, Event]]) -> dict[str, Total]:
    """By their names, the slowest first."""
    found: dict[str, Total] = {}
    for name, event in events:
        count, seconds, nbytes = found.get(name, (0, 0.0, 0))
        found[name] = Total(count + 1, seconds + event.seconds, nbytes + event.nbytes)
    return dict(sorted(found.items(), key=lambda pair: -pair[1].seconds))


def _rows(
    inside: Mapping[tuple[str, ...], list[Event]], regions: tuple[str, ...]
) -> Iterator[tuple[str, ...]]:
    """What lies directly in those regions, with each region's own rows indented below it."""
    from portable.support.console import duration

    for kind in ("region", "launch", "transfer", "translate", "compile"):
        own = ((event.label, event) for event in inside[regions] if event.kind == kind)
        for label, (count, seconds, size) in _added(own).items():
            figures = str(count), duration(seconds), duration(seconds / count)
            yield kind, "  " * len(regions) + label, *figures, f"{size:,}" if size else ""
            if kind == "region":
                yield from _rows(inside, (*regions, label))


class profile:  # noqa: N801 - it reads as a function
    """Within a `with` block, record every thread's launches, transfers and compilations.

    Launches wait for the device meanwhile, so each time is the event's own. An event's label is its
    `label=`, or else the kernel's name. A profile prints as a table.

    Attributes:
        events: Each has a `kind`, `label`, `backend`, `start`, `seconds`, `nbytes`, and the
            `regions` that it lies in.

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
        events = (event for event in self.events if event.kind == kind)
        if kind == "region":
            return _added(("/".join((*event.regions, event.label)), event) for event in events)
        return _added((event.label, event) for event in events)

    def __repr__(self) -> str:
        from portable.support.console import table

        ended = {(*event.regions, event.label) for event in self.events if event.kind == "region"}
        inside: dict[tuple[str, ...], list[Event]] = defaultdict(list)
        for event in self.events:  # a region that outlasts the profile has no row
            known = (name for n, name in enumerate(event.regions, 1) if event.regions[:n] in ended)
            inside[tuple(known)].append(event)
        heading = "kind", "label", "count", "total", "each", "bytes"
        return table([heading, *_rows(inside, ())], "<<>>>>")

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
