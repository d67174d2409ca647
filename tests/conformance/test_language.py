"""Helpers are plain Python outside a kernel, so Python itself is the oracle here."""

import math
import types

import numpy as np

import portable as pt
from support import define


@pt.func
def collatz_steps(n):
    steps = 0
    while n != 1:
        n = n // 2 if n % 2 == 0 else 3 * n + 1
        steps += 1
    return steps


@pt.func
def smallest_factor(n):
    for factor in range(2, n):
        if factor * factor > n:
            break
        if n % factor:
            continue
        return factor
    return n


@pt.func
def fibonacci_pair(n, first=0, second=1):
    for _ in range(n % 50):
        first, second = second, first + second
    return first, second


@pt.func
def ranges(n):
    total = 0
    for a in range(n, 0, -3):
        total += a
    for b in range(-n, n, 1 + n % 4):
        total = total * 3 % 1009 + b
    for c in range(n, -n, -1 - n % 3):
        total -= c
    stop = n
    for d in range(stop):
        stop -= 1
        d += 100
        total += d
    return total + c + d + stop


@pt.func
def loop_else(n):
    found = -1
    for outer in range(3):
        for inner in range(n % 5):
            if inner * outer == 4:
                break
        else:
            found += 10
            continue
        found += 1000
    while found < n:
        found += 7
        if found % 5 == 0:
            break
    else:
        found = -found
    return found


@pt.func
def classify(n):
    if n < 3:
        kind = 1
    elif n < 9 and not n % 2:
        kind = 2.5
    elif n == 11 or fibonacci_pair(n)[0] % 3 == 0:
        kind = 3
    else:
        kind = 4
    best = (0, -1)
    while fibonacci_pair(best[0], second=2)[1] < n:
        best = best[0] + 1, n
    (low, _), high = best, max(best)
    return int(kind * 2) + 10 * low + 1000 * high


def test_control_flow(backend):
    helpers = collatz_steps, smallest_factor, ranges, loop_else, classify

    @pt.kernel
    def apply(i, out):
        out[i, 0], out[i, 1] = collatz_steps(i), smallest_factor(i)
        out[i, 2] = ranges(i)
        out[i, 3] = loop_else(i)
        if i % 7 == 0:
            return
        out[i, 4] = classify(i)

    out = np.zeros((60, 5), int)
    pt.parallel_for(pt.RangePolicy(1, 60), apply, out)
    expected = np.array([[0] * 5] + [[helper(i) for helper in helpers] for i in range(1, 60)])
    expected[::7, 4] = 0
    np.testing.assert_array_equal(out, expected)


@pt.func
def bump(row):
    row[0] += 1
    return row[0]


@pt.func
def side_effects(row):
    row[1] = row[0] * 100 + bump(row) * 10 + row[0]
    row[2] = row[0] > 100 and bump(row) > 0
    row[3] = bump(row) if row[0] % 2 else -bump(row)
    row[bump(row) % 2 + 4] = row[0]
    row[0] += bump(row)
    row[6], row[7] = row[7], row[6]
    row[7] += row[0] < bump(row) < bump(row)
    twice = row[5]
    # With nothing between the two names, Debian 12's Python would assign them in the wrong order.
    twice, row[5], twice = twice + 1, 0, twice
    row[5] = twice


@pt.func
def windows(out, matrix, i):
    row, column = matrix[i], matrix[:, i]
    out[0] = row[1] + column[2] + matrix.T[i, 1] + matrix[1][i]
    out[1] = len(row[i:100]) + 10 * len(row[4:i]) + 100 * len(row[:i:2]) + 1000 * len(row[::-2])
    out[2] = row[::-1][i] + 100 * row[i::-1][0] + matrix[1:, 1:][2, 3] + matrix.size
    step = i - 2 or 3
    out[3] = len(row[::step]) + 10 * row[::step][0] + len(row[1:4:step]) + matrix.shape[-1]
    for _ in range(i):
        row, column = column, row
    out[4] = (row if i < 4 else column)[0]


def test_side_effects_and_views_as_values(backend):
    @pt.kernel
    def apply(i, state, out, matrix):
        side_effects(state[i])
        windows(out[i], matrix, i)

    state, out = np.arange(48).reshape(6, 8) ** 2, np.zeros((6, 5), int)
    matrix = np.arange(36).reshape(6, 6) * 3
    expected_state, expected = state.copy(), out.copy()
    for i in range(6):
        side_effects(expected_state[i])
        windows(expected[i], matrix, i)
    pt.parallel_for(6, apply, state, out, matrix)
    np.testing.assert_array_equal(state, expected_state)
    np.testing.assert_array_equal(out, expected)


def test_local_arrays_start_zeroed_and_can_be_swapped(backend):
    @pt.kernel
    def binomials(i, out, width: pt.Const[int]):
        above, below = pt.local(width + 1, out.dtype), pt.local(width + 1, out.dtype)
        above[1] = 1
        for _ in range(i):
            for j in range(1, len(below)):
                below[j] = above[j - 1] + above[j]
            above, below = below, above
        for j in range(width):
            fresh = pt.local((2, 3), pt.bool_)
            out[i, j] = above[j + 1] + fresh[1, i % 3]
            fresh[1, i % 3] = True

    out = np.zeros((7, 7), np.int32)
    pt.parallel_for(7, binomials, out, 7)
    assert out.tolist() == [[math.comb(n, k) for k in range(7)] for n in range(7)]


def test_helpers_are_generic_and_are_values(backend):
    @pt.func
    def twice(function, x):
        return function(function(x))

    @pt.kernel
    def apply(i, function, small, large):
        small[i], large[i] = twice(function, small[i]), twice(function, large[i])

    for function, expected in [(lambda x: x * 16, [0, 256.0]), (lambda x: x + 1, [3, 3.0])]:
        small, large = np.ones(1, np.uint8), np.ones(1)
        pt.parallel_for(1, apply, pt.func(function), small, large)
        assert [small[0], large[0]] == expected


def test_changed_constants_are_seen(backend):
    settings = types.SimpleNamespace(offset=100)
    scope = define(
        """
        SCALE = 2
        helper = pt.func(lambda x: x * SCALE)
        def make(shift):
            @pt.kernel
            def compute(i, out, extra: pt.Const[int]):
                out[i] = helper(5) + shift + settings.offset + extra
            def move(value):
                nonlocal shift
                shift = value
            return compute, move
        """,
        settings=settings,
    )
    compute, move = scope["make"](1000)
    out = pt.View.zeros(1, int)

    def result(extra=0):
        for _ in range(2):  # the second launch finds a plan
            pt.parallel_for(1, compute, out, extra)
        return out[0]

    assert result() == 1110
    scope["SCALE"] = 3
    assert result() == 1115
    move(2000)
    assert result() == 2115
    scope["helper"] = pt.func(lambda x: x + 5)
    assert result() == 2110
    settings.offset = -890
    assert result() == 1120
    assert result(extra=-5) == 1115


def test_awkward_names(backend):
    scope = define(
        """
        @pt.func
        def local(kernel, größe):
            grosse, 数 = kernel + 1, größe + 2
            return grosse * 数

        @pt.kernel
        def double(half, constant, threadIdx, int64, group):
            __global, NAN, x_, x, _ = 1 + half, 2 + half, 3 + half, 4 + half, 5 + half
            fastmath = restrict = offset = constant_offset = local(threadIdx, int64)
            constant[half] = __global + NAN + x_ * x + _ + fastmath + restrict + offset + group
            constant[half] += constant_offset
        """
    )
    out = np.zeros(1, int)
    pt.parallel_for(1, scope["double"], out, 2, 3, 1000)
    assert out[0] == 1080


def test_a_prefetch_changes_nothing_wherever_it_points(backend):
    @pt.kernel
    def doubled(i, x):
        pt.prefetch(x, i + 1)
        pt.prefetch(x[::2], i - 1_000_000)
        x[i] *= 2

    x = np.arange(5)
    pt.parallel_for(len(x), doubled, x)
    assert x.tolist() == [0, 2, 4, 6, 8]
