"""What the host does for a GPU: its copies, its buffers and its repeated launches."""

import sys

import numpy as np
import pytest

import portable as pt
from portable.backends import transfers
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.counting import Counter
from portable.backends.cuda.ptx.stand_in import StandIn
from support.targets import open_target


@pt.kernel
def add(i, out, x, scale):
    out[i] += scale * x[i]


@pytest.fixture
def small_ring(monkeypatch):
    monkeypatch.setattr(transfers, "SLOT_BYTES", 4096)
    monkeypatch.setattr(transfers, "_LARGE", 1024)


@pytest.fixture
def cupy(small_ring):
    open_target("ptx")
    cupy = StandIn()
    with pt.use(CudaBackend("cuda", 0, cupy)):
        yield cupy


def add_up_batches():
    """One array on the host is filled again at once, and the ring goes round several times."""
    random, total, expected = (
        np.random.default_rng(0),
        pt.View.zeros(9000, int),
        np.zeros(9000, int),
    )
    for size in [9000, 1, 500, 127, 128, 513, *[3] * 500, 9000, 2000]:
        batch = random.integers(0, 100, size)
        expected[:size] += batch
        view = pt.View(batch)
        batch[:] = -1
        pt.parallel_for(size, add, total, view, 1)
    assert np.array_equal(total.numpy(), expected)


def test_uploads_keep_their_order_on_a_stream_that_runs_late(cupy):
    with cupy.cuda.Stream(non_blocking=True):
        add_up_batches()


def test_a_slot_that_is_used_again_too_soon_would_be_seen(cupy, monkeypatch):
    monkeypatch.setattr(pt.get_backend()._transfers._link, "wait", lambda event: None)
    with cupy.cuda.Stream(non_blocking=True), pytest.raises(AssertionError):
        add_up_batches()


def test_uploads_keep_their_order_on_opencl(small_ring):
    base = open_target("opencl")
    with pt.use(type(base)("ring", base.cl_device, "gpu")):
        add_up_batches()


def test_an_upload_does_not_wait_for_the_kernels_before_it(cupy):
    x, batch = pt.View(np.arange(9000)), np.ones(1000, int)
    pt.parallel_for(1, add, x, pt.View(batch), 0)
    x.numpy()
    cupy.driver.memory.counter = counter = Counter()
    with cupy.cuda.Stream(non_blocking=True):
        for _ in range(2):
            pt.parallel_for(1000, add, x, pt.View(batch), 1)
        assert counter.counts().launches == counter.counts().waits == 0
        assert x[7] == 9
    assert (counter.counts().launches, counter.counts().waits) == (2, 1)


def test_an_opencl_gpu_uses_freed_buffers_again():
    backend = open_target("opencl-gpu")
    view = pt.View.zeros(1000, backend=backend)
    first, before = view.buffer.handle.int_ptr, backend._allocator.pool.held_blocks
    del view
    assert backend._allocator.pool.held_blocks == before + 1
    assert pt.View.zeros(1000, backend=backend).buffer.handle.int_ptr == first


def test_a_repeated_launch_makes_few_calls_in_python(cupy):
    x, y, calls = pt.View(np.ones(8)), pt.View(np.ones(8)), []

    def note(frame, event, _):
        if event == "call" and not any(each in frame.f_code.co_filename for each in foreign):
            calls.append(frame.f_code.co_name)

    foreign = "ptx", "site-packages"
    for _ in range(3):
        pt.parallel_for(8, add, x, y, 0.5)
    sys.setprofile(note)
    pt.parallel_for(8, add, x, y, 0.5)
    sys.setprofile(None)
    assert len(calls) <= 11, calls
    assert x[0] == 3


def test_a_repeated_launch_tells_the_zeros_apart(cupy):
    x, y = pt.View([-0.0, -0.0]), pt.View([1.0])
    for scale, sign in [(0.0, False), (-0.0, True)]:
        x.fill(-0.0)
        pt.parallel_for(1, add, x, y, scale)
        assert np.signbit(x[0]) == sign
