"""A repeated launch is taken by a guard, which must notice whatever changes."""

from typing import NamedTuple

import numpy as np
import pytest

import portable as pt
from portable.calls import general
from portable.launch import guards

pytestmark = [
    pytest.mark.not_on("debug", reason="the interpreter has no guards"),
    pytest.mark.full_on("oclgrind"),
]
OFTEN = range(12)
SCALE = 1


class Pair(NamedTuple):
    x: pt.View
    by: float


@pt.kernel
def term(i, pair, shift):
    return (pair.x[i] * pair.by + shift) * SCALE


@pt.kernel
def fill(i, j, out, number):
    out[i, j] = number + j


def test_a_reduction_follows_its_numbers_arrays_ranges_and_globals(backend, monkeypatch):
    arrays = [np.arange(20_000.0), np.ones(20_000)]
    views = [*map(pt.View, arrays)]
    for which, count, scale in (0, 9, 1), (1, 9, 1), (0, 20_000, 1), (0, 9, 1), (0, 9, 2):
        monkeypatch.setitem(globals(), "SCALE", scale)
        for k in OFTEN:
            found = pt.parallel_reduce(count, term, Pair(views[which], k / 2), -k)
            assert (type(found), found) == (
                np.float64,
                (arrays[which][:count] * k / 2 - k).sum() * scale,
            )
    with pytest.raises(pt.KernelError, match="cannot hold"):
        pt.parallel_reduce(9, term, Pair(views[0], 1.0), 2**63)
    assert pt.parallel_reduce(9, term, Pair(views[0], 1.0), 0, reducer=pt.MaxLoc) == (16, 8)


def test_results_go_where_each_call_says(backend):
    pair, totals, starts = Pair(pt.View(np.ones(5)), 1.0), pt.View.zeros(2), pt.View.zeros((2, 5))
    places = [(totals[n : n + 1], starts[n]) for n in range(2)]
    for k in [*OFTEN] * 2:
        total, row = places[k // 6]
        assert pt.parallel_reduce(5, term, pair, k, out=total) is total
        assert (
            pt.parallel_scan(5, term, pair, k, out=row, inclusive=k > 9) == total[0] == 5 * (k + 1)
        )
        assert row.numpy().tolist() == [(k + 1) * (n + (k > 9)) for n in range(5)]


def test_a_box_and_an_array_that_changes_under_the_same_name():
    out = np.zeros((4, 6))
    for shape in (4, 6), (6, 4), (4, 6):
        out.shape = shape
        for k in OFTEN:
            pt.parallel_for((4, 4), fill, out, k)
            assert out[:4, :4].tolist() == [[k + j for j in range(4)]] * 4
    line = np.zeros(4)
    store = pt.kernel(lambda i, line, k: pt.atomic_add(line, i, k))
    for k in OFTEN:
        pt.parallel_for(4, store, line, k)
    line.flags.writeable = False
    with pytest.raises(pt.KernelError, match="read-only"):
        pt.parallel_for(4, store, line, 1)
    assert line.tolist() == [66] * 4


def test_profiles_graphs_and_checks_still_see_it(monkeypatch):
    out = pt.View.zeros((2, 2))
    for k in OFTEN:
        pt.parallel_for((2, 2), fill, out, k)
    assert fill.guard in fill.guards
    with pt.graph():
        pt.parallel_for((2, 2), fill, out, 0)
    assert out[0, 0] == 11
    with pt.profile() as recorded:
        pt.parallel_for((2, 2), fill, out, 0)
    assert recorded.totals()["fill"].count == 1
    short, trusted = pt.View.zeros((2, 3))[:, :1], pt.kernel(fill.function, checked=False)
    for k in OFTEN:
        pt.parallel_for((2, 2), trusted, short, k)
    monkeypatch.setenv("PORTABLE_CHECK_BOUNDS", "1")
    with pytest.raises(pt.BoundsError):
        pt.parallel_for((2, 2), trusted, short, 0)


@pytest.fixture
def plannings(monkeypatch):
    """The launches that no guard took."""
    found, plan_call = [], general.plan_call
    monkeypatch.setattr(general, "plan_call", lambda *call: found.append(call) or plan_call(*call))
    return found


def test_launches_that_take_turns_all_keep_their_guards(backend, plannings):
    @pt.kernel
    def add(i, x, step=1):
        x[i] += step

    @pt.kernel
    def scaled(i, x, by=2):
        return x[i] * by

    views = [pt.View.zeros(20_000, each) for each in (np.int64, np.float64)]
    views.append(pt.View.zeros(20_000, np.int64, backend="numba"))
    total, sums = pt.View.zeros(1), pt.View.zeros(3)
    for turn in OFTEN:
        plannings.clear()
        for x in views:
            with pt.use(x.backend):
                pt.parallel_for(len(x), add, x)
                for count in 5, len(x):
                    assert pt.parallel_reduce(count, scaled, x) == 2 * count * (turn + 1)
        assert pt.parallel_reduce(5, scaled, views[1], by=turn, out=total) is total
        assert total[0] == 5 * turn * (turn + 1)
        for inclusive in False, True:
            last = pt.parallel_scan(3, scaled, views[1], out=sums, inclusive=inclusive)
            assert (last, sums[2]) == (6 * (turn + 1), 2 * (2 + inclusive) * (turn + 1))
    assert not plannings


def test_more_kinds_of_call_than_are_kept_still_run(monkeypatch, plannings):
    monkeypatch.setattr(guards, "_MOST_GUARDS", 2)
    add = pt.kernel(lambda i, x: pt.atomic_add(x, i, 1))
    views = [pt.View.zeros(1, each) for each in (np.int32, np.int64, np.float64)]
    for x in views * 4:
        pt.parallel_for(1, add, x)
    assert ([x[0] for x in views], len(add.guards), len(plannings)) == ([4] * 3, 2, 12)


def test_a_guard_takes_any_length_and_arrays_that_begin_to_overlap(backend, plannings):
    @pt.kernel
    def follow(i, to, source):
        to[i, 0] = 1
        to[i, 1] = source[i, 0] + 1

    table, other = pt.View.zeros((40, 2), int), pt.View.zeros((40, 2), int)
    for count in range(1, 20):
        pt.parallel_for(count, follow, table, other)
        assert table.numpy().sum(0).tolist() == [count, count]
    pt.parallel_for(40, follow, other, other)
    assert (other.numpy().sum(0).tolist(), len(plannings)) == ([40, 80], 3)


def test_a_guard_notices_a_vector_or_a_matrix_that_is_changed_in_place(plannings):
    @pt.kernel
    def weigh(i, table, by, shift: pt.Const):
        return table[i, 1] * by[1, 0] + shift[0]

    table, by, shift = np.ones((3, 2)), pt.matrix((1.0, 2.0), (3.0, 4.0)), pt.vector(1.0, 0.0)
    for k in OFTEN:
        table[:, 1], by[1, 0] = k, -k
        assert pt.parallel_reduce(3, weigh, table, by, shift) == 3 * (1 - k * k)
    assert len(plannings) == 2
    shift[0] = 2
    assert pt.parallel_reduce(3, weigh, table * 0, by, shift) == 6


@pt.kernel
def product(i, j, x):
    return x[i] * x[j]


def test_ranges_with_one_round_and_with_several_take_turns_into_one_cell(backend):
    """They may share an executable, which takes the cell in another place."""
    x, out = pt.View(np.ones(200)), pt.View.zeros(1)
    for side in 8, 8, 8, 200, 200, 200, 8, 200:
        pt.parallel_reduce((side, side), product, x, out=out)
        assert out[0] == side * side


@pt.kernel
def count_visit(i, visits, shift):
    visits[i + shift] += 1


def moving_ranges(longest):
    chance = np.random.default_rng(0)
    for number in range(150):
        first, count = int(chance.integers(50)), int(chance.integers(longest * 0.8, longest))
        forms = range(first, first + count), pt.RangePolicy(first, first + count), count
        yield forms[number % 3], slice(first, first + count) if number % 3 < 2 else slice(count)


@pytest.mark.parametrize("longest", [20, 700, pytest.param(300_000, marks=pytest.mark.large)])
def test_ranges_that_keep_changing_visit_their_own_items(backend, longest):
    visits, expected = pt.View.zeros(longest + 50, pt.int32), np.zeros(longest + 50, np.int32)
    for policy, part in moving_ranges(longest):
        pt.parallel_for(policy, count_visit, visits, 0)
        expected[part] += 1
    assert np.array_equal(visits.numpy(), expected)


@pytest.mark.parametrize(("policy", "shift"), [(range(53, 151), 0), (range(9, 107), -10)])
def test_a_range_like_many_before_is_still_checked(backend, policy, shift):
    visits = pt.View.zeros(150, pt.int32)
    for earlier, _ in moving_ranges(100):
        pt.parallel_for(earlier, count_visit, visits, 0)
    with pytest.raises(pt.BoundsError):
        pt.parallel_for(policy, count_visit, visits, shift)
