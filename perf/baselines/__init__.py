"""Hand-written kernels for each backend, which the layer is measured against.

They work on the same Views as the layer, so both see the same memory. Where the best schedule
depends on the device, a baseline offers several, and the runner keeps the fastest.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module, resources
from typing import TYPE_CHECKING, Any, Protocol

import portable as pt

if TYPE_CHECKING:
    from portable.algorithms.kmers.frequencies import PatternSearch
    from portable.algorithms.multiple_lcs.ants import Colonies
    from portable.algorithms.multiple_lcs.enumeration import Sweep

    from .layouts import Deck, HeatGrid, SparseMatrix, Taker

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

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates: ...

    def stencil(self, out: pt.View, x: pt.View) -> Candidates: ...

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates: ...

    def scan(self, out: pt.View, x: pt.View) -> Candidates: ...

    def construct(self, colonies: Colonies) -> Candidates: ...

    def update(self, colonies: Colonies) -> Candidates: ...

    def fill_gaps(self, sweep: Sweep, gaps: int, removal: int) -> Candidates: ...

    def count_kmers(self, batch: Any, distinct: int, take: Taker) -> Candidates: ...

    def edit_distance(self, a: str, b: str) -> Candidates: ...

    def docking(self, energies: pt.View, deck: Deck) -> Candidates: ...

    def heat_step(self, grid: HeatGrid) -> Candidates: ...

    def n_body(self, out: pt.View, bodies: pt.View) -> Candidates: ...

    def transpose(self, out: pt.View, x: pt.View) -> Candidates: ...

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates: ...

    def look_up(
        self, out: pt.View, energies: pt.View, grid: pt.View, table: pt.View
    ) -> Candidates: ...


def hand_written(backend: pt.Backend) -> Baseline | None:
    """None for a third party's backend."""
    module = _BY_BACKEND.get(type(backend).__name__)
    return module and import_module(f".{module}", __name__).HandWritten(backend)  # type: ignore[return-value]


def read_source(name: str) -> str:
    """A source file from `sources/`, with the headers that it shares written in."""
    text = resources.files(__name__).joinpath("sources", name).read_text()
    return re.sub(r'#include "(.*)"', lambda included: read_source(included[1]), text)
