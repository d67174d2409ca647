"""What a new process pays: the import, a first build, and a build that is in the cache."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

import portable as pt

CACHE_VARIABLES = ("PORTABLE_CACHE_DIR", "POCL_CACHE_DIR", "CUDA_CACHE_PATH")
_PROBE = """
import json, sys, time
import numpy
started = time.perf_counter()
import portable as pt
pt.View, pt.kernel, pt.parallel_for  # each name is imported when it is first used
imported = time.perf_counter()

@pt.kernel
def axpy(i, a, x, y):
    y[i] += a * x[i]

@pt.kernel
def scale(i, a, x, y):
    y[i] = a * x[i]

x, y = pt.View(numpy.ones(1 << 20), sys.argv[1]), pt.View(numpy.ones(1 << 20), sys.argv[1])
times = [imported - started]
for kernel in (axpy, scale):
    started = time.perf_counter()
    pt.parallel_for(len(x), kernel, 2.0, x, y)
    pt.fence()
    times.append(time.perf_counter() - started)
print(json.dumps(times))
"""


class Startup(NamedTuple):
    """In seconds. A process's first kernel also pays for loading the backend's compiler."""

    import_portable: float
    first_kernel: float
    second_kernel: float
    cached_kernel: float


def measure_startup(backend: str) -> Startup:
    with tempfile.TemporaryDirectory() as empty:
        caches = dict.fromkeys(CACHE_VARIABLES, empty)

        def probe() -> list[float]:
            command = [sys.executable, "-c", _PROBE, backend]
            done = subprocess.run(
                command, env={**os.environ, **caches}, capture_output=True, text=True
            )
            if done.returncode:
                raise pt.BackendError(f"a new process failed on {backend}:\n{done.stderr}")
            times: list[float] = json.loads(done.stdout)
            return times

        cold, warm = probe(), probe()
    return Startup(min(cold[0], warm[0]), cold[1], cold[2], warm[1])
