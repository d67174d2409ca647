"""Hand-written OpenCL C, launched with plain PyOpenCL."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import portable as pt

from . import Candidates, read_source
from .device import DeviceBaseline, exact

_STRETCHES = 64  # divides every size that the stream cases use


class HandWritten(DeviceBaseline):
    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        options = ["-cl-mad-enable", "-w", *["-DGPU_SHAPED"] * backend.gpu_shaped]
        self._programs = [
            backend.build_source(read_source(name), options)
            for name in ("opencl.cl", "opencl_blocks.cl")
        ]
        if not backend.gpu_shaped:
            self.stream_groups, self.search_groups = (1024,), (1, 16)

    def bind(self, name: str, items: int, group: int, *arguments: Any) -> Callable[[], Any]:
        backend, values = self.backend, [exact(each) for each in arguments]
        [program] = (each for each in self._programs if name in each.kernel_names.split(";"))
        kernel = backend.cl.Kernel(program, name)
        kernel.set_scalar_arg_dtypes([getattr(each, "dtype", None) for each in values])
        backend.limit_threads(pt.concurrency(backend))
        queue, size = backend.queue, (-(-items // group) * group,)
        return lambda: kernel(queue, size, (group,), *values)

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        candidates = super().stream(name, out, x, y, scalar)
        if not self.backend.gpu_shaped:
            arguments = out, x, y, scalar, len(x)
            candidates["stretches"] = self.bind(f"stretch_{name}", _STRETCHES, 1, *arguments)
        return candidates

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        if self.backend.gpu_shaped:
            return super().dot(x, y)
        return {"stretches": self.partial_sums("stretch_dot", _STRETCHES, 1, x, y)}
