"""OpenCL's pinned memory, second queue and events."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from portable.runtime.backend import Buffer

if TYPE_CHECKING:
    from portable.backends.transfers import Bytes


class OpenCLLink:
    """A `transfers.Link`, for a backend whose lock its caller holds."""

    def __init__(self, backend: Any) -> None:
        self._backend, self._cl = backend, backend.cl
        self._aside = self._cl.CommandQueue(backend.context, backend.cl_device)

    def pinned(self, size: int) -> Bytes:
        """Drivers pin a buffer that is allocated on the host. It stays mapped."""
        cl = self._cl
        buffer = cl.Buffer(self._backend.context, cl.mem_flags.ALLOC_HOST_PTR, size)
        flags = cl.map_flags.READ | cl.map_flags.WRITE
        mapped: Bytes = cl.enqueue_map_buffer(self._aside, buffer, flags, 0, size, np.uint8)[0]
        return mapped

    def send(self, to: Buffer, offset: int, data: Bytes) -> Any:
        queue = self._backend.queue
        return self._cl.enqueue_copy(queue, to.handle, data, dst_offset=offset, is_blocking=False)

    def send_aside(self, to: Buffer, data: Bytes) -> Any:
        event = self._cl.enqueue_copy(self._aside, to.handle, data, is_blocking=False)
        self._aside.flush()  # or another queue might wait for it for ever
        self._cl.enqueue_barrier(self._backend.queue, [event])
        return event

    def receive(self, data: Bytes, source: Buffer, offset: int) -> Any:
        queue, handle = self._backend.queue, source.handle
        return self._cl.enqueue_copy(queue, data, handle, src_offset=offset, is_blocking=False)

    def mark(self) -> Any:
        event = self._cl.enqueue_marker(self._backend.queue)
        self._backend.queue.flush()
        return event

    def wait(self, event: Any) -> None:
        event.wait()
