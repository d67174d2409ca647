"""The benchmark knows when it is wrong. The clock is made up, so no test here depends on a time."""

import csv
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.cli import main
from portable.perf.analysis.steadiness import is_unsteady
from portable.perf.harness import load, rounds, variants
from portable.perf.harness.load import Load
from support import run_python

PRELUDE = """\
import itertools, portable as pt
from portable import perf
from portable.perf.harness.variants import time
calls = itertools.count(1)
def costing(seconds): return lambda: time.work(seconds() if callable(seconds) else seconds)
def right(result): return result is None
@perf.case(sizes=SIZES)
def mine(size):
"""


class Clock:
    """Work advances it. The first work after a sleep takes `waking` longer."""

    def __init__(self):
        self.now, self.waking, self.is_asleep, self.loads = 0.0, 0.0, False, iter(())

    def perf_counter(self):
        self.now += 1e-8
        return self.now

    def process_time(self):
        return 0.0

    def sleep(self, seconds):
        self.now, self.is_asleep = self.now + seconds, True

    def work(self, seconds):
        self.now, self.is_asleep = self.now + seconds + self.waking * self.is_asleep, False


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (variants, rounds, load):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(load.Meter, "load", lambda *_: next(clock.loads, Load(0.0, False)))
    return clock


@pytest.fixture
def bench(tmp_path, capsys):
    def run(body, *flags, sizes=1, status=0):
        (tmp_path / "mine.py").write_text(PRELUDE.replace("SIZES", str(sizes)) + f"    {body}\n")
        backends = [] if "--backend" in flags else ["--backend", "numba"]
        command = ["bench", "--file", str(tmp_path / "mine.py"), "--seconds", "0.1", *backends]
        assert main([*command, "--out", str(tmp_path / "out"), *flags]) == status
        with (tmp_path / "out/results.csv").open() as file:
            rows, printed = list(csv.DictReader(file)), capsys.readouterr()
        page = (tmp_path / "out/report.html").read_text()
        cases = json.loads(printed.out)["backends"][0]["cases"] if "--json" in flags else [None]
        return SimpleNamespace(
            rows=rows, out=printed.out, err=printed.err, page=page, case=cases[0]
        )

    return run


LEVEL = "return perf.Problem(costing(0.01), right, native=costing(0.01))"


def test_a_disturbed_round_is_taken_again(clock, bench):
    clock.loads = iter([Load(0.5, True), Load(0.01, False), Load(0.6, True)])
    found = bench(LEVEL, "--seconds", "1")
    assert {(row["uncertain"], float(row["load"]) < 0.1) for row in found.rows} == {("", True)}
    assert "DISTURBED" not in found.out
    assert "1.00 (1.00-1.00)" in found.out


def test_a_case_is_set_up_again_for_fewer_threads(clock, bench):
    found = bench("return perf.Problem(costing(0.012 / pt.concurrency()), right)", "--scaling")
    times = {int(row["threads"]): float(row["seconds"]) for row in found.rows}
    assert {1, pt.concurrency("numba")} <= times.keys()
    assert times == pytest.approx({threads: 0.012 / threads for threads in times}, rel=0.01)


def test_a_case_that_keeps_no_threads_is_set_up_once(clock, bench):
    cost = "costing(0.01 * next(calls))"
    found = bench(f"return perf.Problem({cost}, right, keeps_threads=False)", "--scaling")
    assert {round(float(row["seconds"]), 4) for row in found.rows} == {0.01}


def test_a_run_that_stays_disturbed_says_so_everywhere(clock, bench):
    clock.loads = iter(lambda: Load(0.5, True), None)
    found = bench(LEVEL)
    assert {(row["uncertain"], row["load"]) for row in found.rows} == {("disturbed", "0.5")}
    for text in (found.out, found.page):
        assert "DISTURBED: other programs took up to 50%" in text
        assert "(1.00-1.00) ? disturbed" in text
        assert "1 of 1 uncertain" in text


@pytest.mark.parametrize("quick_calls", [4, 15, 20])
def test_a_variant_that_changes_its_pace(clock, bench, quick_calls):
    changing = f"costing(lambda: 0.002 if next(calls) <= {quick_calls} else 0.01)"
    found = bench(f"return perf.Problem({changing}, right, native=costing(0.002))")
    assert {row["uncertain"] for row in found.rows if row["variant"] == "portable"} == {"unsteady"}
    assert "? unsteady" in found.out


def test_noise_and_a_slower_machine_are_not_unsteady():
    noise = np.random.default_rng(0).lognormal(0, 0.1, (200, 2, 12))
    assert not any(is_unsteady([1.0], [*own], [[*other]]) for own, other in noise)
    assert not is_unsteady([1], [1, 1, 1, 3, 3, 3], [[2, 2, 2, 6, 6, 6]])
    assert is_unsteady([1], [1, 1, 1, 3, 3, 3], [[2] * 6])


def test_a_wide_ratio_gets_more_samples_and_then_a_mark(clock, bench):
    noisy = "costing(lambda: 0.03 * 3 ** (next(calls) % 2))"
    found = bench(f"return perf.Problem({noisy}, right, native=costing(0.03))", "--seconds", "4")
    steady = len(bench(LEVEL.replace("0.01", "0.045"), "--seconds", "4").rows) - len(found.rows)
    assert len(found.rows) > 2 * steady
    assert {row["uncertain"] for row in found.rows} == {"wide"}
    assert "? wide" in found.out


def test_reset_comes_before_every_run_and_is_not_timed(clock, bench):
    body = """state = []
    def sort(): time.work(0.00001 if state else 0.001); state.append(1)
    def reset(): time.work(0.005); state.clear()
    return perf.Problem(sort, right, reset=reset, native=costing(0.001))"""
    assert bench(body, "--json").case["overhead"] == pytest.approx(1, abs=0.001)


def test_what_is_right_only_at_first(clock, bench):
    found = bench(
        "return perf.Problem(lambda: time.work(0.01) or next(calls), lambda n: n == 1)", status=1
    )
    assert "wrong after it was timed" in found.out
    assert [(row["correct"], row["seconds"]) for row in found.rows] == [("False", "")]


def test_a_quick_run_is_repeated_and_its_cold_time_stands_apart(clock, bench):
    clock.waking = 36e-6
    own = bench("return perf.Problem(costing(2e-6), right)", "--json").case["variants"]["portable"]
    assert (own["seconds"], own["cold_seconds"]) == pytest.approx((2e-6, 38e-6), rel=0.01)


def test_only_the_variant_that_raises_fails(clock, bench):
    body = """def late(): time.work(0.03); assert next(calls) != 4, "the fourth"
    def absent(): raise NotImplementedError("no such thing")
    return perf.Problem(costing(0.01), right, peers=PEERS)"""
    found = bench(body.replace("PEERS", "{'absent': absent}"))
    assert "absent on numba, for mine is unavailable: no such thing" in found.out
    found = bench(body.replace("PEERS", "{'late': late}"), status=1)
    assert {(row["variant"], row["correct"]) for row in found.rows} == {
        ("portable", "True"),
        ("late", "False"),
    }


def test_an_edited_case_is_not_pooled(clock, bench):
    bench(LEVEL)
    assert len({row["options"] for row in bench(f"{LEVEL}  # a comment").rows}) == 1
    found = bench(LEVEL.replace("0.01", "0.02"))
    assert len({row["options"] for row in found.rows}) == 2
    assert "10.0 ms" in found.page
    assert "20.0 ms" in found.page


def test_backends_stand_in_one_table_and_against_the_best_of_any(clock, bench):
    body = """seconds = size * (0.001 if pt.get_backend().name == "numba" else 0.02)
    return perf.Problem(costing(seconds), right, nbytes=size * 2e6, native=NATIVE)"""
    flags = "--backend", "numba", "--backend", "opencl"
    found = bench(body.replace("NATIVE", "None"), *flags, sizes=[1, 2, 4])
    assert "mine     4  4.00 ms     2  80.0 ms   0.1  20.00 (20.00-20.00)" in found.out.replace(
        " ±0%", ""
    )
    assert "Pennycook's metric" not in found.out
    assert "Time against size: mine" in found.page
    found = bench(body.replace("NATIVE", "costing(seconds)"), *flags)
    assert "Over 2 backends on 1 device" in found.out
    assert "mine 0.10 (0.10-0.10)" in found.out


def test_prints_leave_the_json_whole(tmp_path):
    body = (
        "    print('set up'); return perf.Problem(lambda: __import__('os').write(1, b'ran\\n'), "
        "bool)"
    )
    (tmp_path / "mine.py").write_text(f"print('loaded')\n{PRELUDE.replace('SIZES', '1')}{body}")
    flags = "--file", tmp_path / "mine.py", "--backend", "numba", "--seconds", 0, "--json"
    done = run_python("-m", "portable", "bench", *flags)
    assert json.loads(done.stdout)["backends"][0]["cases"][0]["case"] == "mine"
    assert {"loaded", "set up", "ran"} <= set(done.stderr.splitlines())


@pytest.mark.parametrize(
    ("idle", "threads", "expected"),
    [(100, 4, (0, False)), (0, 4, (0.25, True)), (0, 3, (0.25, False)), (None, 4, (None, False))],
)
def test_the_load_is_what_is_neither_idle_nor_ours(idle, threads, expected, monkeypatch, tmp_path):
    """Four cores for a second, of which this process takes three."""
    clock, counters = Clock(), tmp_path / "stat"
    monkeypatch.setattr(load, "time", clock)
    monkeypatch.setattr(load, "_COUNTERS", counters)
    monkeypatch.setattr(load, "allowed_cores", lambda: {0, 1, 2, 3})
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    counters.write_text("cpu 0 0 0 0 0 0 0 0\n")
    meter = load.Meter()
    clock.now, clock.process_time = 1.0, lambda: 3.0
    if idle is not None:
        counters.write_text(f"cpu {400 - idle} 0 0 {idle} 0 0 0 0\n")
    assert meter.load(threads) == pytest.approx(expected, abs=1e-6)


@pytest.mark.full
def test_real_busy_processes_are_noticed(bench):
    spin = [sys.executable, "-c", "while True: pass"]
    busy = [subprocess.Popen(spin) for _ in os.sched_getaffinity(0)]
    try:
        assert "DISTURBED" in bench("return perf.Problem(lambda: time.sleep(0.02), right)").out
    finally:
        for each in busy:
            each.kill()
            each.wait()
