"""A long run of launches and allocations leaves a process no larger."""

import pytest

from support import run_python
from support.targets import name_in_a_new_process

SOAK = """
import gc, os, sys
import numpy as np
import portable as pt

@pt.kernel
def bump(i, x, step):
    x[i] += step

@pt.kernel
def bump_together(team, x, step):
    for i in team.range(len(x)):
        x[i] += step

@pt.kernel
def element(i, x):
    return x[i]

def resident():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

def soak(views):
    \"\"\"Each View has a new size, and gets 100 launches that nothing waits for.\"\"\"
    highest = 0
    for iteration in range(views):
        x = pt.View.zeros(1 + iteration % 997, pt.int64)
        for step in range(49):
            pt.parallel_for(1, bump, x, step)
            pt.parallel_for(pt.TeamPolicy(1), bump_together, x[:1], step)
        pt.parallel_for(1, bump, x, 1)
        pt.parallel_for(1, bump, total, 1)
        highest = max(highest, resident())
    assert pt.parallel_reduce(len(x), element, x) == 49 * 48 + 1
    gc.collect()
    return highest, len(gc.get_objects())

with pt.use(sys.argv[1]):
    total, views = pt.View.zeros(1, pt.int64), int(sys.argv[2])
    soak(100)
    before, after = soak(100), soak(views)
    assert total[0] == 200 + views
print(after[0] - before[0], after[1] - before[1])
"""


@pytest.mark.not_on(
    "debug",
    "oclgrind",
    "ptx",
    "opencl-gpu",
    "intel-gpu",
    reason="thousands of launches, in a process that cannot open the tests' devices",
)
@pytest.mark.parametrize("views", [500, pytest.param(10**4, marks=pytest.mark.full)])
@pytest.mark.full_on("opencl")
def test_memory_does_not_grow(backend, views):
    done = run_python("-c", SOAK, name_in_a_new_process(backend), views)
    assert done.returncode == 0, done.stderr
    resident_bytes, objects = map(int, done.stdout.split())
    assert resident_bytes < 4 << 20
    assert objects < 100
