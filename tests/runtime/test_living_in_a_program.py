"""The library beside the rest of a program: its workers, tasks, signals, threads and container."""

import asyncio
import os
import pickle

import pytest

import portable as pt
from portable.std.compaction import at
from portable.support import host
from support import run_python
from support.targets import open_target


def run(tmp_path, text, *arguments, **env):
    (tmp_path / "main.py").write_text("import numpy as np, portable as pt, sys\n" + text)
    done = run_python(tmp_path / "main.py", *arguments, env=env)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_our_own_objects_are_pickled_by_name():
    for each in (pt, pt.Max, pt.Any, pt.popcount, pt.random_bits, at):
        assert pickle.loads(pickle.dumps(each)) is each


def test_a_scripts_kernels_run_in_workers(tmp_path):
    script = """
import joblib, multiprocessing
@pt.func
def square(x): return x * x
@pt.kernel
def term(i): return square(i)
def work(kernel, reducer):
    first = pt.parallel_reduce(4, kernel, reducer=reducer, backend="debug")
    return first + pt.parallel_reduce(2, term, backend="debug")
if __name__ == "__main__":
    jobs = [(term, pt.Max), (pt.kernel(lambda i: -square(i)), pt.Reducer(lambda a, b: a + b, 0))]
    print(*joblib.Parallel(2)(joblib.delayed(work)(*each) for each in jobs))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(work, jobs[0]))
"""
    assert run(tmp_path, script) == ["10", "-13", "10"]


def test_each_task_has_its_own_choice():
    async def task(name):
        with pt.use(name):
            await asyncio.sleep(0)
            return pt.get_backend().name

    async def both():
        return await asyncio.gather(task("debug"), task("numba"))

    before = pt.get_backend()
    assert asyncio.run(both()) == ["debug", "numba"]
    assert pt.get_backend() is before


def test_signal_handlers_keep_working(tmp_path):
    open_target("opencl")
    script = """
import os, signal
numbers = signal.SIGUSR1, signal.SIGUSR2, signal.SIGTERM, signal.SIGHUP, signal.SIGINT
for number in numbers: signal.signal(number, lambda *_: print("heard"))
for step in (pt.available_backends, lambda: pt.parallel_reduce(3, lambda i: i, backend="opencl")):
    step()
    for number in numbers: os.kill(os.getpid(), number)
"""
    assert (
        run(tmp_path, script, PORTABLE_CACHE_DIR=tmp_path, POCL_CACHE_DIR=tmp_path)
        == ["heard"] * 10
    )


@pytest.mark.parametrize("name", ["numba", "opencl"])
def test_a_daemon_thread_at_exit(tmp_path, name):
    open_target(name)
    script = """
import threading, time
view, started = pt.View.zeros(1 << 20, backend=sys.argv[1]), threading.Event()
def busy():
    while True:
        pt.parallel_reduce(len(view), lambda i: view[i]), view.numpy(), pt.fence(), started.set()
for _ in range(2): threading.Thread(target=busy, daemon=True).start()
started.wait()
time.sleep(0.05)
"""
    assert run(tmp_path, script, name) == []


def test_scratch_on_small_stacks(tmp_path):
    script = """
import threading
threading.stack_size(256 << 10)
def total(team, n):
    held = team.scratch(40_000)
    for j in team.range(n): held[j] = 1
    return sum(held[j] for j in team.range(n))
def launch(): print(pt.parallel_reduce(pt.TeamPolicy(64), total, 40_000, backend="numba"))
launch()
(thread := threading.Thread(target=launch)).start()
thread.join()
print(threading.stack_size())
"""
    assert run(tmp_path, script) == ["2560000.0", "2560000.0", "262144"]


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        (
            {
                "cpu.max": "max 100000",
                "jobs/cpu.max": "50000 100000",
                "jobs/7/cpu.max": "max 100000",
            },
            1,
        ),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota(tmp_path, monkeypatch, files, cores):
    for name, text in {**files, "own": "0::/jobs/7\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(host, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(host, "OWN_CONTROL_GROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert type(pt.get_backend("numba"))("fresh").workers == cores
