"""New buffers, and a pool of freed ones for the devices on which a new one is costly."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.support.host import advise_huge_pages

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LARGEST_POOLED, _SMALLEST_MAPPED = 128 << 20, 128 << 10  # bytes
_SMALLEST_IN_HUGE_PAGES = 4 << 20  # as in NumPy


class Allocator:
    """A new buffer costs a GPU's driver a wait, and Intel's for CPUs a fault for each page.

    A freed one can serve again at once, since all that used it is ahead in the queue.
    """

    def __init__(self, backend: Any, is_gpu: bool) -> None:
        self._backend, self._whole_queue = backend, backend.queue
        smallest = 0 if is_gpu else _SMALLEST_MAPPED if backend.is_intel_cpu else _LARGEST_POOLED
        self._pooled_sizes = range(smallest, _LARGEST_POOLED)
        self.pool: Any = None

    def allocate(self, size: int, data: NDArray[Any] | None) -> Any:
        """A PyOpenCL buffer, which holds `data` if that is given. Hold the backend's lock."""
        if size in self._pooled_sizes:
            return self._pooled(size, data)
        if self.pool is not None and size >= _LARGEST_POOLED:
            self.pool.free_held()
        cl = self._backend.cl
        if self._wants_huge_pages(size):
            return self._filled(
                cl.Buffer(self._backend.context, cl.mem_flags.READ_WRITE, size), size, data
            )
        flags = cl.mem_flags.READ_WRITE | (0 if data is None else cl.mem_flags.COPY_HOST_PTR)
        return cl.Buffer(self._backend.context, flags, size, data)

    def _pooled(self, size: int, data: NDArray[Any] | None) -> Any:
        if self.pool is None:
            tools = import_module("pyopencl.tools")
            self.pool = tools.MemoryPool(tools.ImmediateAllocator(self._whole_queue), 6)
        if self.pool.managed_bytes - self.pool.active_bytes > _LARGEST_POOLED:
            self.pool.free_held()
        return self._filled(self.pool.allocate(size), size, data)

    def _wants_huge_pages(self, size: int) -> bool:
        return self._backend.is_cpu and size >= _SMALLEST_IN_HUGE_PAGES

    def _filled(self, handle: Any, size: int, data: NDArray[Any] | None) -> Any:
        cl, queue = self._backend.cl, self._backend.queue
        if self._wants_huge_pages(size):  # a CPU's driver maps the buffer's own memory
            memory, _ = cl.enqueue_map_buffer(
                queue, handle, cl.map_flags.READ, 0, (size,), np.uint8, is_blocking=False
            )
            advise_huge_pages(memory)
            memory.base.release(queue)
        if data is not None:
            cl.enqueue_copy(queue, handle, data)
        return handle
