import platform
import re

import numpy as np
import pytest

import portable as pt
from portable.backends.numba import build, machine
from support import run_python


def optimised_ir(*launch):
    source = pt.source(*launch, backend="numba")
    module = machine.linked(build.kernel(source, re.search(r"def (launch_\w+)", source)[1]))
    machine.optimise(module, ["run"])
    return str(module)


@pt.kernel
def axpy(i, a, x, y):
    y[i] += a * x[i]


@pt.kernel
def smooth(i, j, out, x):
    out[i, j] = x[i, j] + x[i + 1, j + 1]


@pytest.mark.parametrize(
    "launch",
    [
        (9, axpy, 2.0, np.zeros(9), np.zeros(9)),
        (9, pt.kernel(lambda i, x: x[i] * x[i]), np.zeros(9)),
        ((3, 3), smooth, np.zeros((3, 3)), np.zeros((4, 4))),
        ((3, 3), smooth, np.zeros((3, 3), order="F"), np.zeros((4, 4), order="F")),
    ],
    ids=["for", "reduce", "2-D", "2-D left"],
)
def test_loops_vectorise_without_checks_for_overlap(launch):
    code = optimised_ir(*launch)
    assert re.search(r"fadd <\d+ x double>", code)
    assert not re.search("memcheck|gather|fmuladd|contract", code)


@pytest.mark.parametrize("simd", [True, False])
def test_a_team_loop_takes_vectors_or_not_as_it_asks(simd):
    @pt.kernel
    def double(team, x):
        for j in team.range(len(x), simd=simd):
            x[j] += x[j]

    code = optimised_ir(pt.TeamPolicy(1), double, np.zeros(9))
    assert bool(re.search(r"fadd <\d+ x double>", code)) == simd


@pytest.mark.skipif(platform.system() != "Linux", reason="reads /proc")
@pytest.mark.parametrize(("threads", "expected"), [(1, 0), (3, 2)])
def test_a_short_range_of_costly_items_uses_every_thread(threads, expected):
    program = f"""
import os
import numpy  # now, since it starts threads of its own
import portable as pt

@pt.kernel
def costly(i, iterations):
    x = 0.5
    for _ in range(iterations):
        x = 3.9 * x * (1 - x)
    return x

def ticks():
    tasks = os.listdir("/proc/self/task")
    stats = {{task: open(f"/proc/self/task/{{task}}/stat").read() for task in tasks}}
    return {{task: int(stat.rpartition(")")[2].split()[11]) for task, stat in stats.items()}}

pt.parallel_reduce(1, costly, 1, backend="numba")  # LLVM has a thread too
old = ticks()
with pt.use("numba", threads={threads}):
    pt.parallel_reduce(24, costly, 4 * 10**7)
print(sum(used > 2 for task, used in ticks().items() if task not in old))
"""
    assert run_python("-c", program, env={"NUMBA_NUM_THREADS": 3}).stdout == f"{expected}\n"
