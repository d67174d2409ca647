"""The launches of the OpenCL and the CUDA baselines, whose kernels have the same parameters."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch

from . import Candidates


def exact(value: Any) -> Any:
    """A kernel's argument. All integers are 64-bit."""
    if isinstance(value, pt.View):
        return value.buffer.handle
    if isinstance(value, np.float32):
        return value
    return np.float64(value) if isinstance(value, float) else np.int64(value)


class DeviceBaseline(ABC):
    label = "hand-written"
    stream_groups: tuple[int, ...] = (256,)
    search_groups: tuple[int, ...] = (64, 256)

    def __init__(self, backend: Any) -> None:
        self.backend = backend
        self.program = functools.cache(self.build)

    @abstractmethod
    def build(self, source: str) -> Any: ...

    @abstractmethod
    def bind(self, name: str, items: int, group: int, *arguments: Any) -> Callable[[], Any]:
        """A function that launches that kernel on at least so many threads.

        An algorithm's kernel is named "source:name". Its arithmetic is exact, as the layer's is.
        """

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        return {
            f"groups of {group}": self.bind(
                f"stream_{name}", len(x), group, out, x, y, scalar, len(x)
            )
            for group in self.stream_groups
        }

    def partial_sums(self, name: str, groups: int, group: int, x: pt.View, y: pt.View) -> Any:
        sums, on_host = pt.View.empty(groups, backend=self.backend), np.empty(groups)
        launch = self.bind(name, groups * group, group, sums, x, y, len(x))

        def run() -> float:
            launch()
            self.backend.download(on_host, sums.buffer, 0)
            return float(on_host.sum())

        return run

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        counts = (4 * self.backend.workers, 32 * self.backend.workers)
        return {f"{n} groups": self.partial_sums("stream_dot", n, 256, x, y) for n in counts}

    def launch(self, counter: pt.View) -> Candidates:
        return {"one thread": self.bind("increment", 1, 1, counter)}

    def search(self, search: PatternSearch, patterns: int) -> Candidates:
        return {f"groups of {n}": self._search(search, patterns, n) for n in self.search_groups}

    def _search(self, search: PatternSearch, patterns: int, group: int) -> Callable[[], Any]:
        text, k, windows = search.text, search.k, search.windows
        common = patterns, group, search.frequencies, text, k, windows, patterns
        if search.method == "naive":
            return self.bind("naive", *common)
        summaries = search.summaries
        if search.method == "hash3":
            length = len(summaries)
            first = self.bind("hash_grams", length, 256, summaries, text, k, length)
            second = self.bind("hash3", *common, summaries)
        else:
            *hashing, conclusive = search.hash_parameters
            chunks = windows // search.chunk + 1
            rest = summaries, text, k, windows, search.chunk, *hashing
            first = self.bind("hash_windows", chunks, 64, *rest)
            second = self.bind("rabin_karp", *common, summaries, conclusive)
        return lambda: (first(), second())

    def bind_groups(self, name: str, groups: int, *arguments: Any) -> Callable[[], Any]:
        size = 256 if self.backend.gpu_shaped else 1
        return self.bind(name, groups * size, size, *arguments)

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates:
        tiles = (len(c) // (64 if self.backend.gpu_shaped else 128)) ** 2
        return {"tiles": self.bind_groups("matrix_product", tiles, c, a, b, len(c))}

    def stencil(self, out: pt.View, x: pt.View) -> Candidates:
        inner = len(x) - 2
        groups = -(-inner * inner // 256) if self.backend.gpu_shaped else inner
        return {"rows": self.bind_groups("stencil", groups, out, x, len(x))}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        sizes = (4 * self.backend.workers, 32 * self.backend.workers)
        return {
            f"{n} groups": self.bind_groups("histogram", n, counts, values, len(values))
            for n in sizes
        }

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        parts = 256 if len(x) >= 2**16 else 4  # each divides every length
        if self.backend.gpu_shaped and len(x) >= 2**22:
            parts = math.gcd(len(x), 1024)
        sums, length = pt.View.empty(parts, pt.int64, self.backend), len(x) // parts
        first = self.bind_groups("scan_sums", parts, sums, x, length)
        second = self.bind_groups("scan_rest", parts, out, x, sums, length)
        return {"two passes": lambda: (first(), second(), sums)}
