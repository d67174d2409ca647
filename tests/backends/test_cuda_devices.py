"""Several GPUs, streams and shared memory, on a stand-in that is as strict as the driver."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.stand_in import StandIn, arrays
from portable.runtime import selection
from support.counts import counted
from support.targets import open_target

CAPACITY = 64 << 20


@pt.kernel
def add(i, out, x):
    out[i] += x[i]


@pt.kernel
def add_pair(i, pair):
    pair[0][i] += pair[1][i]


element = pt.kernel(lambda i, x: x[i])


@pytest.fixture
def cupy(monkeypatch):
    """A host with two GPUs, as `cuda` and `cuda:1`."""
    open_target("ptx")
    cupy = StandIn(devices=2, capacity=CAPACITY)
    first, second = CudaBackend("cuda", 0, cupy), CudaBackend("cuda:1", 1, cupy)
    opened = {"cuda": first, "cuda:0": first, "cuda:1": second}
    monkeypatch.setattr(selection, "_opened", opened)
    return cupy


class Tensor:
    """An array of another library than CuPy."""

    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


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
    view[0] = 9
    assert (moved.backend, moved.numpy().tolist()) == ("cuda", [0, 1, 2, 3])
    with pytest.raises(pt.ArgumentError, match="a write would not reach the original"):
        moved[0] = 9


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
    array = arrays.Array(cupy.driver, arrays.describe(interface, view), 0)
    by_dlpack = Tensor(array)
    for foreign in (by_dlpack, SimpleNamespace(__cuda_array_interface__=interface)):
        own = pt.from_dlpack(foreign)
        pt.parallel_for(4, add, own, view)
        assert (own.numpy().tolist(), view.numpy().tolist()) == ([0, 2, 4, 6], [0, 1, 2, 3])
    with pytest.raises(pt.ArgumentError, match="Tensor is read-only"):
        pt.parallel_for(4, add, by_dlpack, view)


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


@pytest.mark.parametrize("name", ["cuda", "cuda:1"])
@pytest.mark.parametrize("library", [lambda array: array, Tensor])
def test_another_librarys_array_is_an_argument(cupy, name, library):
    view, sums, total = pt.View(np.arange(6), name), pt.View.zeros(3, int, name), pt.View([0], name)
    evens, odds, out, cell = (
        library(cupy.from_dlpack(own)) for own in (view[::2], view[1::2], sums, total)
    )
    for _ in range(4):  # so that a guard takes some
        pt.parallel_for(3, add, evens, x=odds)
    pt.prepare(3, add_pair, (evens, odds))()
    assert view.numpy().tolist() == [5, 1, 17, 3, 29, 5]
    assert pt.parallel_scan(3, element, odds, out=out) == 9
    pt.parallel_reduce(3, element, evens, out=cell)
    assert (sums.numpy().tolist(), total[0]) == ([0, 1, 4], 51)
    with pytest.raises(pt.ArgumentError, match=f"'x' is on {name}"):
        pt.parallel_reduce(3, element, evens, backend="numba")


def test_neither_an_export_nor_a_change_of_stream_waits(cupy):
    x, ones = pt.View(np.arange(300), "cuda"), pt.View(np.ones(300, int), "cuda")
    ours, theirs = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    memory = cupy.driver.memory.bytes(x.buffer.address, x.nbytes).view(int)

    def add_and_export():
        with ours:
            pt.parallel_for(300, add, cupy.from_dlpack(x), ones)
            x.__dlpack__(stream=theirs.ptr)

    assert counted(x.owner, add_and_export).waits == 0
    assert memory[0] == 1
    theirs.synchronize()
    assert memory[0] == 2


def test_an_export_can_be_a_copy(cupy):
    view = pt.View(np.arange(6).reshape(2, 3), "cuda")
    copy = pt.from_dlpack(cupy.from_dlpack(view.T, copy=True))
    view.fill(9)
    assert copy.numpy().tolist() == [[0, 3], [1, 4], [2, 5]]


def test_launches_join_the_users_capture(cupy):
    count = 5000
    x, ones = pt.View(np.zeros(count), "cuda"), pt.View(np.ones(count), "cuda")
    total, sums = pt.View([0.0], "cuda"), pt.View(np.zeros(count), "cuda")
    with pt.graph() as own_graph:
        pt.parallel_for(count, add, x, ones)
    with cupy.cuda.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        pt.parallel_for(count, add, x, ones)
        own_graph()
        pt.parallel_reduce(count, element, x, out=total)
        scanned = pt.View(x)  # it is dropped before the graph is launched
        pt.parallel_scan(count, element, scanned, out=sums, total_out=total.empty_like())
        del scanned
        for waits in (pt.fence, x.numpy, lambda: pt.View([1.0], "cuda")):
            with pytest.raises(pt.ArgumentError, match="being captured"):
                waits()
        graph = stream.end_capture()
    # These use the captured reduction's workspace, and then outgrow it.
    assert pt.parallel_reduce(count, element, ones) == count
    assert (
        pt.parallel_reduce(20 * count, element, pt.View(np.ones(20 * count), "cuda")) == 20 * count
    )
    assert total[0] == 0
    for launches in (1, 2):
        graph.launch(stream)
        stream.synchronize()
        assert (total[0], sums[7]) == (2 * launches * count, 14 * launches)


def test_a_graph_runs_ahead_of_its_flag(cupy):
    count, is_done = pt.View.zeros(1, int, "cuda"), pt.View.zeros(1, pt.uint8, "cuda")
    one = pt.View([1], "cuda")

    @pt.kernel
    def raise_flag(_, count, is_done):
        is_done[0] = count[0] % 200 == 199

    with pt.graph() as step:
        pt.parallel_for(1, raise_flag, count, is_done)
        pt.parallel_for(1, add, count, one)
    done = []
    waits = counted(count.owner, lambda: done.append(step(until=is_done))).waits
    assert (done, count[0], step(repeat=50, until=is_done), count[0]) == ([200, 200], 400, 50, 450)
    assert waits < 25
