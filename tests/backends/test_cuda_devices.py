"""Several GPUs, streams and shared memory, on a stand-in that is as strict as the driver."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.perf.ptx.stand_in import StandIn, arrays, open_backend
from portable.runtime import selection
from support.targets import open_target

CAPACITY = 64 << 20


@pt.kernel
def add(i, out, x):
    out[i] += x[i]


element = pt.kernel(lambda i, x: x[i])


@pytest.fixture
def cupy(monkeypatch):
    """A host with two GPUs, as `cuda` and `cuda:1`."""
    open_target("ptx")
    cupy = StandIn(devices=2, capacity=CAPACITY)
    first, second = open_backend("cuda", cupy), open_backend("cuda:1", cupy, 1)
    opened = {"cuda": first, "cuda:0": first, "cuda:1": second}
    monkeypatch.setattr(selection, "_opened", opened)
    return cupy


def only_interface(array):
    return SimpleNamespace(__cuda_array_interface__=array.__cuda_array_interface__, keep=array)


def test_a_full_device(cupy):
    held = pt.View.empty(CAPACITY // 4, pt.uint8, "cuda")
    with pytest.raises(pt.DeviceMemoryError, match="too little is free"):
        pt.View.empty(CAPACITY - held.nbytes + 1, pt.uint8, "cuda")


@pytest.mark.parametrize("name", ["cuda", "cuda:1"])
def test_memory_is_shared_on_its_own_device(cupy, name):
    view = pt.View(np.arange(12.0).reshape(3, 4), name)
    part = view[1:, ::-2]
    interface = part.__cuda_array_interface__
    assert (interface["data"][0] - view.buffer.address, interface["strides"]) == (56, (32, -16))
    assert view.__cuda_array_interface__["strides"] is None
    cupy.cuda.runtime.setDevice(0)
    exported = cupy.from_dlpack(part)
    assert exported.device.id == view.owner.index
    for iteration, foreign in enumerate([exported, only_interface(part)]):
        shared = pt.from_dlpack(foreign)
        shared[1, 1] = -iteration
        assert (shared.backend, view[2, 1], shared[0, 0]) == (name, -iteration, 7)
    assert cupy.cuda.runtime.getDevice() == 0


def test_memory_is_copied_to_another_device_only_when_that_is_asked_for(cupy):
    view = pt.View(np.arange(4), "cuda:1")
    moved = pt.from_dlpack(only_interface(view), "cuda")
    moved[0] = 9
    assert (moved.backend, moved.numpy().tolist(), view[0]) == ("cuda", [9, 1, 2, 3], 0)


def test_a_rank_touches_only_its_own_gpu(cupy):
    def work():
        x = pt.View(np.arange(300), "cuda:1")
        pt.parallel_for(300, add, x, pt.View(x))
        found.append(pt.parallel_reduce(300, element, pt.from_dlpack(only_interface(x))))
        pt.fence()

    found, other = [], threading.Thread(target=work)
    work()
    other.start()
    other.join()
    assert (found, cupy.driver.contexts) == ([299 * 300] * 2, {1})


def test_a_read_only_array_is_never_written(cupy):
    view = pt.View(np.arange(4), "cuda")
    interface = view.__cuda_array_interface__ | {"data": (view.buffer.address, True)}
    by_dlpack = arrays.Array(arrays.describe(interface, view), 0)
    for foreign in (by_dlpack, SimpleNamespace(__cuda_array_interface__=interface)):
        own = pt.from_dlpack(foreign)
        pt.parallel_for(4, add, own, view)
        assert (own.numpy().tolist(), view.numpy().tolist()) == ([0, 2, 4, 6], [0, 1, 2, 3])


def test_work_keeps_its_order_across_streams(cupy):
    one, other = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    x, ones = pt.View(np.arange(300), "cuda"), pt.View(np.ones(300, int), "cuda")
    with one:
        pt.parallel_for(300, add, x, ones)
    assert x.numpy().tolist() == list(range(1, 301))
    with one:
        pt.parallel_for(300, add, x, ones)
    with other:
        assert pt.parallel_reduce(300, element, x) == sum(range(2, 302))


def test_memory_outlives_the_work_of_another_stream(cupy):
    x, ones = pt.View(np.arange(300), "cuda"), pt.View(np.ones(300, int), "cuda")
    with cupy.cuda.Stream(non_blocking=True):
        pt.parallel_for(300, add, x, ones)
        del ones
    assert x.numpy().tolist() == list(range(1, 301))


def test_local_arrays_that_the_gpu_cannot_reserve(cupy):
    @pt.kernel
    def recall(i, x, size: pt.Const[int]):
        own = pt.local(size, pt.int64)
        own[x[i]] = 7
        x[i] = own[x[0]]

    x = pt.View.zeros(1, pt.int64, "cuda")
    with pytest.raises(pt.DeviceMemoryError, match=r"'recall' needs 65,536 bytes.*pt\.local"):
        pt.parallel_for(1, recall, x, 8192)
    pt.parallel_for(1, recall, x, 512)
    assert x[0] == 7
