"""OpenCL's sub-groups, of each width that Intel's runtime offers, against Numba and NumPy."""

import numpy as np
import pytest

import portable as pt
from portable.algorithms import edit_distance
from portable.backends.opencl import OpenCLBackend, sub_groups, vendor_warps
from portable.perf.inputs.pairs import random_dna
from support import assert_same_bits, targets

WIDTHS = [4, *(pytest.param(each, marks=pytest.mark.full) for each in (1, 8, 16, 32, 64))]


def with_width(width):
    return OpenCLBackend("wide", targets.open_target("intel").cl_device, "gpu", (), width)


@pt.kernel
def element(i, x):
    return x[i]


@pt.kernel
def row_sum(team, sums, table):
    row = table[team.league_rank]
    sums[team.league_rank] = sum(row[j] for j in team.range(len(row)))


def assert_same_results(backend, width):
    random = np.random.default_rng(width)
    floats, keys = random.standard_normal(20_000, np.float32), random.integers(0, 999, 5000)
    a, b = random_dna(300, 1), random_dna(280, 2)

    def results():
        sums, starts, order = np.zeros(4, np.float32), np.zeros(len(keys), int), np.arange(5000)
        pt.parallel_for(pt.TeamPolicy(4, 64), row_sum, sums, floats.reshape(4, -1))
        pt.parallel_scan(len(keys), element, keys, out=starts)
        pt.sort(keys.copy(), order)
        total = pt.parallel_reduce(len(floats), element, floats)
        return starts, order, sums, total, edit_distance(a, b, "dp")

    with pt.use(backend):
        assert backend.warp_size == min(width, 32)
        found = results()
    with pt.use("numba"):
        wanted = keys.cumsum() - keys, keys.argsort(kind="stable"), *results()[2:]
    for own, other in zip(found, wanted, strict=True):
        assert_same_bits(own, other)


@pytest.mark.parametrize("width", WIDTHS)
def test_the_same_results_at_any_width(width):
    assert_same_results(with_width(width), width)


# The loop has two entrances, so Intel's vectoriser gives up.
TANGLED = """
__attribute__((intel_reqd_sub_group_size(16))) __kernel void swap(__global volatile uint* cells)
{
    const uint own = get_global_id(0);
    if (cells[own] % 2) goto odd;
    do {
        cells[own] += 3;
        odd: cells[own] *= 2;
    } while (cells[own] < 100);
    cells[own] = sub_group_shuffle(own, get_sub_group_local_id() ^ 1);
}"""


@pytest.mark.parametrize("source", ["compiler", "cache"])
def test_a_kernel_that_is_not_vectorised_keeps_its_sub_groups(source):
    backend, found = targets.open_target("intel-gpu"), np.arange(32, dtype=np.uint32)
    for _ in range(1 + (source == "cache")):
        built = backend.build_source(f"{TANGLED} // {source}", ["-cl-std=CL3.0", "-w"])
    cl = backend.cl
    cells = cl.Buffer(backend.context, cl.mem_flags.COPY_HOST_PTR, hostbuf=found)
    cl.Kernel(built, "swap")(backend.queue, (32,), (32,), cells)
    cl.enqueue_copy(backend.queue, found, cells)
    assert found.tolist() == [own ^ 1 for own in range(32)]


# A vendor's three functions, as Intel's runtime can give them.
STAND_IN = """
#define __kernel __attribute__((intel_reqd_sub_group_size(32))) __kernel
RUN_FUNCTION uint run_word(uint value, uint member, uint width)
{ return sub_group_shuffle(value, member % 32); }
RUN_FUNCTION uint run_votes(bool truth, uint width)
{ return sub_group_ballot(truth).x >> (RUN_MEMBER & (32 - width)) & 0xFFFFFFFFU >> (32 - width); }
RUN_FUNCTION void run_barrier(uint width)
{ sub_group_barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE); }"""


def with_vendor(monkeypatch, text):
    monkeypatch.setattr(sub_groups, "_EXTENSIONS", ("one that no device has",))
    monkeypatch.setattr(vendor_warps, "VENDORS", {"cl_khr_fp64": text})
    return with_width(None)


@pytest.mark.full
def test_the_same_results_with_a_vendors_warps(monkeypatch):
    assert_same_results(with_vendor(monkeypatch, STAND_IN), 32)


def test_a_vendors_warps_must_pass_the_probe(monkeypatch):
    assert with_vendor(monkeypatch, STAND_IN).warp_size == 32
    assert with_vendor(monkeypatch, STAND_IN.replace("% 32", "% 16")).warp_size == 1
    assert with_vendor(monkeypatch, "no program").warp_size == 1


def test_nvidias_warps_pass_the_probe_on_the_ptx_executor():
    as_cuda = """
        typedef unsigned int uint;
        #define ulong unsigned long long
        #define get_local_id(axis) threadIdx.x
        #define __kernel extern "C" __global__
        #define __global
        #define __asm__ asm
        """
    text = vendor_warps.heading(vendor_warps.VENDORS["cl_nv_device_attribute_query"])
    source = as_cuda + text.replace("static inline", "static __device__ inline")
    backend, wanted = targets.open_target("ptx"), vendor_warps.expected()
    kernel = backend.build_source(f"{source}\n{vendor_warps.PROBE}", []).get_function("probe")
    found = pt.View(np.zeros_like(wanted), backend)
    backend.start(kernel, (1,), (len(wanted),), (np.uint64(found.buffer.address),))
    assert_same_bits(found.numpy(), wanted)


def test_a_width_that_the_device_lacks_is_refused():
    with pytest.raises(pt.BackendUnavailableError, match="no sub-groups of 48"):
        with_width(48)
