"""What NVRTC makes of the CUDA backend's code. The conformance suite runs that code too."""

import os
import re
import subprocess
from importlib import metadata
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import portable as pt
from portable.backends import c_printer
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.nvrtc import compile_kernel, compile_source, target_for
from portable.backends.cuda.ptx.stand_in import StandIn
from portable.backends.cuda.ptx.stand_in.library import real_nvrtc
from portable.perf.check.gpu_trials import a_write_crosses_a_barrier
from support.targets import open_target


@pytest.fixture(autouse=True)
def gpu():
    return open_target("ptx")


@pt.kernel
def triad(i, out, x, y, scalar):
    out[i] = x[i] + scalar * y[i]


def test_floats_are_neither_fused_nor_flushed():
    nvrtc, x = real_nvrtc(), np.zeros(4, np.float32)

    def ptx(kernel):
        source = pt.source(4, kernel, x.copy(), x, x, 0.5, backend="cuda")
        options = source.splitlines()[0].split()[1:]
        return compile_source(nvrtc, source, options, "compute_80").code.decode()

    exact, fast = ptx(triad), ptx(pt.kernel(triad.function, fastmath=True))
    assert "fma.rn.ftz" in fast
    assert not re.search("fma|ftz|f64", exact)
    assert "ld.global.nc" in exact


def test_targets():
    nvrtc = real_nvrtc()
    assert target_for(nvrtc, 80) == "sm_80"
    assert target_for(nvrtc, 999) == f"compute_{max(nvrtc.getSupportedArchs())}"
    with pytest.raises(pt.BackendUnavailableError, match="cuda12"):
        target_for(nvrtc, 35)


def test_nvrtc_warnings_and_errors_fail(gpu):
    with pytest.raises(AssertionError, match="never referenced"):
        gpu.build_source('extern "C" __global__ void f() { int unused; }', []).get_function("f")
    with pytest.raises(pt.BackendError, match="undefined"):
        gpu.build_source('extern "C" __global__ void f() { nothing(); }', [])


def test_the_executor_catches_an_overrun_in_unchecked_code(gpu):
    x = pt.View.zeros(4, backend=gpu)
    unchecked = pt.kernel(checked=False)(triad.__wrapped__)
    with pytest.raises(pt.BackendError, match="out of bounds"):
        pt.parallel_for(5, unchecked, pt.View(x), x, x, 1.0)


@pytest.mark.skipif(
    os.environ.get("PORTABLE_TEST_NVRTC") == "13.0", reason="that optimiser does not keep the value"
)
def test_the_executor_shows_what_restrict_would_do(monkeypatch):
    """Only the optimiser of the newer targets keeps the value across the barriers."""
    everywhere = lambda _, of: " __restrict__" * hasattr(of, "space")  # noqa: E731
    monkeypatch.setattr(c_printer.CPrinter, "_restrict", everywhere)
    with pt.use(CudaBackend("old", 0, StandIn("oldest"))):
        a_write_crosses_a_barrier()
    with pt.use(CudaBackend("new", 0, StandIn(100))), pytest.raises(pt.PortableError) as caught:
        a_write_crosses_a_barrier()
    assert "3069 of 3072 threads missed" in str(caught.value)


@pytest.mark.parametrize("name", ["ptx", "opencl-gpu"])
def test_with_barriers_only_what_is_read_is_restrict(name):
    @pt.kernel
    def spill(team, out, x):
        held = team.scratch(100_000, x.dtype)
        for j in team.range(len(x)):
            held[j] = x[j]
        out[0] = held[1]

    source = pt.source(pt.TeamPolicy(1), spill, np.zeros(1), np.zeros(9), backend=open_target(name))
    assert re.findall(r"restrict_* (\w+)", source) == ["x_buffer_"]


def nvdisasm():
    files = metadata.files("nvidia-cuda-nvdisasm")
    return next(file for file in files if file.name == "nvdisasm").locate()


def test_nvdisasm_accepts_the_cubin(gpu, tmp_path):
    gpu.build_source('extern "C" __global__ void f(int* x) { *x = 7; }', [])
    written = max(Path(gpu._modules).iterdir(), key=os.path.getmtime)
    (tmp_path / "short").write_bytes(written.read_bytes()[:-1])
    whole, short = (
        subprocess.run([nvdisasm(), each], capture_output=True, text=True)
        for each in (written, tmp_path / "short")
    )
    assert (whole.returncode, "STG" in whole.stdout, bool(short.returncode)) == (0, True, True)


def test_a_float32_atomic_add_flushes_as_the_manual_says(gpu):
    @pt.kernel
    def add(i, total, x):
        pt.atomic_add(total, 0, x[i])

    for backend, expected in [("numba", 2.0**-140), (gpu, 0)]:
        total = np.zeros(1, "f")
        pt.parallel_for(1, add, total, np.array([2.0**-140], "f"), backend=backend)
        assert total[0] == expected


def test_the_nvrtc_that_is_asked_for_is_in_use():
    """`make test-platforms` runs some tests again with the oldest of CUDA 13."""
    version = ".".join(map(str, real_nvrtc().getVersion()))
    wanted = os.environ.get("PORTABLE_TEST_NVRTC") or metadata.version("nvidia-cuda-nvrtc")
    assert wanted.split(".")[:2] == version.split(".")


@pytest.mark.parametrize(
    ("version", "has_cache"), [((12, 8), False), ((12, 9), True), ((13, 0), True)]
)
def test_nvrtcs_own_cache_is_off(version, has_cache):
    """A hit there logs no registers. It is used only where there is a driver."""
    nvrtc = mock.Mock(wraps=real_nvrtc(), getVersion=lambda: version)
    built = compile_kernel(nvrtc, 'extern "C" __global__ void f(int* x) { *x = 7; }', [], "sm_90")
    assert built.registers > 0
    assert ("--no-cache" in nvrtc.compileProgram.call_args.args[1]) == has_cache


@pt.kernel
def stencil(i, j, out, x):
    out[i, j] = x[i - 1, j] + x[i + 1, j] + x[i, j - 1] + x[i, j + 1]


@pytest.mark.parametrize("target", ["sm_75", "sm_90", "sm_120"])
def test_the_machine_code_loads_before_it_stores(gpu, target, tmp_path):
    def accesses(policy, kernel, *arguments):
        source = pt.source(policy, kernel, *arguments, backend=gpu)
        built = compile_source(real_nvrtc(), source, source.splitlines()[0].split()[1:], target)
        (tmp_path / "cubin").write_bytes(built.code)
        listing = subprocess.run([nvdisasm(), tmp_path / "cubin"], capture_output=True, text=True)
        return "".join(re.findall(r"\b([LS])[DT]G\b", listing.stdout))

    out, x, y = (pt.View.empty(2**16, backend=gpu) for _ in range(3))
    assert accesses(len(x), triad, out, x, y, 0.5) == "LLLLSS"
    inside = pt.MDRangePolicy((1, 1), (255, 255))
    assert "L" * 14 + "SSSS" in accesses(inside, stencil, out.reshape(256, -1), x.reshape(256, -1))
