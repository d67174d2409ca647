"""The launches of the whole programs, for OpenCL and CUDA."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import portable as pt

from . import Candidates
from .device import DeviceBaseline
from .layouts import Deck, HeatGrid, SparseMatrix, body_steps

_SOURCE = "applications.inc"
_UNWATCHED, _MOST_ITERATIONS = 16, 10_000  # of conjugate gradients


class DeviceApplications(DeviceBaseline):
    def _launch(self, name: str, groups: int, *arguments: Any) -> Callable[[], Any]:
        return self.bind_groups(f"{_SOURCE}:{name}", groups, *arguments)

    def arithmetic(self, out: pt.View, steps: int, factor: float, term: float) -> Candidates:
        """For a GPU's roof. A CPU has OpenMP's."""
        if not self.backend.gpu_shaped:
            return {}
        arguments = out, len(out), steps, np.float32(factor), np.float32(term)
        return {"chains": self._launch("arithmetic", -(-len(out) // (16 * 256)), *arguments)}

    def docking(self, energies: pt.View, deck: Deck) -> Candidates:
        group, poses = (64, 256) if self.backend.gpu_shaped else (1, 64)
        items = -(-len(energies) // poses) * group
        return {"blocks": self.bind(f"{_SOURCE}:docking", items, group, energies, *deck.flat())}

    def n_body(self, out: pt.View, bodies: pt.View) -> Candidates:
        groups = -(-len(out) // (256 if self.backend.gpu_shaped else 32))
        arguments = groups, out, bodies, len(out), *body_steps(bodies)
        candidates = {"blocks": self._launch("n_body", *arguments)}
        if not self.backend.gpu_shaped:
            candidates["vectors"] = self._launch("n_body_vectors", *arguments)
        return candidates

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        n = len(x)
        if self.backend.gpu_shaped:
            return {"tiles": self._launch("transpose", (n // 32) ** 2, out, x, n, 32)}
        length = 64 if n % 256 else 256
        return {
            "bands of 64": self._launch("transpose", n // 64, out, x, n, 64),
            "strips of 8": self._launch("transpose_strips", n // length, out, x, n, length),
        }

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        arguments = out, *matrix, x, len(out)
        if self.backend.gpu_shaped:
            return {
                "eight threads a row": self._launch(
                    "sparse_product", -(-len(out) // 32), *arguments
                )
            }
        return {
            f"{parts} parts": self._launch(
                "sparse_product", parts, *arguments, pt.View(matrix.cuts(parts), self.backend)
            )
            for parts in (self.backend.workers, 64 * self.backend.workers)
        }

    def look_up(self, out: pt.View, energies: pt.View, grid: pt.View, table: pt.View) -> Candidates:
        groups = -(-len(out) // 256) if self.backend.gpu_shaped else 64 * self.backend.workers
        return {
            "in step": self._launch(
                "look_up", groups, out, energies, len(out), grid, len(grid), table
            )
        }

    def heat_step(self, grid: HeatGrid) -> Candidates:
        workers = pt.concurrency(self.backend)
        if self.backend.gpu_shaped:
            pieces = grid.side * -(-grid.side // 256)  # a warp takes each
            counts = {min(share * workers, -(-pieces // 8)) for share in (1, 4, 8)}
            return {f"{n} groups": self._heat_in_parts(grid, n) for n in sorted(counts)}
        alone = self._launch("heat_alone", 1, *grid, grid.side)
        return {"one thread": alone, "rows": self._heat_in_parts(grid, workers)}

    def _heat_in_parts(self, grid: HeatGrid, groups: int) -> Callable[[], None]:
        sums, squares = pt.View.zeros(3 * groups, backend=self.backend), np.empty(groups)
        first = self._launch("heat_first", groups, *grid, grid.side, sums, 0)
        two_iterations = [
            self._launch(f"heat_{name}", groups, *grid, grid.side, sums, odd)
            for odd in (0, 1)
            for name in ("multiply", "residual", "direction")
        ]

        def step() -> None:
            first()
            for _ in range(0, _MOST_ITERATIONS, _UNWATCHED):
                for launch in two_iterations * (_UNWATCHED // 2):
                    launch()
                self.backend.download(squares, sums.buffer, 0)
                if squares.sum() < 1e-30:
                    return

        return step
