"""Hand-written CUDA C, launched as CuPy raw kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from . import read_source
from .device import exact
from .device_algorithms import DeviceAlgorithms


class HandWritten(DeviceAlgorithms):
    label = "hand-written, untuned"  # until it has been timed on a GPU

    def build(self, source: str) -> Any:
        options = ["--std=c++17", *["--fmad=false"] * source.endswith(".h")]
        return self.backend.build_source(read_source("cuda.h") + read_source(source), options)

    def bind(self, name: str, items: int, group: int, *arguments: Any) -> Callable[[], Any]:
        source, _, name = name.rpartition(":")
        module = self.program(source or "cuda.cu")
        with self.backend.current():
            kernel = module.get_function(name)
        grid, values = (-(-items // group),), tuple(map(exact, arguments))

        def run(kept: Any = arguments) -> None:
            with self.backend.in_order():
                kernel(grid, (group,), values)

        return run
