"""Genomes and simulated reads, as files."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

READ, ERROR_RATE = 150, 0.01
_READS_AT_A_TIME, _LINE = 20_000, 80
_BASES = np.frombuffer(b"ACGT", np.uint8)


def random_genome(length: int) -> NDArray[np.uint8]:
    return np.asarray(_BASES[np.random.default_rng(length).integers(0, 4, length, np.uint8)])


def write_fasta(path: Path, genome: NDArray[np.uint8]) -> Path:
    letters = genome.tobytes()
    lines = (letters[at : at + _LINE] for at in range(0, len(letters), _LINE))
    path.write_bytes(b"\n".join([b">genome", *lines, b""]))
    return path


def sample_reads(genome: NDArray[np.uint8], bases: int) -> Iterator[NDArray[np.uint8]]:
    """Rows of reads, from random places on both strands, with substitutions."""
    random, count = np.random.default_rng(0), max(bases // READ, 1)
    turned = genome[::-1].tobytes().translate(bytes.maketrans(b"ACGT", b"TGCA"))
    strands = np.concatenate([genome, np.frombuffer(turned, np.uint8)])
    places = np.lib.stride_tricks.sliding_window_view(strands, READ)
    for first in range(0, count, _READS_AT_A_TIME):
        reads = places[random.integers(0, len(places), min(_READS_AT_A_TIME, count - first))]
        wrong = random.integers(0, reads.size, int(ERROR_RATE * reads.size))
        codes = np.searchsorted(_BASES, reads.flat[wrong]) + random.integers(1, 4, len(wrong))
        reads.flat[wrong] = _BASES[codes % 4]
        yield reads


def write_reads(path: Path, genome: NDArray[np.uint8], bases: int) -> Path:
    """As FASTQ."""
    random, numbers = np.random.default_rng(1), itertools.count()
    with path.open("wb") as file:
        for reads in sample_reads(genome, bases):
            qualities = random.integers(ord("5"), ord("J"), reads.shape, np.uint8)
            file.writelines(
                b"@read.%d\n%b\n+\n%b\n" % (next(numbers), read.tobytes(), quality.tobytes())
                for read, quality in zip(reads, qualities, strict=True)
            )
    return path
