"""Faults that a GPU may have, planted on the rehearsal's, and commands that meet them."""

import ctypes
import functools
import os
import time
import types

import numpy as np

import portable as pt
from support import ROOT, run_python

REHEARSAL = {
    "PYTHONPATH": os.pathsep.join([str(ROOT / "scripts/rehearsal"), str(ROOT / "tests")]),
    "PORTABLE_DATA": "",
}


def sound():
    assert pt.parallel_reduce(100, lambda i: i) == 4950


def crash():
    ctypes.string_at(0)


def _launch(body):
    backend = pt.get_backend()
    source = f'extern "C" __global__ void planted(volatile int* cell) {{ {body} }}'
    kernel, cell = backend.build_source(source, []).get_function("planted"), pt.View([0])
    backend.start(kernel, (1,), (1,), (np.uint64(cell.buffer.address),))
    backend.fence()


def stray_write():
    _launch("cell[1000] = 1;")


def hang():
    _launch("while (cell[0] == 0) {}")


def wrong():
    raise pt.PortableError(f"wrong in {os.getcwd()}/data.fa, said {os.environ['LOGNAME']}")


def dawdle():
    time.sleep(1000)


def _let_time_fly_for_dawdlers():
    """A wait for nothing but `dawdle` takes no real time, so other steps can have plenty."""
    from portable.perf.check import workers

    pools, skipped, enter, wait = [], [], workers.Pool.__enter__, workers.wait

    def entering(pool):
        pools.append(pool)
        return enter(pool)

    def waiting(signs, seconds):
        if all(step.name == "dawdle" for step in pools[-1].running):
            skipped.append(seconds)
        else:
            wait(signs, seconds)

    workers.Pool.__enter__, workers.wait = entering, waiting
    workers.time = types.SimpleNamespace(monotonic=lambda: time.monotonic() + sum(skipped))


def check(folder, *flags, trials=(), **options):
    """`portable check` in the rehearsal, with those functions of this module as its tests."""
    script = "import sys, support.planted as own; sys.exit(own.main(*sys.argv[1:]))"
    env = REHEARSAL | options.pop("env", {})
    given = ",".join(trials), "check", "--out", folder, "--seconds", 0, *flags
    return run_python("-c", script, *given, env=env, **options)


def main(trials, *arguments):
    from portable.cli import main
    from portable.perf.check import schedule

    tests = {name: globals()[name.rstrip("0123456789")] for name in filter(None, trials.split(","))}
    schedule.trials = lambda *_: tests
    _let_time_fly_for_dawdlers()
    if fault := os.environ.get("PLANTED_IN_THE_BASELINE"):
        schedule.work.time_case = functools.partial(time_with_a_faulty_baseline, fault)
    return main(arguments)


def time_with_a_faulty_baseline(fault, setting, name, *rest):
    from portable.perf.baselines.cuda import HandWritten
    from portable.perf.check import work

    HandWritten.stream = lambda *_: {"": globals()[fault]}
    return work.time_case(setting, name, *rest)
