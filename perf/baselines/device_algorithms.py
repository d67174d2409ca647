"""The launches of the algorithms' hand-written kernels, for OpenCL and CUDA alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.multiple_lcs.ants import Colonies
from portable.algorithms.multiple_lcs.enumeration import Sweep

from . import Candidates, layouts
from .device_applications import DeviceApplications

_WARP = 32


class DeviceAlgorithms(DeviceApplications):
    table_team = 128  # threads

    def _teams(self, kernel: str, teams: int, size: int, *arguments: Any) -> Callable[[], Any]:
        """`kernel` is "source:name". On a CPU a team is one thread."""
        size = size if self.backend.gpu_shaped else 1
        return self.bind(kernel, teams * size, size, *arguments)

    def _read(self, view: pt.View) -> int:
        on_host = np.empty(1, view.dtype)
        self.backend.download(on_host, view.buffer, view.offset * view.dtype.itemsize)
        return int(on_host[0])

    def _taken(self, counter: pt.View) -> int:
        value = self._read(counter)
        self.backend.zero(counter.buffer, 0, counter.nbytes)
        return value

    def construct(self, colonies: Colonies) -> Candidates:
        instance, (_, ants, longest) = colonies.instance, colonies.trails.shape
        window, _, *thresholds = colonies.rules
        arguments = (
            colonies.trails, colonies.lengths, colonies.pheromones, *colonies.tables, colonies.text,
            instance.starts, instance.count, longest, window, *thresholds, colonies.seed, 0,
        )  # fmt: skip
        return {"a team an ant": self._teams("ants.h:construct", ants, _WARP, *arguments)}

    def update(self, colonies: Colonies) -> Candidates:
        instance, (count, ants, longest) = colonies.instance, colonies.trails.shape
        parts = colonies.best_lengths.shape[1]
        arguments = (
            colonies.pheromones, colonies.best, colonies.best_lengths, colonies.trails,
            colonies.lengths, colonies.skips, colonies.text, instance.starts, instance.count,
            longest, ants, parts, instance.rows, *colonies.rates,
        )  # fmt: skip
        return {
            f"16 strings a team of {size}": self._teams(
                "ants.h:update", count * parts, size, *arguments
            )
            for size in ((_WARP, 256) if self.backend.gpu_shaped else (1,))
        }

    def fill_gaps(self, sweep: Sweep, gaps: int, removal: int) -> Candidates:
        instance, found = sweep.instance, pt.View.zeros(gaps, pt.uint32, self.backend)
        tables = sweep.earliest, sweep.latest, instance.text, instance.following
        on_host = np.empty(gaps, np.uint32)

        def candidate(shares: int) -> Callable[[], Any]:
            arguments = found, *tables, instance.count, shares, removal
            launch = self._teams("enumeration.h:fill_gaps", gaps * shares, 128, *arguments)

            def run() -> Any:
                launch()
                self.backend.download(on_host, found.buffer, 0)
                self.backend.zero(found.buffer, 0, found.nbytes)
                return on_host

            return run

        workers = pt.concurrency(self.backend)
        counts = (8, 32) if self.backend.gpu_shaped else (workers, 4 * workers)
        return {f"{shares} teams a gap": candidate(shares) for shares in counts}

    def count_kmers(self, batch: Any, distinct: int, take: layouts.Taker) -> Candidates:
        workers = pt.concurrency(self.backend)
        hashers = 4 * workers if self.backend.gpu_shaped else workers
        memory = layouts.CountingMemory(batch, distinct, 8 * workers, hashers)
        letters = pt.View(batch, self.backend)
        text, tiles = (memory.packed, memory.others), memory.tiles

        def bound(name: str, teams: int, *arguments: Any) -> Callable[[], Any]:
            return self._teams(f"counting.h:{name}", teams, 256, *arguments)

        tallies = memory.offsets, memory.starts
        partitioning = [
            bound("pack", tiles, *text, letters, memory.blocks + 1),
            bound("tally", tiles, memory.offsets, memory.totals, *text, memory.blocks),
            self.bind("counting.h:add_up", 1, 1, memory.starts, memory.totals),
            bound("partition", tiles, memory.entries, *tallies, *text, memory.blocks),
        ]

        def run(groups: list[Callable[[], Any]]) -> None:
            self.backend.upload(letters.buffer, 0, batch)
            for launch in partitioning:
                launch()
            for launch in groups:
                launch()
                rows = self._taken(memory.rows)
                take(memory.keys[:rows], memory.counts[:rows])

        return {
            name: partial(
                run, [bound("count", hashers, *memory.hashing(*group)) for group in groups]
            )
            for name, groups in layouts.BUCKET_GROUPS.items()
        }

    def edit_distance(self, a: str, b: str) -> Candidates:
        views = [pt.View(array, self.backend) for array in layouts.table_inputs(a, b)]

        def run(waves: list[Callable[[], Any]]) -> int:
            for view, data in zip(views, layouts.table_inputs(a, b), strict=True):
                self.backend.upload(view.buffer, 0, data.view(np.uint8))
            for launch in waves:
                launch()
            return self._read(views[0][len(a) :])

        def waves(shape: tuple[int, int]) -> list[Callable[[], Any]]:
            down, across = -(-len(a) // shape[0]), -(-len(b) // shape[1])
            launches = []
            for wave in range(down + across - 1):
                first, end = max(wave + 1 - across, 0), min(wave + 1, down)
                arguments = *views, len(a), len(b), *shape, first, wave
                launches.append(
                    self._teams("table.h:antidiagonal", end - first, self.table_team, *arguments)
                )
            return launches

        shapes = layouts.block_shapes(len(a), len(b), self.backend)
        return {name: partial(run, waves(shape)) for name, shape in shapes.items()}
