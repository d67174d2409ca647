"""What takes a process of its own to measure: peak memory, and misses in simulated caches."""

from __future__ import annotations

import json
import os
import platform
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import portable as pt
from portable import algorithms

from .cache_oblivious import study_entrants

_CACHES = ["--I1=32768,8,64", "--D1=32768,8,64", "--LL=1048576,16,64"]
_LEVELS = {"32 KiB": ("D1mr", "D1mw"), "1 MiB": ("DLmr", "DLmw")}


def _call(function: Callable[..., Any], arguments: list[Any], *tool: str, **variables: str) -> Any:
    """Call one of this module's functions in a new process, under any tool."""
    code = (
        f"import json, sys, {__name__} as module\n"
        f"print(json.dumps(module.{function.__name__}(*json.load(sys.stdin))))"
    )
    done = subprocess.run(
        [*tool, sys.executable, "-c", code], input=json.dumps(arguments), capture_output=True,
        text=True, env={**os.environ, **variables}, check=False,
    )  # fmt: skip
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise pt.BackendUnavailableError(f"a measuring process failed: {cause}")
    return json.loads(done.stdout)


def _align(a: str, b: str, backend: str) -> int:
    algorithms.align(a, b, backend=backend)
    status = Path("/proc/self/status")
    if status.exists():  # Linux's `ru_maxrss` starts from the parent's
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def peak_memory(a: str, b: str, backend: str) -> int:
    """In bytes, of a whole process that aligns the two."""
    return int(_call(_align, [a, b, backend]))


def _in_child(run: Callable[[], Any]) -> int:
    if child := os.fork():
        if os.waitpid(child, 0)[1]:
            raise RuntimeError("a child process failed")
        return child
    status = 1
    try:
        run()
        status = 0
    finally:
        os._exit(status)


def _build_and_fork(sizes: dict[str, int], measured: bool) -> dict[str, tuple[int, int]]:
    """Each entrant runs in a child, which starts from its parent's counts. So does an idle one."""
    children = {}
    with pt.use("numba", threads=1):
        for problem, size in sizes.items():
            for name, run in study_entrants(problem, size, "numba").items():
                # A size too small would build other kernels for the classic LCS.
                is_sized = problem != "gap" and name == "classic"
                (run if is_sized else study_entrants(problem, 64, "numba")[name])()
                if measured:
                    children[f"{problem}, {size:,}, {name}"] = _in_child(int), _in_child(run)
    return children


def _totals(path: Path) -> dict[str, int]:
    lines = [line.split() for line in path.read_text(errors="replace").splitlines()]
    names, counts = (
        next(line[1:] for line in lines if line[:1] == [key]) for key in ("events:", "summary:")
    )
    return dict(zip(names, map(int, counts), strict=True))


def cache_misses(sizes: dict[str, int]) -> dict[str, dict[str, float]]:
    """For each problem and entrant, the misses at each level. They include the host's Python."""
    if not shutil.which("valgrind"):
        raise pt.BackendUnavailableError("Valgrind is not installed")
    # Valgrind lacks AVX-512, and compiling under it would take minutes.
    target = {"NUMBA_CPU_NAME": "x86-64-v3"} if platform.machine() == "x86_64" else {}
    _call(_build_and_fork, [sizes, False], **target)
    with tempfile.TemporaryDirectory() as folder:
        tool = ["valgrind", "-q", "--tool=cachegrind", "--cache-sim=yes", *_CACHES]
        tool.append(f"--cachegrind-out-file={folder}/%p")
        figures: dict[str, dict[str, float]] = {}
        for name, children in _call(_build_and_fork, [sizes, True], *tool, **target).items():
            idle, busy = (_totals(Path(folder, str(child))) for child in children)
            figures[name] = {
                level: sum(busy[event] - idle[event] for event in events)
                for level, events in _LEVELS.items()
            }
    return figures
