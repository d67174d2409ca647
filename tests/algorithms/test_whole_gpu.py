"""The grids that the five algorithms give a GPU like an H100. Kernels are built, and not run."""

import functools
import math

import numpy as np
import pytest

import portable as pt
from portable.algorithms import edit_distance, gap_alignment
from portable.algorithms.kmers.batches import Windows, batches
from portable.algorithms.kmers.budget import Budget
from portable.algorithms.kmers.hashing import ALL_KEYS, Hasher
from portable.algorithms.kmers.keys import Kind
from portable.algorithms.kmers.table import Table
from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.algorithms.multiple_lcs.enumeration import Sweep
from portable.algorithms.multiple_lcs.instance import Instance
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.stand_in import StandIn, kernels
from portable.perf.cases import suite
from portable.perf.cases.gpu import Gpu
from portable.perf.inputs.pairs import random_dna
from support.targets import open_target

H100 = Gpu(multiprocessors=132, threads=132 * 2048, cache_bytes=50 << 20, memory=80 << 30)
ENOUGH = 1000  # warps
pytestmark = pytest.mark.full  # its builds take half a minute


@pytest.fixture
def launches(monkeypatch):
    """The warps of each launch, under the name of its kernel."""
    open_target("ptx")
    found, get_function = [], kernels.RawModule.get_function

    def named(module, name):
        kernel = get_function(module, name)
        kernel.name = name.removeprefix("launch_")
        return kernel

    def note(kernel, grid, block, *_, **__):
        found.append((kernel.name, math.prod(grid) * math.prod(block) // 32))

    monkeypatch.setattr(kernels.RawModule, "get_function", named)
    monkeypatch.setattr(kernels.RawKernel, "__call__", note)
    cupy = StandIn(90, 1, H100.memory, H100.multiprocessors, cache_bytes=H100.cache_bytes)
    with pt.use(CudaBackend("cuda", 0, cupy)):
        yield found


@functools.cache
def setting(name):
    """The benchmark's size there, and its number of ants, colonies or gaps."""
    [case] = (case for case in suite.filling(H100, random_dna(1000, 0), 64) if case.name == name)
    return case.sizes[-1], int(case.options.partition("=")[2] or 1)


def strings(count, length):
    return Instance(list(np.random.default_rng(0).integers(0, 4, (count, length), np.uint16)), 4)


def test_ant_construction(launches):
    count, ants = setting("ant-construction")
    Colonies(strings(count, 600), AntOptions(ants=ants), 0).construct()
    assert dict(launches)["construct"] >= ants >= ENOUGH  # each has a warp


def test_pheromone_update(launches):
    count, colonies = setting("pheromone-update")
    Colonies(strings(count, 600), AntOptions("cpu"), 0, count=colonies).update()
    assert dict(launches)["update"] >= ENOUGH


def test_enumeration(launches):
    count, gaps = setting("enumeration")
    Sweep(strings(count, 50 * gaps), np.empty(0, np.uint16), 0).try_gaps()
    assert dict(launches)["try_gaps"] >= ENOUGH


def test_kmer_counting(launches):
    size, kind = setting("kmer-counting")[0], Kind(21, canonical=True)
    budget = Budget.of(4 << 30, kind, size, size)
    [batch] = batches([b"A" * size], size, kind)
    Windows(batch, kind, budget.bits)
    buckets, entries = 1 << budget.bits, pt.View.empty(size, kind.entry_type)
    hasher, cuts = Hasher(entries, kind.words, budget), np.arange(buckets + 1) * (size // buckets)
    jobs = hasher.jobs_to_take(np.diff(cuts))
    no_rows = Table.empty(0, kind.words), np.zeros((jobs, 2), int)
    hasher.count(range(jobs), cuts[None, : jobs + 1], *no_rows, ALL_KEYS)
    assert min(dict(launches)[name] for name in ("pack", "tally", "count")) >= ENOUGH


def test_antidiagonal_dp(launches, monkeypatch):
    fronts, launch = [], pt.parallel_for

    def noting(policy, *arguments):
        fronts.append(policy)
        launch(policy, *arguments)

    monkeypatch.setattr(pt, "parallel_for", noting)
    size, _ = setting("antidiagonal-dp")
    edit_distance("A" * size, "C" * size, "dp")
    fronts = [policy for policy in fronts if isinstance(policy, pt.WavefrontPolicy)]
    tiles = [len(policy.rows_on(number)) for policy in fronts for number in policy.antidiagonals]
    assert np.mean(tiles) >= ENOUGH  # of an antidiagonal. Each has a warp.
    assert len(launches) <= 8


@pytest.mark.parametrize(
    ("method", "kernel", "fewest"),
    [("cache-oblivious", "spread", ENOUGH), ("dp", "fill_block", 64)],
)
def test_general_gaps(launches, method, kernel, fewest):
    """The classic method has one thread for each column at most."""
    gap_alignment("A" * 2047, "C" * 2047, math.sqrt, method=method)
    assert max(warps for name, warps in launches if name == kernel) >= fewest
