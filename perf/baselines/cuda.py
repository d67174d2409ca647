"""Hand-written CUDA C, launched as CuPy raw kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import portable as pt

from . import Candidates, read_source
from .device import exact
from .device_algorithms import DeviceAlgorithms


class HandWritten(DeviceAlgorithms):
    label = "hand-written, tuned by counts"  # and not yet by times on a GPU
    table_team = 32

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
            self.backend.start(kernel, grid, (group,), values)

        return run

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        return {"pairs": self.bind(f"stream_{name}", len(x) // 4, 256, out, x, y, scalar)}

    def stencil(self, out: pt.View, x: pt.View) -> Candidates:
        tiles = -(-(len(x) - 2) // 32)
        return {"columns": self.bind_groups("stencil", tiles**2, out, x, len(x), tiles)}

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        pairs = len(x) // 2
        share = -(-pairs // (4 * self.backend.workers * 1024)) * 1024
        sums = pt.View.empty(-(-pairs // share), pt.int64, self.backend)
        first = self.bind_groups("scan_sums", len(sums), sums, x, pairs, share)
        second = self.bind_groups("scan_rest", len(sums), out, x, sums, pairs, share)
        return {"two passes": lambda: (first(), second())}
