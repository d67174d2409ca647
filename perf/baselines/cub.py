"""Kernels that are built from CUB's block primitives, as a measure for the layer's schedules."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

import portable as pt

from . import Candidates, read_source
from .cuda import HandWritten

_TILE, _DIGIT_BITS, _GROUPS_A_MULTIPROCESSOR = 2048, 8, 4


def _header_folders() -> list[str]:
    find = import_module("cuda.pathfinder").find_nvidia_header_directory  # CuPy brings it
    folders = [find(name) for name in ("cccl", "cudart")]
    if None in folders:
        raise pt.BackendUnavailableError(
            "its headers are missing: install the packages nvidia-cuda-cccl and nvidia-cuda-runtime"
        )
    return folders


class Cub(HandWritten):
    name = label = compiler = "CUB"
    cases = ("dot", "histogram", "scan", "sort")

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        # NVRTC 13.0 takes a generic lambda for a host function, unless it is told otherwise.
        self._options = ["--std=c++17", "-default-device"]
        self._options += [f"-I{folder}" for folder in _header_folders()]

    def build(self, source: str) -> Any:
        return self.backend.build_source(read_source("cub.cu"), self._options)

    def _shares(self, count: int) -> tuple[int, int]:
        """The groups, and the items of each."""
        share = -(-count // (_GROUPS_A_MULTIPROCESSOR * self.backend.workers * _TILE)) * _TILE
        return -(-count // share), share

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        groups, share = self._shares(len(x))
        sums, total = (pt.View.empty(length, backend=self.backend) for length in (groups, 1))
        first = self.bind_groups("dot", groups, sums, x, y, len(x), share)
        second = self.bind_groups("sum_doubles", 1, total, sums, groups, groups)
        return {"two passes": lambda: (first(), second(), total[0])[-1]}

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        groups, share = self._shares(len(x))
        sums = pt.View.empty(groups, pt.int64, self.backend)
        launches = (
            self.bind_groups("sum_integers", groups, sums, x, len(x), share),
            self.bind_groups("scan_integers", 1, sums, sums, sums, groups, groups),
            self.bind_groups("scan_integers", groups, out, x, sums, len(x), share),
        )
        return {"three passes": lambda: [launch() for launch in launches]}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        groups, share = self._shares(len(values))
        return {
            "atomics": self.bind_groups("histogram", groups, counts, values, len(values), share)
        }

    def sort(self, keys: pt.View, unsorted: pt.View) -> Candidates:
        groups, share = self._shares(len(keys))
        counts = pt.View.empty(groups << _DIGIT_BITS, np.uint32, self.backend)
        source, target, launches = keys, keys.empty_like(), []
        for shift in range(0, 64, _DIGIT_BITS):
            sizes = len(keys), share, shift
            launches += [
                self.bind_groups("count_digits", groups, counts, source, *sizes),
                self.bind_groups("scan_counts", 1, counts, len(counts)),
                self.bind_groups("scatter", groups, target, source, counts, *sizes),
            ]
            source, target = target, source

        def run() -> pt.View:
            pt.deep_copy(keys, unsorted)
            for launch in launches:
                launch()
            return keys

        return {"eight digits": run}
