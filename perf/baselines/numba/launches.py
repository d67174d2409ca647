"""Launches of the hand-written Numba kernels."""

from __future__ import annotations

import contextlib
import os
from functools import partial
from typing import Any

import numba
import numpy as np

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch
from portable.algorithms.multiple_lcs.ants import Colonies
from portable.algorithms.multiple_lcs.enumeration import Sweep
from portable.perf.baselines import Candidates, layouts
from portable.perf.baselines.layouts import (
    Deck,
    HeatGrid,
    SparseMatrix,
    as_array,
    as_floats,
    body_steps,
)

from . import ants, blocks, counting, enumeration, gathers, heat, kernels, particles, table

_STREAM_CHUNK = 1 << 15  # elements. A longer `memcpy` goes round the cache, which can be slower.


def _schedules(kernel: Any, *arguments: Any, chunk: int = 1) -> Candidates:
    def in_chunks() -> None:
        with numba.parallel_chunksize(chunk):
            kernel(*arguments)

    return {"static": partial(kernel, *arguments), "dynamic": in_chunks}


def _shares(kernel: Any, *arguments: Any, chunk: int = 1) -> Candidates:
    """For a kernel that uses `schedules.share_of`."""
    bound = partial(kernel, *arguments, numba.get_num_threads())
    return {"static": partial(bound, 0), "dynamic": partial(bound, chunk)}


class HandWritten:
    label = "hand-written"

    def __init__(self, backend: pt.Backend) -> None:
        # Numba prefers TBB, which comes with Intel's OpenCL and takes longer to start a loop.
        if "NUMBA_THREADING_LAYER_PRIORITY" not in os.environ:
            numba.config.THREADING_LAYER_PRIORITY = ["omp", "tbb", "workqueue"]
        numba.set_num_threads(min(pt.concurrency(backend), numba.config.NUMBA_NUM_THREADS))

    @property
    def threading_layer(self) -> str | None:
        """Numba chooses it at the first parallel launch."""
        with contextlib.suppress(ValueError):
            return str(numba.threading_layer())
        return None

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        arguments = *map(as_array, (out, x, y)), scalar
        return {
            **_schedules(getattr(kernels, name), *arguments, chunk=_STREAM_CHUNK),
            "one thread": partial(kernels.ALONE[name], *arguments),
        }

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        arrays = as_array(x), as_array(y)
        return {
            "prange": partial(kernels.dot, *arrays),
            "one thread": partial(kernels.ALONE["dot"], *arrays),
        }

    def docking(self, energies: pt.View, deck: Deck) -> Candidates:
        return _schedules(particles.docking, *map(as_array, (energies, *deck)))

    def n_body(self, out: pt.View, bodies: pt.View) -> Candidates:
        return _schedules(particles.n_body, as_array(out), as_floats(bodies), *body_steps(bodies))

    def heat_step(self, grid: HeatGrid) -> Candidates:
        arguments = *(as_array(view).ravel() for view in grid), grid.side
        return {
            "one thread": partial(heat.step_alone, *arguments),
            "prange": partial(heat.step, *arguments, numba.get_num_threads()),
        }

    def transpose(self, out: pt.View, x: pt.View) -> Candidates:
        arguments = as_array(out).ravel(), as_array(x).ravel(), len(x)
        return {
            "strips of 8": partial(gathers.transpose_strips, *arguments),
            "bands of 64": partial(gathers.transpose, *arguments, 64),
        }

    def sparse_product(self, out: pt.View, matrix: SparseMatrix, x: pt.View) -> Candidates:
        cuts = matrix.cuts(32 * numba.get_num_threads())
        return _shares(gathers.sparse_product, *map(as_array, (out, *matrix, x)), cuts)

    def look_up(self, out: pt.View, energies: pt.View, grid: pt.View, table: pt.View) -> Candidates:
        arrays = (as_array(view).ravel() for view in (out, energies, grid, table))
        return _schedules(gathers.look_up, *arrays, chunk=64)

    def launch(self, counter: pt.View) -> Candidates:
        return {"serial": partial(kernels.increment, as_array(counter))}

    def search(self, search: PatternSearch, patterns: int) -> Candidates:
        arguments = [as_array(search.frequencies), as_array(search.text), search.k, patterns]
        if search.method != "naive":
            arguments.append(as_array(search.summaries))
        if search.method == "rabin-karp":
            arguments += [search.chunk, *search.hash_parameters]
        return _shares(getattr(kernels, search.method.replace("-", "_")), *arguments, chunk=4)

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates:
        return _shares(blocks.matrix_product, *map(as_array, (c, a, b)))

    def stencil(self, out: pt.View, x: pt.View) -> Candidates:
        return _shares(blocks.stencil, as_array(out), as_array(x), chunk=32)

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        return _shares(blocks.histogram, as_array(counts), as_array(values))

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        return {"two passes": partial(blocks.scan, as_array(out), as_array(x))}

    def construct(self, colonies: Colonies) -> Candidates:
        return {
            "dynamic": partial(ants.construct, *_building(colonies), 0, numba.get_num_threads())
        }

    def update(self, colonies: Colonies) -> Candidates:
        if len(colonies.best) == 1:
            return _schedules(ants.update, *_updating(colonies))
        return _schedules(ants.update_colonies, *_updating(colonies, slice(None)))

    def fill_gaps(self, sweep: Sweep, gaps: int, removal: int) -> Candidates:
        instance, found = sweep.instance, np.zeros(gaps, np.uint32)
        views = sweep.earliest, sweep.latest, instance.text, instance.flat_following
        arrays = list(map(as_array, views))

        def run(shares: int) -> Any:
            enumeration.fill_gaps(found, *arrays, removal, shares)
            return found

        return {f"{n} shares": partial(run, n) for n in {1, numba.get_num_threads()}}

    def count_kmers(self, batch: Any, distinct: int, take: layouts.Taker) -> Candidates:
        threads = numba.get_num_threads()
        memory = layouts.CountingMemory(batch, distinct, 8 * threads, threads)
        offsets = memory.offsets.reshape(memory.tiles, -1)
        views = memory.entries, memory.starts, offsets, memory.packed, memory.others
        partitioning = *map(as_array, views), batch.view(np.uint64)

        def hashing(first: int, last: int) -> list[Any]:
            own = memory.hashing(first, last)
            return [
                as_array(argument) if isinstance(argument, pt.View) else argument
                for argument in own
            ]

        def run(groups: list[list[Any]]) -> None:
            counting.partition(*partitioning)
            for arguments in groups:
                rows = counting.count(*arguments)
                take(memory.keys[:rows], memory.counts[:rows])

        return {
            name: partial(run, [hashing(*group) for group in groups])
            for name, groups in layouts.BUCKET_GROUPS.items()
        }

    def edit_distance(self, a: str, b: str) -> Candidates:
        def run(shape: tuple[int, int], chunk: int) -> Any:
            with numba.parallel_chunksize(chunk):
                return table.edit_distance(*layouts.table_inputs(a, b), *shape)

        shapes = layouts.block_shapes(len(a), len(b), pt.get_backend("numba"))
        return {name: partial(run, shape, 1) for name, shape in shapes.items()}

    def evolve(self, colonies: Colonies, iterations: int) -> Any:
        return ants.evolve(
            _building(colonies), _updating(colonies), iterations, numba.get_num_threads()
        )


def _building(colonies: Colonies) -> tuple[Any, ...]:
    own = (as_array(view)[0] for view in (colonies.trails, colonies.lengths, colonies.pheromones))
    shared = map(as_array, (*colonies.tables, colonies.text, colonies.instance.starts))
    window, _, *thresholds = colonies.rules
    return *own, *shared, (window, *thresholds), np.uint64(colonies.seed)


def _updating(colonies: Colonies, which: int | slice = 0) -> tuple[Any, ...]:
    state = colonies.pheromones, colonies.best, colonies.best_lengths
    own = (as_array(view)[which] for view in (*state, colonies.trails, colonies.lengths))
    shared = map(as_array, (colonies.tables.skips, colonies.text, colonies.instance.starts))
    return *own, *shared, tuple(colonies.rates)
