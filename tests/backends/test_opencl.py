import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.backends.opencl import OpenCLBackend
from support import assert_same_bits
from support.targets import open_target


@pt.kernel
def scale(i, x, factor):
    x[i] *= factor


element = pt.kernel(lambda i, x: x[i])


@pytest.fixture
def fresh():
    return OpenCLBackend("fresh", open_target("opencl").cl_device, shape="gpu")


def test_the_shape_can_be_forced(monkeypatch, fresh):
    for shape in ("cpu", "gpu"):
        monkeypatch.setenv("PORTABLE_OPENCL_SHAPE", shape)
        source = pt.source(9, element, np.zeros(9), backend=OpenCLBackend("x", fresh.cl_device))
        assert ("barrier(" in source) == (shape == "gpu")


def test_gpu_shaped_sums_have_the_cpus_bits_at_any_group_size(fresh):
    x = np.random.default_rng(0).random(40_000, np.float32)
    expected = pt.parallel_reduce(len(x), element, x, backend="numba")
    assert_same_bits(pt.parallel_reduce(len(x), element, x, backend=fresh), expected)
    for executable in fresh._built.values():
        executable.largest_group = 48
    assert_same_bits(pt.parallel_reduce(len(x), element, x, backend=fresh), expected)


def test_a_device_without_float64(fresh):
    x = np.ones(3, np.float32)
    assert "double" not in pt.source(3, scale, x, 0.1, backend=fresh)
    fresh.cl_device = SimpleNamespace(extensions="cl_khr_byte_addressable_store")
    with pytest.raises(pt.KernelError, match="uses float64, which"):
        pt.parallel_for(3, scale, np.ones(3), 0.1, backend=fresh)


def test_a_device_without_64_bit_atomics(fresh):
    @pt.kernel
    def count(i, total):
        pt.atomic_add(total, 0, 1)

    fresh.cl_device = SimpleNamespace(extensions="cl_khr_fp64")
    with pytest.raises(pt.KernelError, match="uses 64-bit atomics, which"):
        pt.parallel_for(3, count, np.zeros(1, int), backend=fresh)


def test_remembered_arguments_go_stale():
    x = pt.View.full(1, 1.0, backend=open_target("opencl"))
    for factor in (2.0, 2.0, 3.0):
        pt.parallel_for(1, scale, x, factor)
    assert x[0] == 12
    for factor in (0.0, -0.0):
        pt.parallel_for(1, scale, x, factor)
    assert_same_bits(x[0], -0.0)
    buffer, backend = weakref.ref(x.buffer), x.owner
    del x
    gc.collect()
    assert buffer() is None
    assert not backend.last_arguments


def test_oclgrind_catches_a_race_and_an_overrun(capfd):
    @pt.kernel
    def collide(i, x, at):
        x[at] = i

    x = pt.View.zeros(1, backend=open_target("oclgrind"))
    for count, at, complaint in [(2, 0, "data race"), (1, 1, "Invalid write")]:
        pt.parallel_for(count, collide, x, at)
        pt.fence("oclgrind")
        assert complaint in capfd.readouterr().err
