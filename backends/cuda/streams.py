"""The order of one device's work among CUDA's streams, and the life of the memory that it uses.

All work goes to CuPy's current stream, after all of our earlier work on any stream. While that
stream is being captured nothing runs, so nothing is ordered or waited for.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from portable.errors import ArgumentError
from portable.runtime.backend import Buffer

_PER_THREAD_STREAM = 2  # one handle, and another stream in each thread
_ANY_STREAM = "any"  # a captured graph may be launched anywhere


def name_of(stream: Any) -> object:
    return (stream.ptr, threading.get_ident()) if stream.ptr == _PER_THREAD_STREAM else stream.ptr


def is_capturing(stream: Any) -> bool:
    return bool(stream.ptr and stream.is_capturing())  # the null stream cannot be


def refuse_in_capture(stream: Any, what: str) -> None:
    """CUDA would fail too, but less clearly, and the capture would be lost."""
    if is_capturing(stream):
        raise ArgumentError(
            f"{what} is not possible while a CUDA stream is being captured: pass Views, and give "
            "each reduction out= and each scan total_out="
        )


class Streams:
    """Its caller holds the backend's lock, and has made the device current."""

    def __init__(self, cuda: Any) -> None:
        self._cuda = cuda
        self.busy: object = None  # names the stream at whose end all of our work is done, if any
        self._busy_stream: Any = None  # that stream, if holding it keeps it valid
        self.workspaces = weakref.WeakSet[Buffer]()
        # A captured graph may be launched at any later time, and CuPy does not say when it is gone.
        self.kept_for_graphs: set[Any] = set()

    def current(self) -> Any:
        """The stream for new work, which will follow all of our earlier work."""
        cuda, stream = self._cuda, self._cuda.get_current_stream()
        if is_capturing(stream):
            self.busy, self._busy_stream = _ANY_STREAM, None
            return stream
        name = name_of(stream)
        if self.busy not in (None, name):
            if self._busy_stream is None:
                cuda.runtime.deviceSynchronize()
            else:
                done = cuda.Event(disable_timing=True)
                done.record(self._busy_stream)
                stream.wait_event(done)
        # Another library may destroy a stream that CuPy only borrows.
        is_own = not stream.ptr or isinstance(stream, cuda.Stream)
        is_lasting = is_own and stream.ptr != _PER_THREAD_STREAM
        self.busy, self._busy_stream = name, stream if is_lasting else None
        return stream

    def note_idle(self) -> None:
        self.busy = self._busy_stream = None

    def keep_workspaces(self, arguments: Iterable[Any]) -> None:
        """Keep alive the workspaces into which a captured launch points."""
        addresses = [int(value) for value in arguments if value.dtype == "u8"]
        self.kept_for_graphs.update(
            buffer
            for buffer in self.workspaces
            if any(0 <= address - buffer.address < buffer.size for address in addresses)
        )


class Lease:
    """Keeps memory until our work is done with it.

    CuPy's pool gives freed memory to the next work of the stream on which it was allocated, which
    does not wait for other streams. `stream` names that one, and is None for borrowed memory.
    """

    def __init__(self, backend: Any, memory: Any, stream: object) -> None:
        self._backend, self._memory, self._stream = backend, memory, stream

    def __del__(self) -> None:
        streams = self._backend.streams
        if streams.busy in (None, self._stream):
            return
        with suppress(Exception), self._backend.current():  # the driver may be gone, at exit
            if not is_capturing(self._backend.cupy.cuda.get_current_stream()):
                self._backend.fence()
            elif self._stream is not None:
                streams.kept_for_graphs.add(self._memory)
