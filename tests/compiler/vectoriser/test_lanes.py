"""Which loops go into lanes, and what a lane that is masked off must not do."""

import math
import mmap

import numpy as np
import pytest

import portable as pt
from portable.backends.numba import NumbaBackend
from portable.perf.cases import gathers, n_body
from portable.perf.cases.obvious import kernels as obvious
from support.explained import explained
from support.guard_pages import between_guard_pages

on_cpus = pytest.mark.not_on(
    "debug",
    "oclgrind",
    "ptx",
    "opencl-gpu",
    "intel-gpu",
    "cuda",
    reason="only a CPU's compiler has vector lanes",
)
SHARE = "Items share vector lanes"


@pt.kernel
def escape_time(i, out, points):
    z, count = 0j, 0
    while count < 50 and z.real * z.real + z.imag * z.imag < 4:
        z, count = z * z + points[i], count + 1
    out[i] = count


def _escape_times(points):
    z, counts = np.zeros_like(points), np.zeros(len(points), np.int64)
    for _ in range(50):
        inside = z.real * z.real + z.imag * z.imag < 4
        z[inside], counts = z[inside] * z[inside] + points[inside], counts + inside
    return counts


@on_cpus
@pytest.mark.parametrize("count", [1, 7, 100, 1001])
def test_lanes_leave_a_loop_at_their_own_times(backend, count):
    points = np.round(np.random.default_rng(0).uniform(-1.5, 1, (count, 2)) * 64) @ [1, 1j] / 64
    out = np.zeros(count, np.int64)
    assert SHARE in explained(count, escape_time, out, points, backend=backend)
    pt.parallel_for(count, escape_time, out, points)
    assert np.array_equal(out, _escape_times(points))


@pytest.mark.parametrize("vector_bytes", [16, 64])
def test_other_widths_give_the_same_bits(vector_bytes):
    """LLVM splits or joins vectors to suit this processor, so any width can be tried here."""
    other, plain = NumbaBackend("other"), NumbaBackend("plain")
    other.vector_bytes, plain.vector_bytes = vector_bytes, 0
    x, sources = (np.random.default_rng(n).random(n, np.float32) for n in (333, 50))
    outs = np.zeros((2, 333), np.float32)
    for out, chosen in zip(outs, (other, plain), strict=True):
        pt.parallel_for(333, obvious.density, out, x, sources, backend=chosen)
    assert SHARE in explained(333, obvious.density, outs[0], x, sources, backend=other)
    assert outs[0].tobytes() == outs[1].tobytes() != bytes(outs[0].nbytes)


def _near_the_edges(i, out, x, shifts, divisors):
    for k in range(len(shifts)):
        at = i + shifts[k]
        if (at ^ 1) // 2 * 2 >= 0 and at ^ 0 < len(x) and x[0] + at * at >= at:
            out[at] = x[at] if divisors[i] == 0 else x[at] + 0 // divisors[i]


@pytest.mark.parametrize("count", [mmap.PAGESIZE // 8, 37])
def test_no_lane_touches_what_lies_past_an_array(count, monkeypatch):
    monkeypatch.setenv("PORTABLE_LANES", "always")
    kernel, (out, x, divisors) = pt.kernel(_near_the_edges), map(between_guard_pages, [count] * 3)
    x[:], divisors[:] = np.arange(count) + 1, np.arange(count) % 3 - 1
    arguments = count, kernel, out, x, np.array([-5, 3, 1 << 20]), divisors
    assert SHARE in explained(*arguments)
    with pt.use("numba", threads=1):
        pt.parallel_for(*arguments)
    assert np.array_equal(out, x)


def _own_table(i, out, words):
    before, after = pt.local(9, pt.int32), pt.local(9, pt.int32)
    for step in range(words.shape[0]):
        for j in range(1, 9):
            after[j] = max(after[j - 1], before[j], before[j - 1] + (words[step, i] == j % 4))
        before, after = after, before
    out[i] = before[8]


@on_cpus
def test_each_lane_has_local_arrays_of_its_own(backend):
    words, kernel = (
        np.random.default_rng(0).integers(0, 4, (12, 77), np.int32),
        pt.kernel(_own_table),
    )
    out, expected = np.zeros((2, 77), np.int32)
    assert SHARE in explained(77, kernel, out, words, backend=backend)
    pt.parallel_for(77, kernel, out, words)
    pt.parallel_for(77, kernel, expected, words, backend="debug")
    assert np.array_equal(out, expected)


@on_cpus
@pytest.mark.parametrize("m", [1, 3, 100, -7])
def test_runs_of_one_quotient(backend, m):
    @pt.kernel
    def split(i, out, m):
        out[i + 250] = 1000 * (i // m) + i % m + max(i, 3)

    out, items = np.zeros(500, np.int64), np.arange(-250, 250)
    assert SHARE in explained(range(-250, 250), split, out, m, backend=backend)
    pt.parallel_for(range(-250, 250), split, out, m)
    with np.errstate(divide="ignore"):
        assert np.array_equal(out, 1000 * (items // m) + items % m + np.maximum(items, 3))


@pt.kernel
def chase(i, out, following, values):
    node = i
    while node >= 0:
        out[i] += values[node]
        node = following[node]


@pt.kernel
def spin(i, lock, total):
    while pt.atomic_compare_exchange(lock, 0, 0, 1) != 0:
        pass
    total[0] += 1
    pt.atomic_exchange(lock, 0, 0)


@pt.kernel
def count_in_row(i, out, table):
    out[i] = sum(table[i, j] > 0 for j in range(table.shape[1]))


@pt.kernel(fastmath=True)  # which takes the device's own function
def waves(i, out, x):
    for frequency in x:
        out[i] += math.tanh(frequency * i)


def test_what_gains_goes_into_lanes_and_what_would_lose_does_not():
    doubles, integers, table = np.zeros(9), np.zeros(9, np.int64), np.zeros((9, 9))
    bodies = pt.View.zeros(9, n_body.Body, "numba")
    matrix = gathers.SparseMatrix(integers, integers, doubles)
    for kernel, *given in [
        (n_body.accelerate, np.zeros((9, 3), np.float32), bodies),
        (gathers.look_up, doubles.copy(), doubles, doubles, table),
        (obvious.column_sums, doubles, table),
        (obvious.weighted, doubles.copy(), doubles),
    ]:
        assert SHARE in explained(9, kernel, *given), kernel
    for cause, kernel, *given in [
        ("the data decides", chase, doubles.copy(), integers, doubles),
        ("the data decides", gathers.sparse_product, doubles.copy(), matrix, doubles),
        ("the old value of an atomic", spin, integers, doubles),
        ("a loop inside them", count_in_row, integers, table),
        ("math.tanh is a call", waves, doubles.copy(), doubles),
    ]:
        assert cause in explained(9, kernel, *given), kernel


@on_cpus
def test_a_loop_that_hands_on_through_memory_keeps_its_order(backend, monkeypatch):
    monkeypatch.setenv("PORTABLE_LANES", "always")

    @pt.kernel
    def running(team, x, y):
        for j in range(1, len(x)):
            x[j] += x[j - 1]
        for j in range(len(y) - 1):
            y[j + 1] = x[j] + 1

    x = pt.View(np.ones(100, np.int64))
    pt.parallel_for(pt.TeamPolicy(1), running, x, pt.View.zeros(100, pt.int64))
    assert x.numpy().tolist() == list(range(1, 101))
    x.fill(0)
    pt.parallel_for(pt.TeamPolicy(1), running, x, x)
    assert x.numpy().tolist() == list(range(100))


@on_cpus
def test_a_block_never_reaches_one_element_twice(backend, monkeypatch):
    monkeypatch.setenv("PORTABLE_LANES", "always")

    @pt.kernel
    def folded(_, out, x):
        for j in range(len(x)):
            out[j & 31] += x[j]

    out, x = np.zeros(32, np.uint8), np.arange(320).astype(np.uint8)
    pt.parallel_for(pt.TeamPolicy(1), folded, out, x)
    assert np.array_equal(out, x.reshape(-1, 32).sum(0, np.uint8))


def test_the_switch(monkeypatch):
    arguments = 9, obvious.column_sums, np.zeros(9), np.zeros((9, 9))
    monkeypatch.setenv("PORTABLE_LANES", "never")
    assert "vector_" not in pt.source(*arguments, backend="numba")
    monkeypatch.setenv("PORTABLE_LANES", "often")
    with pytest.raises(pt.ArgumentError, match="always or never, not 'often'"):
        pt.source(*arguments, backend="numba")


@pytest.mark.not_on(
    "debug", "oclgrind", "ptx", "opencl-gpu", "intel-gpu", "cuda", reason="no lanes"
)
@pytest.mark.parametrize(("first", "end"), [(0, 12), (0, 19), (3, 31), (1, 64)])
def test_a_short_loop_of_any_constant_length_is_whole_vectors(backend, first, end):
    @pt.kernel
    def scale(team, out, x, totals, first: pt.Const[int], end: pt.Const[int]):
        count, total = 0, pt.float32(0)
        for j in range(first, end):
            out[j] = 3 * x[j]
            count += x[j] > 0.5
        for j in range(first, end):
            total += x[j] * x[j]
        totals[0], totals[1] = count, total

    x = np.random.default_rng(end).random(64, np.float32)
    out, totals = np.zeros_like(x), np.zeros(2)
    arguments = pt.TeamPolicy(1), scale, out, x, totals
    pt.parallel_for(*arguments, first, end)
    part = x[first:end]
    assert np.array_equal(out, np.pad(3 * part, (first, 64 - end)))
    assert totals.tolist() == [(part > 0.5).sum(), np.cumsum(part * part)[-1]]
    source = pt.source(*arguments, first, end, backend="numba")
    assert "vector_load" in source
    assert "lane_numbers" not in source  # of a mask
