import threading

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.targets import SIMULATED


@pt.kernel
def axpy(i, a, x, y):
    y[i] += a * x[i]


@pytest.mark.parametrize(
    "policy",
    [1, 257, np.int32(9), pt.RangePolicy(3, 290), range(2, 9), pt.RangePolicy(0, 299, chunk=7),
     pt.RangePolicy(1, 300, schedule="dynamic"), (17,), 0, -3, pt.RangePolicy(9, 2)],
    ids=repr,
)  # fmt: skip
def test_each_index_is_visited_once(backend, policy):
    x, y = pt.View(np.arange(300.0)), pt.View.zeros(300)
    for _ in range(2):
        pt.parallel_for(policy, axpy, 0.5, x, y)
    indices = policy[0] if isinstance(policy, tuple) else policy
    if isinstance(policy, pt.RangePolicy):
        indices = range(policy.begin, policy.end)
    indices = indices if isinstance(indices, range) else range(indices)
    assert y.numpy().tolist() == [i * (i in indices) for i in range(300)]


@pytest.mark.large
@pytest.mark.parametrize("threads", [1, 2, 64])
def test_long_ranges(backend, threads):
    x = np.random.default_rng(0).random(1_000_003)
    y = pt.View(x)
    with pt.use(threads=threads):
        pt.parallel_for(len(x), axpy, 0.1, pt.View(x), y)
    assert_same_bits(y.numpy(), x + 0.1 * x)


@pt.kernel
def count_company(i, x, running):
    pt.atomic_max(running, 1, pt.atomic_add(running, 0, 1) + 1)
    for _ in pt.scalar_range(50_000):
        pt.atomic_add(x, i, 1)
    pt.atomic_add(running, 0, -1)


@pytest.mark.not_on(
    *SIMULATED, "opencl-gpu", "intel-gpu", "cuda", reason="`threads` limits only a CPU's pool"
)
@pytest.mark.parametrize("way", ["launch", "prepared", "graph"])
def test_one_thread_runs_one_item_at_a_time(backend, way):
    x, running = pt.View.zeros(128, pt.int32), pt.View.zeros(2, pt.int32)
    arguments = pt.RangePolicy(0, len(x), chunk=1), count_company, x, running
    with pt.use(threads=1):
        with pt.graph() as graph:
            pt.parallel_for(*arguments)
        ways = {"prepared": pt.prepare(*arguments), "graph": graph}
        for _ in range(3):  # the later ones are taken by a guard
            ways.get(way, lambda: pt.parallel_for(*arguments))()
            pt.fence()
    assert running.numpy().tolist() == [0, 1]
    assert (x.numpy() == 150_000).all()


def test_python_float_takes_the_kernels_width(backend):
    x = np.random.default_rng(0).random(50, np.float32)
    y = x.copy()
    pt.parallel_for(50, axpy, 0.1, x, y)
    assert_same_bits(y, x + 0.1 * x)


@pt.kernel
def mark2(i, j, out):
    out[i + 2, j] += 10 * i + j


@pt.kernel
def mark4(i, j, k, m, out):
    out[i, j, k, m] += ((i * 10 + j) * 10 + k) * 10 + m


@pytest.mark.parametrize("layout", ["right", "left"])
def test_multidimensional_ranges(backend, layout):
    flat, deep = (
        pt.View.zeros((9, 70), int, layout=layout),
        pt.View.zeros((3, 4, 5, 6), int, None, layout),
    )
    pt.parallel_for(pt.MDRangePolicy((-2, 3), (6, 69), chunk=25), mark2, flat)
    pt.parallel_for((4, 0), mark2, flat)
    pt.parallel_for(pt.MDRangePolicy((0, 1, 0, 2), deep.shape, chunk=7), mark4, deep)
    i, j = np.indices(flat.shape)
    np.testing.assert_array_equal(flat.numpy(), (10 * (i - 2) + j) * (i < 8) * (j >= 3) * (j < 69))
    i, j, k, m = np.indices(deep.shape)
    np.testing.assert_array_equal(
        deep.numpy(), (1000 * i + 100 * j + 10 * k + m) * (j >= 1) * (m >= 2)
    )


@pytest.mark.parametrize(
    "part",
    [lambda a: a[:, 1], lambda a: a.T[2], lambda a: a[::-1, 0], lambda a: a[3, ::-2],
     lambda a: a[2]],
    ids=["column", "transposed", "reversed", "reversed row", "row"],
)  # fmt: skip
def test_strided_numpy_arrays_are_updated_in_place(backend, part):
    array = np.arange(30.0).reshape(6, 5)
    expected, source = array.copy(), array * 7
    part(expected)[...] += 2.0 * part(source)
    pt.parallel_for(len(part(array)), axpy, 2.0, part(source), part(array))
    np.testing.assert_array_equal(array, expected)


def test_unusual_numpy_arrays(backend):
    packed = np.ones(5, [("flag", "u1"), ("value", "f8")])
    swapped = np.arange(5.0).astype(">f8")
    pt.parallel_for(5, axpy, 2.0, swapped, packed["value"])
    pt.parallel_for(5, axpy, 1.0, np.broadcast_to(0.5, 5), swapped)
    assert packed.tolist() == [(1, 1.0 + 2 * i) for i in range(5)]
    assert swapped.tolist() == [0.5, 1.5, 2.5, 3.5, 4.5]
    transposed = np.zeros((70, 9), int).T
    pt.parallel_for((7, 70), mark2, transposed)
    assert transposed[8, 69] == 129


def test_read_only_arrays(backend):
    frozen, y = np.ones(4), np.zeros(4)
    for _ in range(2):
        pt.parallel_for(4, axpy, 2.0, y, frozen)
    frozen.flags.writeable = False
    with pytest.raises(pt.KernelError, match="writes to 'y', but that array is read-only"):
        pt.parallel_for(4, axpy, 2.0, y, frozen)
    pt.parallel_for(4, axpy, 2.0, frozen, y)
    assert y.tolist() == [2.0] * 4


@pt.kernel
def write_then_read(i, first, second, out):
    before = second[i]
    first[i] = 3
    out[i] = second[i] - before


@pytest.mark.parametrize("wrap", [np.array, pt.View])
def test_overlapping_arguments(backend, wrap):
    whole, other, out = wrap(np.ones(41)), wrap(np.ones(41)), wrap(np.zeros(40))
    pt.parallel_for(40, write_then_read, whole, other, out)
    assert not np.asarray(out).any()
    pt.parallel_for(40, write_then_read, other, other, out)
    assert np.asarray(out).tolist() == [2.0] * 40
    other[:] = 1.0
    pt.parallel_for(20, write_then_read, other[1:][:30], other[:25][1:], out)
    assert np.asarray(other).tolist() == [1.0] + [3.0] * 20 + [1.0] * 20
    assert np.asarray(out).tolist() == [2.0] * 40


def test_overlapping_arguments_of_two_types(backend):
    floats, out = np.zeros(8, np.float32), np.zeros(8, np.int64)
    pt.parallel_for(8, write_then_read, floats, floats.view(np.int32), out)
    assert out.tolist() == [int(np.float32(3).view(np.int32))] * 8


def test_empty_views(backend):
    empty = pt.View.zeros(0)
    pt.parallel_for(len(empty), axpy, 2.0, empty, empty[:])
    pt.parallel_for(0, axpy, 2.0, np.zeros(0), np.zeros(0))
    assert empty.numpy().shape == (0,)
    assert pt.View(np.zeros((3, 0))).T.numpy().shape == (0, 3)


@pytest.mark.large
@pytest.mark.full
def test_more_indices_than_an_int32_holds(backend):
    @pt.kernel
    def mark_ends(i, out, first):
        if i >= first:
            out[i - first] = i

    count = 2**31 + 5
    out = pt.View.zeros(8, int)
    pt.parallel_for(count, mark_ends, out, count - 8)
    assert out.numpy().tolist() == list(range(count - 8, count))
    assert pt.parallel_reduce(count, pt.kernel(lambda i: i)) == count * (count - 1) // 2


@pytest.mark.not_on("oclgrind", reason="it is not thread-safe itself")
def test_launches_from_several_threads(backend):
    count = 100 if backend.name in SIMULATED else 150_000
    total = pt.kernel(lambda i, y: y[i])
    results = {}

    def work(number):
        with pt.use(backend, threads=1 + number % 2):
            x, y = pt.View.full(count, 1.0), pt.View.zeros(count)
            sums = []
            for _ in range(20):
                pt.parallel_for(count, axpy, float(number), x, y)
                sums.append(pt.parallel_reduce(count, total, y))
            results[number] = sums

    threads = [threading.Thread(target=work, args=(number,)) for number in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == {n: [count * n * iteration for iteration in range(1, 21)] for n in range(4)}


@pt.kernel
def accumulate(i, totals, amounts, factor):
    totals[i] += factor * amounts[i]


@pytest.mark.parametrize("make", [pt.View, np.array], ids=["View", "array"])
def test_a_prepared_launch_keeps_its_arrays_and_sees_their_contents(backend, make):
    totals = make([0, 0, 0])
    launch = pt.prepare(3, accumulate, totals, make([1, 2, 3]), 10, label="adding")
    others = [make([7, 7, 7]) for _ in range(9)]  # which would take the place of a freed array
    assert np.array(totals).tolist() == [0, 0, 0]
    launch()
    totals[1] = -20
    with pt.profile() as profile:
        launch()
    pt.prepare(0, accumulate, totals, others[0], 1)()
    assert np.array(totals).tolist() == [20, 0, 60]
    assert "adding" in str(profile)


@pt.kernel
def constant_term(i, by: pt.Const, shift: pt.Const):
    return pt.float32(i % 7) * by + shift[1]


@pt.kernel
def constant_tile(team, out, by: pt.Const):
    out[team.league_rank] = by


def test_typed_constants_reach_a_kernel_under_every_schedule(backend):
    by, shift = np.float32(2), pt.vector(np.float32(0), np.float32(1))
    expected, totals = np.arange(3000) % 7 * 2 + 1, np.zeros(3000, np.float32)
    assert pt.parallel_reduce(3000, constant_term, by, shift) == expected.sum()
    pt.parallel_scan(3000, constant_term, by, shift, out=totals, inclusive=True)
    assert np.array_equal(totals, expected.cumsum())
    tiles = np.zeros((2, 3), np.float32)
    pt.parallel_for(pt.WavefrontPolicy((2, 3)), constant_tile, tiles, by)
    assert (tiles == 2).all()
