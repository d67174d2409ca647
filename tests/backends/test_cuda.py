"""The CUDA backend's own checks. The conformance suite runs it on the host harness too."""

import inspect
import re
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.backends.cuda.nvrtc import compile_source, target_for
from support.cuda_host import cupy as fake
from support.cuda_host import toolchain
from support.targets import open_target


@pytest.fixture(autouse=True)
def harness():
    return open_target("ptx")


def parameters(function):
    """Names from the signature that Cython puts on a docstring's first line."""
    listed = re.match(r"[\w.]+\((.*?)\)(?: ->.*)?$", function.__doc__.splitlines()[0])[1]
    names = (
        part.split("=")[0].split()[-1] for part in re.sub(r"\(.*?\)", "", listed).split(",") if part
    )
    return [name.lstrip("*") for name in names if name not in ("self", "*")]


def test_the_stand_in_has_cupys_signatures():
    real, stand_in = toolchain.real_cupy(), fake.stand_in()
    pairs = [
        (getattr(getattr(real.cuda, part), name), method)
        for part in ("runtime", "nvrtc")
        for name, method in inspect.getmembers(getattr(stand_in.cuda, part), inspect.ismethod)
        if not name.startswith("_")
    ]
    pairs += [
        (real.cuda.alloc, fake.alloc),
        (real.cuda.Device, fake.Device),
        (real.cuda.get_current_stream, fake.get_current_stream),
        (real.cuda.Stream.synchronize, fake.Stream.synchronize),
        (real.RawModule.get_function, fake.RawModule.get_function),
        (real.RawKernel.__call__, fake.RawKernel.__call__),
    ]
    assert len(pairs) == 17
    for theirs, ours in pairs:
        assert [p for p in inspect.signature(ours).parameters if p != "self"] == parameters(theirs)
    assert parameters(real.RawModule)[:2] == ["code", "path"]
    assert real.cuda.runtime.memcpyDefault == fake.Runtime.memcpyDefault
    assert hasattr(real.RawKernel, "max_threads_per_block")
    assert hasattr(real.cuda.MemoryPointer, "ptr")
    assert issubclass(real.cuda.memory.OutOfMemoryError, MemoryError)


@pt.kernel
def triad(i, out, x, y, scalar):
    out[i] = x[i] + scalar * y[i]


def test_floats_are_neither_fused_nor_flushed():
    nvrtc, x = toolchain.real_cupy().cuda.nvrtc, np.zeros(4, np.float32)

    def ptx(kernel):
        source = pt.source(4, kernel, x.copy(), x, x, 0.5, backend="cuda")
        options = source.splitlines()[0].split()[1:]
        return compile_source(nvrtc, source, options, "compute_80").code.decode()

    exact, fast = ptx(triad), ptx(pt.kernel(triad.function, fastmath=True))
    assert "fma.rn.ftz" in fast
    assert not re.search("fma|ftz|f64", exact)
    assert "ld.global.nc" in exact


def test_targets():
    nvrtc = toolchain.real_cupy().cuda.nvrtc
    assert target_for(nvrtc, 80) == "sm_80"
    assert target_for(nvrtc, 999) == f"compute_{max(nvrtc.getSupportedArchs())}"
    with pytest.raises(pt.BackendUnavailableError, match="cuda12"):
        target_for(nvrtc, 35)


def test_nvrtc_warnings_and_errors_fail(harness):
    with pytest.raises(AssertionError, match="never referenced"):
        harness.build_source('extern "C" __global__ void f() { int unused; }', [])
    with pytest.raises(pt.BackendError, match="undefined"):
        harness.build_source('extern "C" __global__ void f() { nothing(); }', [])


def test_the_harness_catches_an_overrun(harness):
    x = pt.View.zeros(4, backend=harness)
    with pytest.raises(pt.BackendError, match="wrote outside its buffer"):
        pt.parallel_for(5, triad, pt.View(x), x, x, 1.0)


def test_the_harness_catches_a_wrong_argument_and_a_split_barrier(harness):
    source = 'extern "C" __global__ void f(int n) { if (threadIdx.x < n) __syncthreads(); }'
    kernel = harness.build_source(source, []).get_function("f")
    kernel((2,), (64,), (np.int32(64),))
    with pytest.raises(AssertionError, match="is no i4"):
        kernel((2,), (64,), (np.int64(64),))
    with pytest.raises(fake.CUDARuntimeError, match="part of a block"):
        kernel((2,), (64,), (np.int32(32),))


def test_a_full_device(harness):
    held = pt.View.empty(fake.MEMORY // 4, pt.uint8, harness)
    with pytest.raises(pt.DeviceMemoryError, match="too little is free"):
        pt.View.empty(fake.MEMORY - held.nbytes + 1, pt.uint8, harness)


def test_sharing_device_memory(harness):
    view = pt.View(np.arange(12.0).reshape(3, 4), harness)
    part, cupy = view[1:, ::-2], harness.cupy
    interface = part.__cuda_array_interface__
    assert (interface["data"], interface["strides"]) == (
        (view.buffer.address + 56, False),
        (32, -16),
    )
    assert view.__cuda_array_interface__["strides"] is None
    only_interface = SimpleNamespace(__cuda_array_interface__=interface)
    for turn, foreign in enumerate([cupy.from_dlpack(part), only_interface]):
        shared = pt.from_dlpack(foreign, harness)
        shared[1, 1] = -turn
        assert (view[2, 1], shared[0, 0]) == (-turn, 7)
    for name in ("__dlpack__", "data", "device", "strides"):
        assert hasattr(toolchain.real_cupy().ndarray, name)
