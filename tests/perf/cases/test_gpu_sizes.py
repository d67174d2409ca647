"""The sizes that a GPU gets, and the time that its own clock gives."""

import time

import numpy as np
import pytest

import portable as pt
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.stand_in import StandIn, kernels
from portable.perf.baselines import hand_written
from portable.perf.cases import suite
from portable.perf.cases.gpu import Gpu
from portable.perf.cases.multiple_lcs import Crowd, multiple_lcs_cases
from portable.perf.harness.device_clock import device_seconds
from portable.perf.harness.runner import Variant
from support.kmers import dna
from support.targets import open_target

H100 = Gpu(132, 132 * 2048, 50 << 20, 80 << 30)
# The bytes of each array that a case streams through.
BYTES = {
    "triad": lambda n: 8 * n,
    "stencil": lambda n: 4 * n * n,
    "transpose": lambda n: 4 * n * n,
    "scan": lambda n: 8 * n,
    "histogram": lambda n: 4 * n,
    "sort": lambda n: 8 * n,
    "heat": lambda n: 48 * n * n,
}


def cases_for(gpu):
    return {case.name: case for case in suite.filling(gpu, dna(400), 7)}


def test_arrays_outgrow_the_cache_and_fit_the_memory():
    large, cramped = cases_for(H100), cases_for(H100._replace(memory=2 << 30))
    for name, size in BYTES.items():
        assert size(max(large[name].quick_sizes or large[name].sizes)) >= 4 * H100.cache_bytes
        assert size(cramped[name].sizes[-1]) < (2 << 30) / 16
    assert large["ant-construction"].options == "ants=8448"
    assert large["enumeration"].options == "gaps=64"


def test_a_larger_size_enlarges_the_ants_and_the_enumeration():
    options = [case.options for case in multiple_lcs_cases([8])[:3]]
    assert options == ["ants=256", "colonies=8", "gaps=8"]


@pytest.mark.full_on("numba", "opencl", "intel-gpu", "ptx-oldest", "ptx-newest")
@pytest.mark.not_on("debug", "oclgrind", "opencl-gpu", reason="takes a simulator minutes")
@pytest.mark.parametrize("place", range(3))
def test_crowds(backend, place):
    case = multiple_lcs_cases([1e-4], Crowd(ants=70, colonies=3, gaps=3))[place]
    problem = case.prepare(17 if place < 2 and not backend.gpu_shaped else 6)
    for name, run in {"layer": problem.run, **problem.by_hand(hand_written(backend))}.items():
        assert Variant(run, problem, backend).is_right(), name
    assert not Variant(lambda: None, problem, backend).is_right()


@pytest.mark.full
@pytest.mark.parametrize(
    "name",
    ["arithmetic", "docking", "n-body", "ant-construction", "pheromone-update", "enumeration"],
)
def test_the_layer_and_its_baseline_fill_an_h100(name, monkeypatch):
    """No kernel runs. Each side's largest launch has at least 8 warps for each multiprocessor."""
    open_target("ptx")
    backend, threads = CudaBackend("h100", 0, StandIn(90, 1, 80 << 30, 132)), []
    case = cases_for(H100)[name]
    with pt.use(backend):
        problem = case.prepare(case.sizes[-1])
        monkeypatch.setattr(
            kernels.RawKernel,
            "__call__",
            lambda _, grid, block, __: threads.append(grid[0] * block[0]),
        )
        for run in problem.run, [*problem.by_hand(hand_written(backend)).values()][-1]:
            threads.clear()
            run()
            assert max(threads) >= 8 * 32 * 132


@pytest.mark.not_on("numba", "opencl", "debug", "oclgrind", reason="only a GPU is timed by events")
def test_the_device_times_only_what_is_between_its_events(backend):
    """The events lie within the call, and round the work."""
    x, calls = pt.View(np.zeros(1000)), []

    def run():
        calls.append(1)
        x.fill(1.5)

    started = time.perf_counter()
    seconds = device_seconds(backend, run, 5, 1e-6)
    assert len(calls) == 5
    assert 0 < 5 * seconds < time.perf_counter() - started
    assert pt.get_backend("numba").device_seconds(run) is None
