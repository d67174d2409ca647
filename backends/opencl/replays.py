"""A graph as a run of enqueues. Each launch has a kernel object whose arguments are set once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from portable.backends import gates
from portable.runtime.backend import Flag, Launch

_LOOKING = (
    "__kernel void look(__global ulong* gate, __global const uchar* flag, long at, long size, "
    "ulong bits)" + gates.LOOK
)


class Enqueues:
    """A graph's `Replay`, which enqueues kernels whose arguments are set already."""

    def __init__(self, backend: Any, launches: Sequence[Launch]) -> None:
        self._backend, self._gate, self._look = backend, gates.open_gate(backend), None
        kernels: list[Any] = [launch.executable for launch in launches]
        self._can_run_ahead = all(kernel.heeds_gate for kernel in kernels)
        self._steps = [
            (kernel.bound(arguments, self._gate.handle), (groups * size,), (size,), threads)
            for kernel, (_, groups, size, arguments, threads) in zip(kernels, launches, strict=True)
        ]

    def _start(self, _: Any, repeats: int, look: Any) -> None:
        backend, enqueue = self._backend, self._backend.cl.enqueue_nd_range_kernel
        for _ in range(repeats):
            for kernel, items, size, threads in self._steps:
                if threads != backend.threads:
                    backend.limit_threads(threads)
                backend.keep_pace(enqueue(backend.queue, kernel, items, size))
            if look:
                enqueue(backend.queue, look, (1,), (1,))

    def _looking_at(self, flag: Flag) -> Any:
        if self._look is None:
            self._look = self._backend.cl.Kernel(
                self._backend.build_source(_LOOKING, ["-w"]), "look"
            )
        look: Any = self._look
        numbers = np.int64(flag.offset), np.int64(flag.size), np.uint64(flag.bits)
        look.set_args(self._gate.handle, flag.buffer.handle, *numbers)
        return look

    def __call__(self, repeats: int, until: Flag | None) -> int:
        if until is None or not self._can_run_ahead:
            once = partial(self._backend.enqueue, self._start, 1, None)
            return int(self._backend.repeating(once)(repeats, until))
        backend, look = self._backend, self._looking_at(until)
        return gates.run_ahead(
            backend, self._gate, lambda count: backend.enqueue(self._start, count, look), repeats
        )
