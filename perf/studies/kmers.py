"""The counter's cases: canonical 21-mers, from a process's start to its end."""

from __future__ import annotations

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms import read_sequences
from portable.perf.harness.contest import hold
from portable.perf.harness.sections import Section
from portable.perf.inputs import genomes
from portable.perf.peers import programs

_GENOME, _BASES, _MEMORY = 4_938_920, 10**8, "1G"  # the first is as long as E. coli 536
_REPEAT_UNIT, _REPEATS_CHANGED = 171, 0.02  # as in a centromere


@contextlib.contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="portable-bench-") as name:
        yield Path(name)


class Counting:
    def __init__(self, backends: list[str], genome: str | None, scale: float) -> None:
        self._backends, self._path, self._scale = backends, genome, scale
        self._bases = max(int(_BASES * scale), 1000)
        self._threads = pt.concurrency("numba")

    @cached_property
    def _genome(self) -> Any:
        if self._path is None:
            return genomes.random_genome(max(int(_GENOME * self._scale), 1000))
        letters = "N".join(record.sequence for record in read_sequences(self._path))
        if len(letters) < genomes.READ or not letters.isascii():
            raise pt.InputError(f"{self._path}: expected at least {genomes.READ} letters of DNA")
        return np.frombuffer(letters.encode(), np.uint8)

    def _contest(self, title: str, size: int, path: Path) -> Section:
        """Every dump is compared with a peer's, or without one with the first backend's."""
        folder = path.parent
        every = {backend: programs.ours(path, backend, self._threads) for backend in self._backends}
        digests = {name: programs.digest(program, folder) for name, program in every.items()}
        distinct = digests[self._backends[0]][0]
        peers = programs.peers(path, self._threads, distinct)
        digests |= {name: programs.digest(program, folder) for name, program in peers.items()}
        return self._timed(title, size, folder, every | peers, list(peers), digests)

    def _timed(
        self,
        title: str,
        size: int,
        folder: Path,
        every: dict[str, programs.Program],
        peers: list[str],
        digests: dict[str, tuple[int, int]],
    ) -> Section:
        distinct, _ = expected = digests[next(iter(peers or every))]

        def run(name: str) -> Any:
            programs.run(every[name].timed, folder)
            return digests[name]

        outcome = hold(title, size, {name: partial(run, name) for name in digests}, expected, 0)
        return Section(
            f"canonical {programs.K}-mers, {self._threads} threads: {distinct:,} distinct",
            [outcome],
            {f"{backend} vs best peer": (backend, peers) for backend in self._backends},
        )

    def genome(self) -> Section:
        with _folder() as folder:
            path = genomes.write_fasta(folder / "genome.fa", self._genome)
            return self._contest(
                f"a genome of {len(self._genome):,} bases", len(self._genome), path
            )

    def reads(self) -> Section:
        with _folder() as folder:
            path = genomes.write_reads(folder / "reads.fq", self._genome, self._bases)
            return self._contest(f"{self._bases:,} bases of reads", self._bases, path)

    def saving(self) -> Section:
        with _folder() as folder:
            path = genomes.write_reads(folder / "reads.fq", self._genome, self._bases)
            every = programs.saving(path, self._backends, self._threads)
            digests = {name: programs.digest(program, folder) for name, program in every.items()}
            peers = [name for name in every if name not in self._backends]
            return self._timed(
                f"{self._bases:,} bases of reads, saved", self._bases, folder, every, peers, digests
            )

    def _compare(self, title: str, runs: dict[str, tuple[Path, list[str]]]) -> Section:
        """Files and flags, on the first backend. A file's counts must not depend on them."""
        commands = {
            name: [*programs.ours(path, self._backends[0], self._threads).timed, "--json", *flags]
            for name, (path, flags) in runs.items()
        }
        results: dict[Path, Any] = {}

        def run(name: str) -> bool:
            path = runs[name][0]
            result = programs.run(commands[name], path.parent), (path.parent / "histo").read_text()
            return bool(results.setdefault(path, result) == result)

        outcome = hold(title, self._bases, {name: partial(run, name) for name in runs}, True, 0)
        if outcome.wrong:
            return Section(title, [outcome])
        first = next(iter(runs))
        figures = {
            name: {
                "distinct": json.loads(results[path][0])["distinct"],
                "seconds": outcome.seconds(name),
                "over the first": outcome.speedup(first, [name]) or 0,
                "peak MB": round(programs.peaks([], commands[name], path.parent)[0][0] / 1e6),
            }
            for name, (path, _) in runs.items()
        }
        return Section(f"{title}, on {self._backends[0]}", figures=figures)

    def scaling(self) -> Section:
        with _folder() as folder:
            runs: dict[str, tuple[Path, list[str]]] = {}
            for times in (1, 10):
                genome, bases = (
                    genomes.random_genome(times * len(self._genome)),
                    times * self._bases,
                )
                path = genomes.write_reads(folder / f"{times}.fq", genome, bases)
                runs[f"{bases:,} bases"] = path, []
                runs[f"{bases:,} bases, --memory {_MEMORY}"] = path, ["--memory", _MEMORY]
            return self._compare("reads of random genomes at one coverage", runs)

    def repeats(self) -> Section:
        random, generator = genomes.random_genome(self._bases), np.random.default_rng(0)
        satellite = np.resize(random[:_REPEAT_UNIT], self._bases)
        changed = generator.integers(0, self._bases, int(_REPEATS_CHANGED * self._bases))
        satellite[changed] = random[changed]
        texts = {"random": random, "a satellite": satellite, "one letter": random[:1]}
        if self._path:
            texts[f"{Path(self._path).name}, repeated"] = self._genome
        with _folder() as folder:
            runs: dict[str, tuple[Path, list[str]]] = {
                name: (genomes.write_fasta(folder / f"{n}.fa", np.resize(text, self._bases)), [])
                for n, (name, text) in enumerate(texts.items())
            }
            return self._compare(f"{self._bases:,} bases of FASTA", runs)


CASES: dict[str, Callable[[Counting], Section]] = {
    "kmer-genome": Counting.genome,
    "kmer-reads": Counting.reads,
    "kmer-saving": Counting.saving,
    "kmer-repeats": Counting.repeats,
    "kmer-scaling": Counting.scaling,
}
