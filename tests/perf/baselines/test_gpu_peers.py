"""The peers of a GPU pass their cases' checks, with each library's own stand-in for a device."""

import ctypes.util
import os
from importlib import util

import numpy as np
import pytest

import portable as pt
from portable.backends.cuda.ptx.stand_in import StandIn
from portable.perf.baselines import gpu_peers
from portable.perf.cases.suite import built_in
from portable.perf.harness.runner import Variant
from support import optional, run_python
from support.kmers import dna
from support.packages import leave_out
from support.targets import open_target

sparse = optional("scipy.sparse")
CASES = {case.name: case for case in built_in([1e-4], dna(400), 7)}
HAS_NO_DRIVER = ctypes.util.find_library("cuda") is None
SMALLER = {"n-body-fields": 64, "matmul": 128, "transpose": 64}


def check_every_case(peer):
    for name in peer.cases:
        problem = CASES[name].prepare(SMALLER.get(name, CASES[name].sizes[0]))
        for tuning, run in problem.by_hand(peer).items():
            problem.wipe()
            assert Variant(run, problem, pt.get_backend()).is_right(), (name, tuning)


def test_cupys_calls_on_numpys_arrays():
    open_target("ptx")  # which needs CuPy too
    from portable.perf.baselines.gpu_peers import cupy_calls

    with pt.use("numba"):
        check_every_case(cupy_calls.Peer(np, sparse))


def _needs(*packages):
    reason = f"{' and '.join(packages)} is an optional peer, and is not installed"
    return pytest.mark.skipif(not all(map(util.find_spec, packages)), reason=reason)


@pytest.mark.full
@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        pytest.param("torch_calls", "", marks=_needs("torch")),
        pytest.param("triton_kernels", "", marks=_needs("torch", "triton")),
        pytest.param("numba_kernels", "numpy.from_dlpack", marks=_needs("numba_cuda")),
    ],
)
def test_on_the_host(module, arguments):
    script = (
        "import numpy, runpy, sys; sys.path.append(sys.argv[2]);"
        f"from portable.perf.baselines.gpu_peers.{module} import Peer;"
        f"runpy.run_path(sys.argv[1])['check_every_case'](Peer({arguments}))"
    )
    simulators = {"TRITON_INTERPRET": 1, "NUMBA_ENABLE_CUDASIM": 1, "PORTABLE_BACKEND": "numba"}
    tests = os.path.join(os.path.dirname(__file__), "../..")
    done = run_python("-c", script, __file__, tests, env=simulators)
    assert done.returncode == 0, done.stderr


@pytest.mark.full_on("ptx")
@pytest.mark.not_on(
    "numba",
    "opencl",
    "debug",
    "oclgrind",
    "opencl-gpu",
    "intel-gpu",
    reason="the peers are for CUDA",
)
@pytest.mark.parametrize("name", gpu_peers.NAMES)
def test_on_a_cuda_device(backend, name):
    if name != "CUB" and isinstance(backend.cupy, StandIn) and HAS_NO_DRIVER:
        with pytest.raises(pt.BackendUnavailableError, match=r"not installed|did not start"):
            gpu_peers.open_peer(name, backend)
        return
    if name != "CUB" and isinstance(backend.cupy, StandIn):
        pytest.skip("a real GPU cannot reach the executor's memory")
    try:
        peer = gpu_peers.open_peer(name, backend)
    except pt.BackendUnavailableError as error:
        leave_out(f"{name}: {error}")
    check_every_case(peer)
