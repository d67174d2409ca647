"""Hand-written CUDA C, launched as CuPy raw kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from . import read_source
from .device import DeviceBaseline, exact


class HandWritten(DeviceBaseline):
    label = "hand-written, untuned"  # until it has been timed on a GPU

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        self._module = backend.build_source(read_source("cuda.cu"), ["--std=c++17"])

    def bind(self, name: str, items: int, group: int, *arguments: Any) -> Callable[[], Any]:
        device = self.backend.cupy.cuda.Device(self.backend.index)
        with device:
            kernel = self._module.get_function(name)
        grid, values = (-(-items // group),), tuple(map(exact, arguments))

        def run() -> None:
            with device:
                kernel(grid, (group,), values)

        return run
