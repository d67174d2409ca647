"""Whole commands on small inputs: a first run, which compiles, and later ones."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from portable.perf.harness.contest import hold
from portable.perf.harness.sections import Section
from portable.perf.inputs.pairs import random_dna
from portable.perf.peers import programs

from .startup import CACHE_VARIABLES

_WARM_TOO = ("distance a b", "kmers a -k 21")
_FIRST_ONLY = (
    "distance a b --cigar",
    "lcs a b",
    "gap a b",
    "align a b",
    "search ACGTACGTAC a -k 2",
    "kmers a -k 21 --dump counts",
    "mlcs set",
    "mlcs set --method aco --local-search",
    "mlcs set --method hga",
)
_REFERENCE = "one cached Numba function"
_REFERENCE_SOURCE = "import numba\n@numba.njit(cache=True)\ndef same(x): return x\nsame(1)\n"
_PORTABLE: programs.Words = [sys.executable, "-m", "portable"]


def _write_inputs(folder: Path) -> None:
    (folder / "a").write_text(random_dna(1000, 0))
    (folder / "b").write_text(random_dna(1000, 1))
    (folder / "set").write_text("\n".join(random_dna(200, seed) for seed in range(6)))
    (folder / "reference.py").write_text(_REFERENCE_SOURCE)


def _succeeds(words: programs.Words, folder: Path) -> bool:
    programs.run(words, folder)
    return True


def _first_run(words: programs.Words, folder: Path) -> float:
    empty, started = tempfile.mkdtemp(dir=folder), time.perf_counter()
    programs.run(
        ["env", *(f"{cache_variable}={empty}" for cache_variable in CACHE_VARIABLES), *words],
        folder,
    )
    return time.perf_counter() - started


def commands(backends: list[str]) -> Section:
    section = Section(f"whole commands on small inputs, on {backends[0]}")
    lines = {
        command: [*_PORTABLE, *command.split(), "--backend", backends[0]]
        for command in (*_WARM_TOO, *_FIRST_ONLY)
    }
    warm = {"--help": [*_PORTABLE, "--help"], **{command: lines[command] for command in _WARM_TOO}}
    warm[_REFERENCE] = [sys.executable, "reference.py"]
    with tempfile.TemporaryDirectory(prefix="portable-bench-") as name:
        folder = Path(name)
        _write_inputs(folder)
        entrants: dict[str, Callable[[], bool]] = {
            command: partial(_succeeds, words, folder) for command, words in warm.items()
        }
        section.outcomes.append(hold("warm", 1000, entrants, True, 0))
        for timed, words in lines.items():
            section.figures[timed] = {"first run, s": _first_run(words, folder)}
    return section


CASES = {"commands": commands}
