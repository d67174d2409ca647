"""C with OpenMP, twice: in the obvious loops, and tuned."""

from __future__ import annotations

from typing import Any

import portable as pt
from portable.perf.results.platforms import vector_bits

from . import Candidates
from .compiled import TUNED, CompiledPeer, build, compiler_in
from .layouts import HeatGrid, SparseMatrix, body_steps


def _libraries(source: str, flags: list[str]) -> dict[str, Any]:
    compiler = compiler_in("CC", "cc")
    try:
        libraries = {"default vectors": build(compiler, source, flags)}
        if vector_bits() == 512:  # the layer uses the full width, so C may too
            widest = [*flags, "-mprefer-vector-width=512"]
            libraries["widest vectors"] = build(compiler, source, widest)
    except pt.BackendUnavailableError as error:
        raise pt.BackendUnavailableError(f"{error}: set CC to one that has OpenMP") from None
    return libraries


class PlainOpenMP(CompiledPeer):
    name, source, flags = "plain OpenMP", "openmp_plain.c", list[str]()

    def __init__(self, threads: int) -> None:
        super().__init__(compiler_in("CC", "cc"), _libraries(self.source, self.flags), threads)

    def n_body(self, out: pt.View, bodies: pt.View) -> Candidates:
        return self.calls("n_body", out, bodies, len(out), *body_steps(bodies))

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        return self.calls("transpose", out, x, len(x))

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        return self.calls("sparse_product", out, *matrix, x, len(out))

    def look_up(self, out: pt.View, energies: pt.View, grid: pt.View, table: pt.View) -> Candidates:
        return self.calls("look_up", out, energies, len(out), grid, len(grid), table)


class ObviousLoops(CompiledPeer):
    name, source, flags = "the same loops in C", "obvious.c", ("-ffp-contract=off",)

    def __init__(self, threads: int) -> None:
        libraries = _libraries(self.source, [*self.flags])
        super().__init__(compiler_in("CC", "cc"), libraries, threads)


class SimulationLoops(ObviousLoops):
    source = "simulations.c"


class OpenMP(PlainOpenMP):
    name, source, flags = "OpenMP", "openmp.c", TUNED

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        alone = self.calls(f"stream_{name}_alone", out, x, y, scalar, len(out), tuning="one thread")
        return super().stream(name, out, x, y, scalar) | alone

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        return super().dot(x, y) | self.calls("stream_dot_alone", x, y, len(x), tuning="one thread")

    def heat_step(self, grid: HeatGrid) -> Candidates:
        alone = self.calls("heat_step_on_one", *grid, grid.side, tuning="one thread")
        return super().heat_step(grid) | alone

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        narrow, wide = (
            self.calls("transpose", out, x, len(x), side, tuning=f"bands of {side}")
            for side in (16, 64)
        )
        return narrow | wide

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        parts = 32 * self.threads
        cuts = pt.View(matrix.cuts(parts), out.owner)
        return self.calls("sparse_product", out, *matrix, x, len(out), cuts, parts)

    def arithmetic(self, out: pt.View, steps: int, factor: float, term: float) -> Candidates:
        return self.calls("arithmetic", out, len(out), steps, factor, term)
