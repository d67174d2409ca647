"""Each of a GPU's schedules, at its edges, against NumPy. The counts show that it was taken."""

import math
from functools import partial

import numpy as np
import pytest

import portable as pt
from portable.programs.assuming import reciprocal
from support import assert_same_bits, targets
from support.counts import counted
from support.explained import explained

pytestmark = pytest.mark.not_on(
    "numba",
    "opencl",
    "debug",
    "oclgrind",
    "opencl-gpu",
    reason="the sizes are for the executor's few multiprocessors",
)
MANY = 16 * 1024
RANDOM = np.random.default_rng(0)


@pytest.fixture
def executor():
    with pt.use(targets.open_target("ptx")) as backend:
        yield backend


@pt.kernel
def triad(i, out, x, y):
    out[i] = x[i] + 3 * y[i]


def test_runs_of_any_length_and_alignment(backend):
    x, y = RANDOM.random((2, MANY + 2000), np.float32)
    xs, ys = pt.View(x), pt.View(y)
    for count, shift in (MANY, 0), (MANY + 1, 0), (MANY + 1023, 1), (MANY, 4), (5, 3):
        out = pt.View.zeros(len(x), pt.float32)
        pt.parallel_for(count, triad, out, xs[shift:], ys)
        assert_same_bits(out[:count].numpy(), x[shift:][:count] + 3 * y[:count])
        assert not out[count:].numpy().any()


@pt.kernel
def turned_sum(i, j, out, x, y):
    out[i, j] = x[j, i] + y[i, j]


@pytest.mark.parametrize("shape", [(64, 96), (65, 95), (3, 200)])
def test_squares_with_ragged_edges(backend, shape):
    x, y = RANDOM.random(shape[::-1]), RANDOM.random(shape)
    out = np.zeros(shape)
    pt.parallel_for(shape, turned_sum, out, x, y)
    assert_same_bits(out, x.T + y)


def test_a_transpose_moves_each_sector_once_and_divides_nothing(executor):
    out, x, y = (pt.View.zeros((128, 128)) for _ in range(3))
    counts = counted(executor, lambda: pt.parallel_for((128, 128), turned_sum, out, x, y))
    assert (counts.sectors, counts.divisions) == (3 * x.nbytes // 32, 0)


@pt.kernel
def tally(i, counts, values):
    pt.atomic_add(counts, values[i], 1)


def test_a_histogram_goes_through_shared_memory(executor):
    values = RANDOM.integers(0, 50, 3 * MANY + 7)
    counts, given = pt.View.zeros(50, pt.int32), pt.View(values)
    found = counted(executor, lambda: pt.parallel_for(len(values), tally, counts, given))
    assert_same_bits(counts.numpy(), 2 * np.bincount(values).astype(np.int32))
    assert found.shared_atomics == len(values) > 20 * found.global_atomics


@pt.kernel
def nearest(i, out, hits, points, others):
    best = math.inf
    for j in range(len(others)):
        best = min(best, abs(points[i] - 2 * others[j]))
        if points[i] > others[j]:
            hits[i] += 1
    out[i] = best


@pytest.mark.parametrize("count", [1, 64, 300])
def test_a_group_shares_a_loops_loads_though_it_lacks_items(backend, count):
    points, others = RANDOM.random(count), RANDOM.random(333)
    out, hits = np.zeros(count + 70), np.zeros(count + 70, int)
    pt.parallel_for(count, nearest, out, hits, points, others)
    assert_same_bits(out, np.pad(abs(points[:, None] - 2 * others).min(axis=1), (0, 70)))
    assert_same_bits(hits, np.pad((points[:, None] > others).sum(axis=1), (0, 70)))
    assert "loads once" in explained(count, nearest, out, hits, points, others, backend=backend)


@pt.kernel
def arithmetic(i, out, by, shift):
    out[i] = (i * by + shift) // by + (i + shift) % by + (i * shift >> 3)


def test_numbers_that_outgrow_32_bits_or_turn_negative(backend):
    for by, shift in (7, 5), (2**31 + 1, 3), (3, -9), (-4, 2**40), (1, 0), (2**30 - 1, 2**30):
        out = np.zeros(70, int)
        pt.parallel_for(70, arithmetic, out, by, shift)
        wanted = [(i * by + shift) // by + (i + shift) % by + (i * shift >> 3) for i in range(70)]
        assert out.tolist() == wanted


@pytest.mark.parametrize("bits", [32, 64])
def test_a_reciprocal_divides_exactly(bits):
    top = 2 ** (bits - 1) - 1
    numbers = [1, 2, 3, 7, 641, 2**16, 2**16 + 1, top // 3, top // 2 + 1, top - 1, top]
    for divisor in numbers:
        factor, shift = reciprocal(divisor, bits)
        assert factor < 2**bits
        for n in (0, divisor - 1, top - top % divisor - 1, *numbers):
            assert 2 * n * factor >> bits + shift == n // divisor


@pt.kernel
def row_of_four(i, out, table):
    out[i] = sum(table[i, j] for j in range(4))


def test_rows_that_stop_being_aligned(backend):
    for width, first in (4, 0), (8, 4), (5, 0), (8, 1):
        table = RANDOM.integers(0, 99, (40, width), np.int32)
        out = np.zeros(40, int)
        pt.parallel_for(40, row_of_four, out, pt.View(table)[:, first:])
        assert_same_bits(out, table[:, first : first + 4].sum(axis=1))


@pt.kernel
def scaled(i, x, by, power: pt.Const[int]):
    return x[i] ** power * by


def test_a_reduction_keeps_pythons_numbers_and_constants(backend):
    x = RANDOM.random(40_000, np.float32)
    wanted = pt.parallel_reduce(len(x), scaled, x, 0.1, 2, backend="numba")
    assert_same_bits(pt.parallel_reduce(len(x), scaled, x, 0.1, 2), wanted)


@pytest.mark.parametrize("blocks", [2, 17])
def test_a_reduction_is_one_launch_that_keeps_many_warps_busy(executor, blocks):
    """Up to 16 blocks go in strips here, with 16 groups for each."""
    x, total = pt.View(np.ones(blocks * MANY)), pt.View.zeros(1)
    counts = counted(executor, lambda: pt.parallel_reduce(len(x), scaled, x, 2.0, 1, out=total))
    groups = 16 * blocks if blocks <= 16 else blocks
    assert (counts.launches, counts.barriers, counts.waits) == (1, 8 * groups, 0)
    assert counts.sectors_read < 1.02 * x.nbytes / 32
    assert total[0] == 2 * blocks * MANY


@pt.func
def damped_sum(a, b):
    """So far from associative that any other tree would show."""
    return a + b - a * b / 1024


@pytest.mark.parametrize("count", [2049, MANY - 1, MANY, MANY + 1, 3 * MANY + 300])
def test_strips_keep_the_fixed_tree(backend, count):
    x = RANDOM.normal(size=count).astype(np.float32)
    for reducer in pt.Sum, pt.Reducer(damped_sum, pt.float32(0)):
        reduce = partial(pt.parallel_reduce, count, scaled, x, 1, 1, reducer=reducer)
        wanted = reduce(backend="numba")
        for _ in range(2):  # the second finds the counters as the first left them
            assert_same_bits(reduce(), wanted)


@pt.kernel
def blur(i, j, out, x):
    out[i, j] += x[i - 1, j] + x[i + 1, j] + x[i, j - 1] + x[i, j + 1]


@pt.kernel
def tally_some(i, counts, values):
    if values[i] > 3:
        pt.atomic_add(counts, values[i], 1)


def _streaming():
    out, x, y = (pt.View.zeros(4 * MANY) for _ in range(3))
    return partial(pt.parallel_for, 4 * MANY, triad, out, x, y)


def _blurring():
    out, x = (pt.View.zeros((130, 130), pt.float32) for _ in range(2))
    return partial(pt.parallel_for, pt.MDRangePolicy((1, 1), (129, 129)), blur, out, x)


def _tallying(checked=False):
    counts, values = pt.View.zeros(50, pt.int32), pt.View(RANDOM.integers(0, 50, 4 * MANY))
    kernel = pt.kernel(checked=checked)(tally_some.__wrapped__)
    return partial(pt.parallel_for, 4 * MANY, kernel, counts, values)


@pytest.mark.parametrize("target", ["ptx-oldest", "ptx", "ptx-newest"])
@pytest.mark.parametrize(("launch", "loads"), [(_streaming, 4), (_blurring, 18), (_tallying, 7)])
def test_a_threads_items_load_together(target, launch, loads):
    with pt.use(targets.open_target(target)) as backend:
        assert counted(backend, launch()).loads_in_flight >= loads


def test_checks_cost_a_warp_one_round_trip_to_see_whether_an_earlier_launch_failed():
    with pt.use(targets.open_target("ptx")) as backend:
        checked, unchecked = (counted(backend, _tallying(checks)) for checks in (True, False))
    assert checked.round_trips - unchecked.round_trips == checked.loads - unchecked.loads
    assert checked.loads - unchecked.loads <= unchecked.loads / 16


@pt.kernel
def in_own_table(i, out, x):
    table = pt.local(2, x.dtype)
    table[i % 2] = x[i]
    out[i] = table[i % 2]
    x[i] = out[i] + 1
    out[i] += x[i]


def test_items_in_step_keep_their_own_order_and_arrays(backend):
    out, x = np.zeros(MANY * 3), np.arange(MANY * 3.0)
    pt.parallel_for(len(x), in_own_table, out, x)
    assert_same_bits(out, 2 * np.arange(len(x)) + 1.0)


def test_a_scan_reads_twice_and_need_not_wait(executor):
    x, out, total = pt.View(np.arange(MANY)), pt.View.zeros(MANY, int), pt.View.zeros(1, int)
    counts = counted(
        executor, lambda: pt.parallel_scan(MANY, scaled, x, 1, 1, out=out, total_out=total)
    )
    assert counts.sectors_read < 2.01 * x.nbytes / 32
    assert (counts.bank_conflicts, counts.waits, total[0]) == (0, 0, MANY * (MANY - 1) // 2)


@pt.kernel
def own_then_reversed(team, out, x):
    held = team.scratch(64)
    for j in team.range(64):
        held[j] = x[j]
    for j in team.range(64):
        held[j] *= 2
    for j in team.range(64):
        out[j] = held[63 - j]


def test_a_barrier_stands_only_between_threads_that_depend_on_each_other(executor):
    out, x = pt.View.zeros(64), pt.View(np.arange(64.0))
    counts = counted(
        executor, lambda: pt.parallel_for(pt.TeamPolicy(1, 64), own_then_reversed, out, x)
    )
    assert counts.barriers == 2  # one, for two warps
    assert out.numpy().tolist() == list(range(126, -1, -2))
