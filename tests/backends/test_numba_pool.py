"""Signals during a launch, and what the pool's threads do when there is none."""

import platform

import pytest

from support import run_python

OPENING = """
import os, signal, threading, time
import portable as pt

@pt.kernel
def wait_for(i, flag):
    while pt.atomic_load(flag, 0) == 0:
        pass
    return i

@pt.kernel
def index(i):
    return i

flag = pt.View([1], dtype=pt.int32)
pt.parallel_reduce(64, wait_for, flag)
"""


def run(program):
    done = run_python("-c", OPENING + program, env={"NUMBA_NUM_THREADS": 3})
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_ctrl_c_stops_items_that_would_never_end_and_the_next_launch_works():
    program = """
total = pt.View.zeros(1, int)
with pt.graph() as waiting:
    pt.parallel_reduce(64, wait_for, flag, out=total)
with pt.graph() as short:
    pt.parallel_reduce(40_000, index, out=total)
for launch in (
    lambda: pt.parallel_reduce(1, wait_for, flag),
    lambda: pt.parallel_reduce(64, wait_for, flag),
    waiting,
    lambda: short(until=flag),
    lambda: short(10**15),
):
    flag[0] = 0
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        launch()
    except KeyboardInterrupt:
        flag[0] = 1
        short()
        print(pt.parallel_reduce(64, wait_for, flag) + total[0])
"""
    assert run(program) == [str(2016 + 799_980_000)] * 5


def test_a_handler_that_does_not_raise_may_launch_and_the_launch_goes_on():
    program = """
def release(*_):
    print(pt.parallel_reduce(64, wait_for, pt.View([1], dtype=pt.int32)))
    flag[0] = 1

flag[0] = 0
signal.signal(signal.SIGALRM, release)
signal.setitimer(signal.ITIMER_REAL, 0.1)
print(pt.parallel_reduce(32, wait_for, flag))
"""
    assert run(program) == ["2016", "496"]


@pytest.mark.skipif(platform.system() != "Linux", reason="reads /proc")
def test_idle_threads_sleep_and_get_their_cores_back():
    program = """
def switches():
    tasks = set(os.listdir("/proc/self/task")) - {str(os.getpid())}
    states = {task: open(f"/proc/self/task/{task}/status").read() for task in tasks}
    return {task: text.split("voluntary", 1)[1] for task, text in states.items()}

for _ in range(3):
    time.sleep(0.05)
    pt.parallel_reduce(10**7, index)
time.sleep(1)
before = switches()
time.sleep(0.5)
print(switches() == before)
print(all(os.sched_getaffinity(int(each)) == os.sched_getaffinity(0) for each in before))
"""
    assert run(program) == ["True", "True"]
