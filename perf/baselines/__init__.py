"""Hand-written kernels for each backend, which the layer is measured against.

They work on the same Views as the layer, so both see the same memory. Where the best launch shape
depends on the device, a baseline offers several, and the runner keeps the fastest.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module, resources
from typing import Any, Protocol

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch

Candidates = dict[str, Callable[[], Any]]
_BY_BACKEND = {"NumbaBackend": "numba", "OpenCLBackend": "opencl", "CudaBackend": "cuda"}


class Baseline(Protocol):
    label: str

    def stream(
        self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float
    ) -> Candidates: ...

    def dot(self, x: pt.View, y: pt.View) -> Candidates: ...

    def launch(self, counter: pt.View) -> Candidates: ...

    def search(self, search: PatternSearch, patterns: int) -> Candidates: ...


def hand_written(backend: pt.Backend) -> Baseline | None:
    """None for a third party's backend."""
    module = _BY_BACKEND.get(type(backend).__name__)
    return module and import_module(f".{module}", __name__).HandWritten(backend)  # type: ignore[return-value]


def read_source(name: str) -> str:
    """A source file from this folder, with the C that all three languages share written in."""
    folder = resources.files(__name__)
    shared = folder.joinpath("search.h").read_text()
    return folder.joinpath(name).read_text().replace('#include "search.h"', shared)
