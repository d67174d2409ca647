import math
from dataclasses import dataclass

import numpy as np
import pytest

import portable as pt
from portable.perf.check import gpu_trials
from support import assert_same_bits
from support.sums import tree_sum, wide_ranging


@pt.kernel
def normalise_rows(team, a):
    row = team.league_rank
    squares = team.scratch(a.shape[1], pt.float64)
    for j in team.range(a.shape[1]):
        squares[j] = a[row, j] * a[row, j]
    norm = math.sqrt(sum(squares[j] for j in team.range(a.shape[1])))
    for j in team.range(a.shape[1]):
        a[row, j] /= norm


def check_normalised(shape, team_size=None):
    a = wide_ranging(math.prod(shape), np.float64).reshape(shape)
    expected = [row / np.sqrt(tree_sum(row * row)) for row in a]
    pt.parallel_for(pt.TeamPolicy(len(a), team_size), normalise_rows, a)
    assert_same_bits(a, expected)


@pytest.mark.parametrize("team_size", [None, 33])
def test_a_teams_sum_follows_the_fixed_tree(backend, team_size):
    for width in (1, 5, 100):
        check_normalised((3, width), team_size)
    check_normalised((2, 600), team_size)


@pytest.mark.not_on("debug", reason="all of its scratch is alike")
def test_scratch_beyond_the_fast_memory(backend):
    width = max(backend.scratch_bytes // 8, 16384) + 77
    check_normalised((1 if backend.name == "oclgrind" else 19, width))


@pt.func
def smoothed(team, row, passes):
    """A helper with scratch of its own, which it returns."""
    n = len(row)
    old, new = team.scratch(n + 2, row.dtype), team.scratch(n + 2, row.dtype)
    old[0] = old[n + 1] = new[0] = new[n + 1] = 0
    for j in team.range(n):
        old[j + 1] = row[j]
    for _ in range(passes):
        for j in team.range(1, n + 1):
            new[j] = old[j - 1] + old[j + 1]
        old, new = new, old
    return old[1 : n + 1]


def test_helpers_take_a_team(backend):
    @pt.kernel
    def smooth_both(team, out, a):
        rank = team.league_rank
        first, second = smoothed(team, a[rank], rank), smoothed(team, a[rank, 1:], 2)
        for j in team.range(len(second) - 1, -1, -1):
            if j % 3 == 1:
                continue
            out[rank, j] = first[j] - second[j]

    def reference(row, passes):
        for _ in range(passes):
            row = np.convolve(row, [1, 0, 1], "same")
        return row

    a, out = np.random.default_rng(0).integers(0, 99, (4, 301)), np.zeros((4, 300), int)
    pt.parallel_for(pt.TeamPolicy(4), smooth_both, out, a)
    expected = np.array([reference(row, n)[:-1] - reference(row[1:], 2) for n, row in enumerate(a)])
    expected[:, 1::3] = 0
    np.testing.assert_array_equal(out, expected)


@pt.func
def take_one(stock):
    stock[0] -= 1
    return stock[0]


def test_code_outside_a_range_happens_once(backend):
    @pt.kernel
    def partition(team, state, visits, tickets):
        own, seen = state[team.league_rank], pt.local(2, pt.int64)
        own[1] += team.league_size
        while take_one(own) > 0:
            seen[own[0] % 2] += 1
            for j in team.range(visits.shape[1]):
                visits[team.league_rank, j] += own[0] + seen[0]
        ticket = pt.atomic_add(tickets, 0, 1)
        for j in team.range(3):
            pt.atomic_add(tickets, 1 + ticket, j)

    state, visits, tickets = (
        np.array([[4, 0], [1, 0], [3, 0]]),
        np.zeros((3, 70), int),
        np.zeros(4, int),
    )
    pt.parallel_for(pt.TeamPolicy(3, 64), partition, state, visits, tickets)
    assert state.tolist() == [[0, 3]] * 3
    assert visits.tolist() == [[8] * 70, [0] * 70, [5] * 70]
    assert tickets.tolist() == [3, 3, 3, 3]


GCD = pt.Reducer(pt.func(lambda a, b: math.gcd(a, b)), 0)


def test_team_reductions(backend):
    @pt.kernel
    def describe(team, out, a, step, half: pt.Const[int]):
        row, n = a[team.league_rank], a.shape[1]
        own = out[team.league_rank]
        if half == 0:
            (own[0], own[1]), own[2] = team.reduce(
                ((row[j], row[j]) for j in team.range(n)), reducer=(pt.MaxLoc, GCD)
            )
            own[3] = min(row[j] for j in team.range(1, n, step) if row[j] > 50)
        else:
            own[4] = any(row[j] == 6 for j in team.range(n)) + 2 * all(
                row[j] for j in team.range(0)
            )
            own[5] = sum(sum(row[k] for k in range(j % 3)) for j in team.range(n))

    a, out = (
        6 * np.random.default_rng(1).integers(0, 200, (2, 280), np.int16),
        np.zeros((2, 6), int),
    )
    for half in range(2):  # as one GPU-scheduled kernel, PoCL does not finish it
        pt.parallel_for(pt.TeamPolicy(2), describe, out, a, 3, half)
    for row, actual in zip(a, out.tolist(), strict=True):
        some, nested = row[1::3], sum(int(row[: j % 3].sum()) for j in range(280))
        extremes = row.max(), row.argmax(), np.gcd.reduce(row), some[some > 50].min()
        assert actual == [*extremes, (6 in row) + 2, nested]


def test_scan_and_atomics_in_scratch_and_a_reduction_over_teams(backend):
    @pt.kernel
    def bucket_starts(team, out, a, buckets):
        counts = team.scratch((2, buckets), pt.int32)[1]
        for b in team.range(buckets):
            counts[b] = 0
        for j in team.range(a.shape[1]):
            pt.atomic_add(counts, a[team.league_rank, j] % buckets, 1)
        total = team.scan(counts)
        for b in team.range(buckets):
            out[team.league_rank, b] = counts[b]
        return total, counts[buckets - 1]

    a = np.random.default_rng(2).integers(0, 1000, (3, 200))
    for buckets in (1, 7, 300):
        out = np.zeros((3, buckets), int)
        both = pt.Sum, pt.MinLoc
        result = pt.parallel_reduce(pt.TeamPolicy(3), bucket_starts, out, a, buckets, reducer=both)
        counts = np.array([np.bincount(row % buckets, minlength=buckets) for row in a])
        np.testing.assert_array_equal(out, counts.cumsum(axis=1) - counts)
        assert result == (600, (out[:, -1].min(), out[:, -1].argmin()))
    assert pt.parallel_reduce(pt.TeamPolicy(0), bucket_starts, out, a, 7, reducer=both)[0] == 0


@dataclass(frozen=True)
class Weights:
    scale: int


@pt.kernel
def tuples_in_vectors(team, sources, targets, counts, weights: pt.Const[Weights]):
    size = len(targets[0])
    held = team.scratch_like(pt.gather(sources, 0), size)
    bins = team.scratch(4, pt.int64)
    for j in team.range(4):
        bins[j] = 0
    for j in team.range(size, simd=True):
        pt.scatter(held, size - 1 - j, tuple(x * weights.scale for x in pt.gather(sources, j)))
    # The iterations of these two do share memory on a CPU, so `simd` must not be believed.
    for j in team.range(size, simd=True):
        pt.atomic_add(bins, held[0][j] & 3, 1)
    for j in team.range(size, simd=True):
        own = pt.local(4, pt.int64)
        own[held[0][j] & 3] = j
        total = 0
        for part in tuple(own[(j + place) & 3] * (place + 1) for place in range(3)):
            total += part
        pt.scatter(targets, j, (total, held[1][j]))
    for half in team.range(len(counts) // 2, simd=False):
        for j in pt.scalar_range(half, len(counts), 2):
            counts[j] = bins[j]


def test_tuples_of_arrays_and_simd_loops(backend):
    generator, j = np.random.default_rng(0), np.arange(70)
    sources = generator.integers(0, 99, 70, np.int32), generator.random(70)
    targets, counts = (np.zeros(70, np.int64), np.zeros(70)), np.zeros(4, np.int64)
    pt.parallel_for(pt.TeamPolicy(1, 32), tuples_in_vectors, sources, targets, counts, Weights(3))
    keys = 3 * sources[0][::-1] & 3
    assert counts.tolist() == np.bincount(keys).tolist()
    assert targets[0].tolist() == (j * (((keys - j) & 3) + 1 & 3)).tolist()
    assert_same_bits(targets[1], 3 * sources[1][::-1])


@pytest.mark.large
def test_a_repeated_launch_of_teams_sees_every_change(backend):
    step = 1

    @pt.kernel
    def add(team, arrays, amounts):
        for j in team.range(len(amounts)):
            arrays[1][team.league_rank, j] += step * amounts[j] + arrays[0][0]

    ones, twos, table = pt.View([1]), pt.View([2]), pt.View.zeros((3, 2), pt.int64)
    expected = np.zeros((3, 2), np.int64)
    changes = [(3, ones, (1, 2), 1)] * 2 + [
        (2, twos, (5, 6), 1),
        (3, ones, (7,), 1),
        (3, ones, (7,), 9),
    ]
    for change in changes:
        league, first, amounts, step = change
        pt.parallel_for(pt.TeamPolicy(league), add, (first, table), amounts)
        expected[:league, : len(amounts)] += step * np.array(amounts) + first[0]
    assert table.numpy().tolist() == expected.tolist()


def test_a_helper_can_size_scratch(backend):
    @pt.func
    def padded(team, x):
        return len(x) + team.team_size

    @pt.kernel
    def reverse(team, x):
        held = team.scratch(padded(team, x), x.dtype)
        for j in team.range(len(x)):
            held[j] = x[j]
        for j in team.range(len(x)):
            x[j] = held[len(x) - 1 - j]

    x = np.arange(5)
    pt.parallel_for(pt.TeamPolicy(1), reverse, x)
    assert x.tolist() == [4, 3, 2, 1, 0]


@pytest.mark.large
def test_a_repeated_launch_follows_the_size_of_its_scratch(backend):
    @pt.kernel
    def reverse(team, x):
        held = team.scratch(len(x), x.dtype)
        for j in team.range(len(x)):
            held[j] = x[j]
        for j in team.range(len(x)):
            x[j] = held[len(x) - 1 - j]

    for size in (5, 5, 9, backend.scratch_bytes, 7, 7):
        x = pt.View(np.arange(size))
        pt.parallel_for(pt.TeamPolicy(1), reverse, x)
        assert_same_bits(x.numpy(), np.arange(size)[::-1])


@pytest.mark.full_on("oclgrind")
def test_a_teams_write_is_seen_after_an_earlier_read(backend):
    gpu_trials.a_write_crosses_a_barrier()
