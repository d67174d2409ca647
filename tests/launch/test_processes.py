import signal
import subprocess
import sys

from support import run_python
from support.targets import open_target

FORK = """
import multiprocessing, sys
import portable as pt

@pt.kernel
def total(i):
    return i

def work(backend):
    try:
        return int(pt.parallel_reduce(10**6, total, backend=backend))
    except pt.BackendUnavailableError as error:
        return str(error)
    finally:
        pt.fence()

for backend in ("numba", "opencl"):
    print(work(backend))
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map(work, ["numba", "opencl", "opencl:1"]), sep="\\n")
print(work("numba"))
"""


def test_fork_after_a_launch():
    open_target("opencl")
    lines = run_python("-c", FORK).stdout.splitlines()
    assert lines[:3] + lines[5:] == ["499999500000"] * 4
    assert all("forked" in line and "spawn" in line for line in lines[3:5])


def test_more_threads_than_cores():
    program = """
import threading, time
import numpy as np
import portable as pt

@pt.kernel
def bump(i, x):
    x[i] += 1

def work(number, x):
    for iteration in range(1500):
        with pt.use("numba", threads=1 + (iteration + number) % 8):
            pt.parallel_for(pt.RangePolicy(0, len(x), chunk=1 + iteration % 40), bump, x)
        if iteration % 100 == 0:
            time.sleep(0.002)  # long enough for the workers to fall asleep

arrays = [np.zeros(200, int) for _ in range(3)]
threads = [threading.Thread(target=work, args=pair) for pair in enumerate(arrays)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
print(pt.concurrency("numba"), np.unique(arrays))
"""
    assert run_python("-c", program, env={"NUMBA_NUM_THREADS": 8}).stdout == "8 [1500]\n"


def test_ctrl_c_stops_a_search_that_would_take_days():
    program = """
from portable.algorithms import pattern_frequencies
try:
    pattern_frequencies("A" * 3_000_000, 1024, "naive", progress=lambda *_: print(flush=True))
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0].split() == [b"stopped"]
        finally:
            child.kill()
