"""CUDA's pinned memory, second stream and events."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from portable.runtime.backend import Buffer

if TYPE_CHECKING:
    from portable.backends.transfers import Bytes


class CudaLink:
    """A `transfers.Link`. Its caller has made the device current, and the stream the busy one."""

    def __init__(self, cuda: Any) -> None:
        self._cuda, self._aside = cuda, None

    def pinned(self, size: int) -> Bytes:
        return np.frombuffer(self._cuda.alloc_pinned_memory(size), np.uint8, size)

    def _copy(self, to: int, source: int, size: int, stream: Any) -> Any:
        runtime = self._cuda.runtime
        runtime.memcpyAsync(to, source, size, runtime.memcpyDefault, stream.ptr)
        return self._event(stream)

    def _event(self, stream: Any) -> Any:
        event = self._cuda.Event(disable_timing=True)
        event.record(stream)
        return event

    def send(self, to: Buffer, offset: int, data: Bytes) -> Any:
        stream = self._cuda.get_current_stream()
        return self._copy(to.address + offset, data.ctypes.data, len(data), stream)

    def send_aside(self, to: Buffer, data: Bytes) -> Any:
        self._aside = self._aside or self._cuda.Stream(non_blocking=True)
        event = self._copy(to.address, data.ctypes.data, len(data), self._aside)
        self._cuda.get_current_stream().wait_event(event)
        return event

    def receive(self, data: Bytes, source: Buffer, offset: int) -> Any:
        stream = self._cuda.get_current_stream()
        return self._copy(data.ctypes.data, source.address + offset, len(data), stream)

    def mark(self) -> Any:
        return self._event(self._cuda.get_current_stream())

    def wait(self, event: Any) -> None:
        event.synchronize()
