"""A launch gives what Python would, or raises. It never touches memory outside its arrays."""

import math
import re
import threading

import numpy as np
import pytest

import portable as pt
from portable.perf.check.fuzzing.faulty_batches import FaultyBatch
from support import define
from support.targets import SIMULATED


def size_for(backend, simulated):
    return simulated if backend.name in SIMULATED else 40_003


def kernel_of(body, first="i"):
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    return define(f"@pt.kernel\ndef own({first}, y, x, k):\n{lines}")["own"]


def finished(launch, *arguments, **options):
    """Where launches run behind, a fault comes when the host next waits."""
    launch(*arguments, **options)
    pt.fence()


@pt.kernel
def fill(i, y, value):
    y[i] = value


@pt.kernel
def scatter(i, y, places):
    y[places[i]] = 1


def test_a_range_that_is_too_long_runs_nothing(backend):
    whole = pt.View.zeros(16)
    for count in (12, 10**6):
        with pytest.raises(pt.BoundsError, match=r"(?s)index 8 .* 'y'.*\(8,\).*y\[i\] = value"):
            pt.parallel_for(count, fill, whole[:8], 1.0)
    assert not whole.numpy().any()


@pytest.mark.parametrize("stray", [8, -1, 2**40, -(2**63)])
def test_a_stray_write_is_not_made(backend, stray):
    whole, places = pt.View.zeros(24), np.arange(8)
    places[5] = stray
    with pytest.raises(IndexError, match=rf"(?s)index {stray} .* 'y'.*\(8,\).*y\[places\[i\]\]"):
        finished(pt.parallel_for, 8, scatter, whole[8:16], pt.View(places))
    assert not whole.numpy()[np.r_[:8, 16:24]].any()
    pt.parallel_for(8, scatter, whole[8:16], np.arange(8))
    assert whole.numpy().sum() == 8


FAULTS = [
    ("y[i] = x[i] - x[i - 1]", IndexError, r"index -1 .*% len"),
    ("y[i] = x[x[i] + k]", IndexError, "index 6 "),
    ("y[i] = sum(x[j] for j in range(x[i], x[i] + k))", IndexError, "index 6 "),
    ("for j in range(x[i] + k - 1, 0, -1): y[i] += x[j]", IndexError, "index 6 "),
    ("for j in range(x[i], -k, -1): y[i] += x[j]", IndexError, "index -1 "),
    ("for j in range(x[i]): y[i] += x[2 * j]", IndexError, "index 6 "),
    ("y[i] = x[x[i]:][1]", IndexError, r"index 1 .*\(1,\)"),
    ("y[i] = (1, 2, 3, 4, 5)[x[i]]", IndexError, "index 5 .* 5 items"),
    ("own = pt.local(5, pt.int64)\nown[x[i]] = 1\ny[i] = own[0]", IndexError, "index 5 .* local"),
    ("assert x[i] < 5, 'no {more}'", AssertionError, "no {more}"),
    ("y[i] = 7 // x[i]", ZeroDivisionError, "divided by 0"),
    ("y[i] = x[i] % (k - 2)", ZeroDivisionError, "divided by 0"),
    ("y[i] = 2 ** -x[i]", ValueError, "negative power"),
    ("y[i] = 1 << x[i] - 1", ValueError, "count is negative"),
    ("y[i] = x[i] / x[i]", ValueError, "NaN"),
    ("y[i] = math.isqrt(x[i] - 1)", ValueError, "no negative"),
    ("y[i] = min(x[: x[i]])", ValueError, "at least one"),
    ("y[i] = max(v for v in x if v > x[i])", ValueError, "at least one"),
    ("for j in range(0, 3, x[i]): y[i] += 1", ValueError, "step cannot be zero"),
    ("for j in range(x[i]): last = j\ny[i] = last", UnboundLocalError, "'last' has no value"),
]


@pytest.mark.full_on("oclgrind", "ptx")
@pytest.mark.parametrize(("body", "kind", "cause"), FAULTS)
def test_what_python_refuses(backend, body, kind, cause):
    with pytest.raises(kind, match=f"(?s){cause}.*line [3-5], in own") as caught:
        pt.parallel_for(6, kernel_of(body), np.zeros(6, int), np.arange(6), 2)
    assert isinstance(caught.value, pt.PortableError)


MEANINGS = [
    "y[i] = sum(x[-k:]) + 100 * sum(x[:-k]) + x[-1] + x[-k:][0] + len(x[k - 9 : i - 3 : -1])",
    "for j in range(x[i], x[i] + 9):\n    if j == len(x): break\n    y[i] += x[j]",
    "for j in range(x[i] + 9, x[i]): y[i] += x[j] + x[99]",
    "t = 1700000000123456789 + x[i]\ny[i] = t % 1000\nt = t / 1e9\nt = int(t - t)\ny[i] += x[t]",
    "y[i] = max(x[:i], default=-7) + 10 * min((v for v in x if v > 2 * i), default=k)",
    "y[i] = " + " + ".join(["x[i]"] * 200),
    "if i == -1: y[i] = 0\n"
    + "".join(f"elif i == {n}: y[i] = {n * n}\n" for n in range(300, -1, -1)),
]


@pytest.mark.full_on("oclgrind", "ptx")
@pytest.mark.parametrize("body", MEANINGS, ids=range(len(MEANINGS)))
def test_what_python_means(backend, body):
    kernel, (found, expected) = kernel_of(body), np.zeros((2, 6), int)
    pt.parallel_for(6, kernel, found, np.arange(6), 2)
    for i in range(6):
        kernel.function(i, expected, np.arange(6), 2)
    assert found.tolist() == expected.tolist()


UPDATES = [
    ("y[x[i]] += 1", np.int64), ("y[x[i]] = y[x[i]] - 0.5", np.float32), ("y[0] += x[i]", np.int32),
    ("y[x[i]] += k", np.uint8), ("y[i % 4] *= 3", np.int16), ("y[x[i]] ^= i", np.uint32),
    ("y[x[i]] = max(y[x[i]], i)", np.float64), ("y[x[i]] += 1j", np.complex64),
]  # fmt: skip


@pytest.mark.parametrize(("body", "dtype"), UPDATES)
def test_updates_that_items_share_all_count(backend, body, dtype):
    count = size_for(backend, 130)
    x, (found, expected) = np.random.default_rng(1).integers(0, 5, count), np.ones((2, 5), dtype)
    pt.parallel_for(pt.RangePolicy(0, count, chunk=50), kernel := kernel_of(body), found, x, 2)
    with np.errstate(over="ignore"):
        for i in range(count):
            kernel.function(i, expected, x, 2)
    assert found.tolist() == expected.tolist()


def test_a_running_total_is_sent_to_scan(backend):
    x = pt.View(np.ones(1000))
    with pytest.raises(pt.RaceError, match="parallel_scan"):
        pt.parallel_for(range(1, 1000), kernel_of("x[i] = x[i] + x[i - 1]"), x[:0], x, 0)
    with pytest.raises(pt.RaceError, match="'y', which overlaps 'x'"):
        pt.parallel_for(700, kernel_of("y[i] = x[i]"), x[300:], x, 0)
    pt.parallel_for(range(1, 1000, 2), kernel_of("x[i] = x[i] + x[i - 1]"), x[:0], x, 0)


@pt.kernel
def team_counts(team, out, rows):
    counts = team.scratch(4, pt.int32)
    for j in team.range(rows.shape[1]):
        counts[rows[team.league_rank, j]] += 1
    while counts[0] + counts[1] + counts[2] + counts[3] != rows.shape[1]:
        pass  # a team that has lost a count must not wait here for ever
    out[team.league_rank] = sum(j * counts[j] for j in team.range(4))


def test_what_a_failed_iteration_left_unwritten_is_no_garbage(backend):
    @pt.kernel
    def count(team, out, lengths, places):
        own = team.scratch(len(places), pt.int64)
        for j in team.range(len(places)):
            own[j] = lengths[places[j]]
        out[0] = sum(own[j] for j in team.range(len(places)))

    with pytest.raises(pt.BoundsError, match="index 9"):
        pt.parallel_for(
            pt.TeamPolicy(1), count, np.zeros(1, int), np.arange(3), np.array([0, 9, 1])
        )


@pytest.mark.parametrize("size", [5, 32])
def test_scratch_starts_as_zeros_and_a_team_survives_a_fault(backend, size):
    rows, out = np.random.default_rng(2).integers(0, 4, (9, 70)), np.zeros(9, int)
    faulty = np.where(np.arange(70) == 41, 4, rows)
    with pytest.raises(pt.BoundsError, match=r"index 4 .*scratch"):
        pt.parallel_for(pt.TeamPolicy(9, size), team_counts, out, faulty)
    pt.parallel_for(pt.TeamPolicy(9, size), team_counts, out, rows)
    assert out.tolist() == rows.sum(axis=1).tolist()


@pt.kernel
def looked_up(i, table, places):
    return table[places[i]]


def test_a_reduction_and_a_scan_work_after_a_fault(backend):
    count = size_for(backend, 300)
    table, good = pt.View(np.arange(4.0)), np.arange(count) % 4
    places, sums = pt.View(good), pt.View.zeros(count)
    for _ in range(3):
        places[count - 2] = 4
        with pytest.raises(pt.BoundsError):
            pt.parallel_reduce(count, looked_up, table, places)
        with pytest.raises(pt.BoundsError):
            pt.parallel_scan(count, looked_up, table, places, out=sums)
        pt.deep_copy(places, good)
        assert pt.parallel_reduce(count, looked_up, table, places) == good.sum()
        assert pt.parallel_scan(count, looked_up, table, places, out=sums) == good.sum()


def test_a_reducer_is_checked_too(backend):
    @pt.func
    def product(a, b):
        assert a * b < 1000
        return a * b

    assert pt.parallel_reduce(6, lambda i: i + 1, reducer=pt.Reducer(product, 1)) == 720
    with pytest.raises(pt.KernelAssertionError):
        pt.parallel_reduce(7, lambda i: i + 1, reducer=pt.Reducer(product, 1))


def test_a_scan_does_not_wrap_in_its_out(backend):
    values, out = np.full(4, 2**30, np.int32), np.zeros(4, np.int32)
    assert pt.parallel_scan(2, lambda i, x: x[i], values, out=out[:2]) == 2**31
    with pytest.raises(OverflowError, match="int32"):
        pt.parallel_scan(4, lambda i, x: x[i], values, out=out)


@pytest.mark.parametrize("way", ["plain", "prepared", "graph"])
def test_later_launches_do_nothing_until_the_fault_is_reported(backend, way):
    y, later, places = pt.View.zeros(4), pt.View.zeros(5), pt.View(np.arange(4))
    calls = [(4, scatter, y, places), (5, fill, later, 1.0)]
    steps = [lambda call=call: pt.parallel_for(*call) for call in calls]
    if way == "prepared":
        steps = [pt.prepare(*call) for call in calls]
    elif way == "graph":
        with pt.graph() as recorded:
            for step in steps:
                step()
        steps = [recorded]

    def run():
        for step in steps:
            step()
        return later.numpy().sum()

    assert [run() for _ in range(3)] == [5] * 3
    later.fill(0)
    places[2] = 4
    with pytest.raises(pt.BoundsError, match="index 4"):
        run()
    assert not later.numpy().any()
    places[2] = 2
    assert run() == 5


def test_a_fused_graph_that_waits_for_a_flag_ends_at_a_fault(backend):
    table, places, found = pt.View([1, 2, 3]), pt.View([0, 0]), pt.View.zeros(2, int)
    never = pt.View.zeros(1, int)

    @pt.kernel
    def follow(i, places, table):
        places[i] = table[places[i]]

    @pt.kernel
    def note(i, found, places):
        found[i] += places[i]

    with pt.graph() as step:
        pt.parallel_for(2, follow, places, table)
        pt.parallel_for(2, note, found, places)
    with pytest.raises(pt.BoundsError, match=r"index 3 .* 'table'"):
        step(until=never)
    assert found.numpy().tolist() == [6, 6]


def test_each_thread_gets_its_own_faults(backend):
    caught, y = [], pt.View.zeros(4)
    has_launched, may_wait = threading.Event(), threading.Event()

    def go_wrong():
        try:
            pt.parallel_for(1, scatter, pt.View.zeros(4, backend=backend), pt.View([9], backend))
            has_launched.set()
            may_wait.wait()
            pt.fence(backend)
        except pt.BoundsError as error:
            caught.append(error)
            has_launched.set()

    (thread := threading.Thread(target=go_wrong)).start()
    has_launched.wait()
    pt.parallel_for(4, scatter, y, pt.View(np.arange(4)))
    total = y.numpy().sum()
    may_wait.set()
    thread.join()
    assert (total, len(caught)) == (4, 1)


def test_print(backend, capfd):
    @pt.kernel
    def show(team, x):
        print("team", team.league_rank, f"{x[1]:.2f}", (True, math.inf), x[:2])
        for j in team.range(2):
            print(f"{j}:", pt.int8(-j))

    finished(pt.parallel_for, pt.TeamPolicy(1, 8), show, pt.View(np.float32([1, 2.5, 3])))
    first, *others = capfd.readouterr().out.splitlines()
    assert (first, sorted(others)) == ("team 0 2.50 (True, inf) [1.  2.5]", ["0: 0", "1: -1"])


@pytest.mark.large
@pytest.mark.not_on("debug", reason="it prints each line at once, and so has no limit")
def test_output_that_is_cut_says_so(backend, capfd):
    finished(pt.parallel_for, 10**5, lambda i: print(i, i))
    *lines, last = capfd.readouterr().out.splitlines()
    assert last.startswith("[the rest is cut")
    assert len(set(lines)) == 2**17 // 3
    assert all(len(set(line.split())) == 1 for line in lines)


@pytest.mark.parametrize(
    "number", [0, *(pytest.param(n, marks=pytest.mark.full) for n in range(1, 12))]
)
def test_generated_programs_fail_where_python_does(backend, number, capfd):
    batch = FaultyBatch(number, range(20 * number, 20 * number + 8))
    assert list(batch.faults()) == []
    assert 0 < batch.counts["failing"] < batch.counts["launches"]
    # The programs may race on `shared`. Oclgrind must find nothing else.
    for report in filter(None, capfd.readouterr().err.split("\n\n")):
        assert "data race" in report, report
        assert len(re.findall(r"input\.cl:\n.*shared_\[", report)) == 2, report
