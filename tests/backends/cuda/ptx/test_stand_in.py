"""The stand-in has CuPy's signatures, and the habits of CuPy that have hidden faults."""

import inspect
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.stand_in import StandIn, driver, kernels
from support.targets import open_target


@pytest.fixture
def cupy():
    open_target("ptx")
    return StandIn(devices=2)


def parameters(function):
    """Names from the signature that Cython puts on a docstring's first line."""
    listed = re.match(r"[\w.]+\((.*?)\)(?: ->.*)?$", function.__doc__.splitlines()[0])[1]
    parts = re.sub(r"\(.*?\)", "", listed).split(",")
    names = (part.split("=")[0].split()[-1] for part in parts if part)
    return [name.lstrip("*") for name in names if name not in ("self", "*")]


def test_signatures(cupy):
    import cupy as real

    methods = inspect.getmembers(cupy.cuda.runtime, inspect.ismethod)
    own = ("_", "enter_context", "current_stream", "note_wait", "pin")
    pairs = [(getattr(real.cuda.runtime, n), each) for n, each in methods if not n.startswith(own)]
    pairs += [
        (real.cuda.alloc, cupy.cuda.alloc),
        (real.cuda.Device, cupy.cuda.Device),
        (real.cuda.driver.ctxGetCurrent, cupy.cuda.driver.ctxGetCurrent),
        (real.cuda.nvrtc.getCUBIN, cupy.cuda.nvrtc.getCUBIN),
        (real.cuda.Stream.synchronize, driver.Stream.synchronize),
        (real.cuda.Stream.wait_event, driver.Stream.wait_event),
        (real.cuda.Stream.is_capturing, driver.Stream.is_capturing),
        (real.cuda.Event.record, driver.Event.record),
        (real.cuda.Event.synchronize, driver.Event.synchronize),
        (real.cuda.alloc_pinned_memory, cupy.cuda.alloc_pinned_memory),
        (real.RawModule.compile, kernels.RawModule.compile),
        (real.RawModule.get_function, kernels.RawModule.get_function),
        (real.RawKernel.__call__, kernels.RawKernel.__call__),
    ]
    assert len(pairs) == 25
    for theirs, ours in pairs:
        assert [p for p in inspect.signature(ours).parameters if p != "self"] == parameters(theirs)
    assert parameters(real.RawModule)[:2] == ["code", "path"]
    assert real.cuda.runtime.memcpyDefault == cupy.cuda.runtime.memcpyDefault
    assert issubclass(real.cuda.memory.OutOfMemoryError, MemoryError)
    used = {
        real.RawKernel: "max_threads_per_block local_size_bytes",
        real.cuda.MemoryPointer: "ptr",
        real.cuda.MemoryPool: "free_all_blocks",
        real.ndarray: "__dlpack__ data device strides",
    }
    assert all(hasattr(owner, name) for owner, names in used.items() for name in names.split())


def test_leaving_a_device_makes_a_context_on_the_first(cupy):
    with cupy.cuda.Device(1):
        assert cupy.driver.contexts == {1}
    assert cupy.driver.contexts == {0, 1}


def test_an_array_on_another_device_is_copied(cupy):
    with cupy.cuda.Device(1):
        memory = cupy.cuda.alloc(8)
    interface = {"shape": (1,), "typestr": "<f8", "data": (memory.ptr, False)}
    assert cupy.asarray(SimpleNamespace(__cuda_array_interface__=interface)).data.ptr != memory.ptr


def test_a_stream_runs_late_and_freed_memory_does_not_wait_for_it(cupy):
    memory = cupy.cuda.alloc(8)
    with cupy.cuda.Stream(non_blocking=True) as stream:
        cupy.cuda.runtime.memsetAsync(memory.ptr, 0, 8, stream.ptr)
    del memory
    with pytest.raises(driver.CUDARuntimeError, match="outside every allocation"):
        stream.synchronize()


def test_a_wrong_argument_and_a_wrong_device(cupy):
    backend = CudaBackend("cuda", 0, cupy)
    module = backend.build_source('extern "C" __global__ void f(int) {}', [])
    kernel = module.get_function("f")
    kernel((2,), (64,), (np.int32(64),))
    with pytest.raises(driver.CUDARuntimeError, match=r"arguments of \[4\] bytes, and got \[8\]"):
        kernel((2,), (64,), (np.int64(64),))
    with cupy.cuda.Device(1), pytest.raises(driver.CUDADriverError, match="another device"):
        kernel((2,), (64,), (np.int32(64),))


@pytest.mark.parametrize("evicted", ["ptx-of-cubin", "cuda"])
def test_a_kernel_is_built_again_if_half_of_it_left_the_cache(cupy, evicted, tmp_path, monkeypatch):
    monkeypatch.setenv("PORTABLE_CACHE_DIR", str(tmp_path))
    source = 'extern "C" __global__ void f(int* x) { *x = 7; }'
    CudaBackend("cuda", 0, cupy).build_source(source, [])
    shutil.rmtree(tmp_path / evicted)
    later = StandIn()
    memory, found = later.cuda.alloc(4), np.zeros(1, np.int32)
    kernel = CudaBackend("cuda", 0, later).build_source(source, []).get_function("f")
    kernel((1,), (1,), (np.uint64(memory.ptr),))
    runtime, stream = later.cuda.runtime, later.cuda.get_current_stream()
    runtime.memcpyAsync(found.ctypes.data, memory.ptr, 4, runtime.memcpyDefault, stream.ptr)
    stream.synchronize()
    assert found[0] == 7
