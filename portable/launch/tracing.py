"""Working out a plan's launches without starting them, so that they can be started many times."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from portable.runtime.backend import Launch

from .abi import Values


class Traced(NamedTuple):
    launch: Launch
    values: Values  # all of them, of which the launch takes some
    runs_kernel: bool  # if so, they start with the kernel's arguments
    outputs: int  # the slot of the first array that its schedule writes


@dataclass
class Trace:
    launches: list[Traced] = field(default_factory=list)
    kept: list[Any] = field(default_factory=list)  # memory that they use
    result: Callable[[], Any] | None = None  # reads what they have left for the host
    repairs: list[Callable[[], None]] = field(default_factory=list)  # for after they were cut short


_trace = contextvars.ContextVar[Trace | None]("portable.trace", default=None)
current_trace = _trace.get


@contextmanager
def tracing() -> Iterator[Trace]:
    token = _trace.set(trace := Trace())
    try:
        yield trace
    finally:
        _trace.reset(token)
