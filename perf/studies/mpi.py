"""Whole commands on one thread: alone, and under `mpiexec` with two ranks."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import util
from pathlib import Path

import numpy as np

from portable.perf.cases.multiple_lcs import random_strings
from portable.perf.harness.contest import Entrants, hold
from portable.perf.harness.sections import Section
from portable.perf.inputs import genomes
from portable.perf.inputs.pairs import mutated, random_dna
from portable.perf.peers import programs

_ONE, _TWO = "1 process", "2 ranks"


def launcher() -> str | None:
    """The one beside Python belongs to the MPI that pip installed."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    return found if util.find_spec("mpi4py") else None


class Scaling:
    def __init__(self, backends: list[str], scale: float) -> None:
        self._backend, self._scale = backends[0], scale

    def _contest(self, title: str, size: int, write: Callable[[Path], programs.Words]) -> Section:
        """What the ranks print must be what one process prints."""
        section = Section(f"{title}, on {self._backend}", speedups={"speed-up": (_TWO, [_ONE])})
        if (mpiexec := launcher()) is None:
            section.note = "it needs mpiexec and the extra 'mpi'"
            return section
        with tempfile.TemporaryDirectory(prefix="portable-bench-") as name:
            folder, start = Path(name), [mpiexec, "-n", 2]
            alone = [sys.executable, "-m", "portable", *write(folder), "--json"]
            alone += ["--backend", self._backend, "--threads", 1]
            [whole], expected = programs.peaks([], alone, folder)
            commands = {_ONE: alone, _TWO: [*start, *alone, "--mpi"]}
            entrants: Entrants = {
                command: partial(programs.run, commands[command], folder) for command in commands
            }
            section.outcomes.append(hold(title, size, entrants, expected, 0))
            section.outcomes[0].facts = {command: {"threads": 1} for command in commands}
            part = max(programs.peaks(start, [*alone, "--mpi"], folder)[0])
        section.figures["peak MB"] = {
            _ONE: round(whole / 1e6),
            "a rank": round(part / 1e6),
            "share": part / whole,
        }
        return section

    def pairs(self) -> Section:
        """Mutants of pieces of one genome, so that pairs differ in length and in distance."""
        count, random = max(int(36 * self._scale**0.5), 2), np.random.default_rng(0)
        longest = max(100_000 * min(self._scale, 1) ** 0.5, 3000)
        genome = random_dna(int(longest), 0)

        def write(folder: Path) -> programs.Words:
            for name in "ab":
                lengths = np.geomspace(longest / 50, longest, count)
                rates = np.geomspace(1e-3, 0.2, count)
                own = zip(random.permutation(lengths), random.permutation(rates), strict=True)
                records = (mutated(genome[: int(n)], rate, int(n) + ord(name)) for n, rate in own)
                (folder / name).write_text(
                    "".join(f">{n}\n{sequence}\n" for n, sequence in enumerate(records))
                )
            return ["distance", "a", "b"]

        return self._contest(f"{count**2:,} pairs of up to {int(longest):,} bases", count**2, write)

    def colonies(self) -> Section:
        iterations = max(int(2000 * self._scale), 20)

        def write(folder: Path) -> programs.Words:
            spelling = bytes.maketrans(bytes(range(4)), b"ACGT")
            (folder / "set").write_bytes(b"\n".join(random_strings(40, 600)).translate(spelling))
            flags = "--colonies", 8, "--exchange-every", 100, "--iterations", iterations
            return ["mlcs", "set", "--method", "aco", *flags]

        return self._contest(f"8 colonies on 40 strings, {iterations:,} iterations", 8, write)

    def kmers(self) -> Section:
        bases = max(int(4 * 10**8 * self._scale), 1000)

        def write(folder: Path) -> programs.Words:
            genomes.write_reads(
                folder / "reads.fq", genomes.random_genome(bases // 20 + 1000), bases
            )
            return ["kmers", "reads.fq", "-k", programs.K, "--canonical"]

        return self._contest(f"the 21-mers of {bases:,} bases of reads", bases, write)


CASES: dict[str, Callable[[Scaling], Section]] = {
    "mpi-pairs": Scaling.pairs,
    "mpi-colonies": Scaling.colonies,
    "mpi-kmers": Scaling.kmers,
}
