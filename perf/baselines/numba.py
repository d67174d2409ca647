"""Launches of the hand-written Numba kernels."""

from __future__ import annotations

from functools import partial
from typing import Any

import numba
import numpy as np

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch
from portable.algorithms.multiple_lcs.ants import Colonies

from . import Candidates
from . import numba_ants as ants
from . import numba_blocks as blocks
from . import numba_kernels as kernels


def _array(view: pt.View) -> Any:
    """The View's own memory as a NumPy array."""
    memory = view.buffer.owner
    start = view.buffer.address - memory.ctypes.data
    return memory[start : start + view.nbytes].view(view.dtype).reshape(view.shape)


class HandWritten:
    label = "hand-written"

    def __init__(self, backend: pt.Backend) -> None:
        numba.set_num_threads(min(pt.concurrency(backend), numba.config.NUMBA_NUM_THREADS))

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        return {"prange": partial(getattr(kernels, name), *map(_array, (out, x, y)), scalar)}

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        return {"prange": partial(kernels.dot, _array(x), _array(y))}

    def launch(self, counter: pt.View) -> Candidates:
        return {"serial": partial(kernels.increment, _array(counter))}

    def search(self, search: PatternSearch, patterns: int) -> Candidates:
        arguments = [_array(search.frequencies), _array(search.text), search.k, patterns]
        if search.method != "naive":
            arguments.append(_array(search.summaries))
        if search.method == "rabin-karp":
            arguments += [search.stretch, *search.hash_parameters]
        kernel = getattr(kernels, search.method.replace("-", "_"))

        def run(chunk: int) -> None:
            with numba.parallel_chunksize(chunk):
                kernel(*arguments)

        return {"static": partial(run, 0), "chunks of 16": partial(run, 16)}

    def matrix_product(self, c: pt.View, a: pt.View, b: pt.View) -> Candidates:
        return {"tiles": partial(blocks.matrix_product, *map(_array, (c, a, b)))}

    def stencil(self, out: pt.View, x: pt.View) -> Candidates:
        return {"rows": partial(blocks.stencil, _array(out), _array(x))}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        arrays = _array(counts), _array(values)

        def run(parts: int, chunk: int) -> None:
            with numba.parallel_chunksize(chunk):
                blocks.histogram(*arrays, parts)

        threads = numba.get_num_threads()
        return {"static": partial(run, threads, 0), "dynamic": partial(run, 16 * threads, 1)}

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        return {"two passes": partial(blocks.scan, _array(out), _array(x))}

    def construct(self, colonies: Colonies) -> Candidates:
        arguments = _building(colonies)

        def run(chunk: int) -> None:
            with numba.parallel_chunksize(chunk):
                ants.construct(*arguments, 0)

        return {"static": partial(run, 0), "dynamic": partial(run, 1)}

    def update(self, colonies: Colonies) -> Candidates:
        return {"prange": partial(ants.update, *_updating(colonies))}

    def evolve(self, colonies: Colonies, iterations: int, chunk: int) -> Any:
        return ants.evolve(_building(colonies), _updating(colonies), iterations, chunk)


def _building(colonies: Colonies) -> tuple[Any, ...]:
    own = (_array(each)[0] for each in (colonies.trails, colonies.lengths, colonies.pheromones))
    shared = map(_array, (*colonies.tables, colonies.text, colonies.instance.starts))
    window, _, *thresholds = colonies.rules
    return *own, *shared, (window, *thresholds), np.uint64(colonies.seed)


def _updating(colonies: Colonies) -> tuple[Any, ...]:
    state = colonies.pheromones, colonies.best, colonies.best_lengths
    own = (_array(each)[0] for each in (*state, colonies.trails, colonies.lengths))
    shared = map(_array, (colonies.tables[0], colonies.text, colonies.instance.starts))
    return *own, *shared, colonies.rates
