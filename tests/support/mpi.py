"""Running programs under a real `mpiexec`."""

import os
import subprocess
import sys
import textwrap

from portable.perf.studies.mpi import launcher

from . import ROOT
from .packages import leave_out


def command(ranks, *arguments):
    if launcher() is None:
        leave_out("mpi4py or mpiexec is missing")
    return [launcher(), "-n", str(ranks), sys.executable, *map(str, arguments)]


def mpiexec(ranks, *arguments, env=None, **options):
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), **(env or {})}
    options.setdefault("input", "")
    words = command(ranks, *arguments)
    return subprocess.run(
        words, capture_output=True, text=True, timeout=150, env=environment, **options
    )


def script(ranks, folder, text, **options):
    """`comm` is the world. An assertion that fails on any rank ends all."""
    opening = "import numpy as np, portable as pt, pytest\ncomm = pt.mpi.world()\n"
    (folder / "program.py").write_text(opening + textwrap.dedent(text))
    return mpiexec(ranks, "-m", "mpi4py", folder / "program.py", **options)


def assert_passes(ranks, folder, text, **options):
    done = script(ranks, folder, textwrap.dedent(text) + "\nprint('passed')", **options)
    assert (done.returncode, done.stdout.count("passed")) == (0, ranks), done.stderr
