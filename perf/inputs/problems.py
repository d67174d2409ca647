"""What an algorithm is given: synthetic sequences, or those of files."""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable import algorithms
from portable.algorithms.multiple_lcs.reading import read_strings
from portable.algorithms.reading import display_name
from portable.perf.results.environment import file_checksum

from .pairs import dotted, mutated, random_dna
from .seqfile import is_seqfile, read_seqfile

GENERATORS = {
    "pair": ("dots", "mutated", "unrelated"),
    "reads": ("unrelated",),
    "text": ("unrelated",),
    "strings": ("unrelated", "protein"),
}
_UNITS = {"pair": "cells", "reads": "pairs", "text": "letters", "strings": "letters"}
_PAIR_NAMES = {"dots": "dotted As", "mutated": "mutated DNA", "unrelated": "random DNA"}
_AMINO_ACIDS, _READ = "ACDEFGHIKLMNPQRSTVWY", 150


@dataclass(eq=False)
class Input:
    form: str  # a key of GENERATORS
    name: str
    size: int
    arguments: tuple[Any, ...]
    checksum: str
    dissimilarity: float | None = None  # percent
    known: dict[Any, Any] = field(default_factory=dict)  # the right results, once worked out
    detail: str = ""  # what tells it from synthetic ones of the same name

    @property
    def label(self) -> str:
        return self.name + self.detail

    @property
    def unit(self) -> str:
        return _UNITS[self.form]

    @property
    def work(self) -> int:
        first = self.arguments[0]
        if self.form == "pair":
            return len(first) * len(self.arguments[1])
        return sum(map(len, first)) if self.form == "strings" else len(first)


class Synthetic(NamedTuple):
    form: str
    generator: str
    size: int
    dissimilarity: float | None = None
    strings: int = 10
    seed: int = 0

    @property
    def unit(self) -> str:
        return _UNITS[self.form]

    def _dna(self, length: int, number: int) -> str:
        return random_dna(length, 1000 * self.seed + number)

    def _sequences(self) -> tuple[str, tuple[Any, ...]]:
        size, rate = self.size, (self.dissimilarity or 0) / 100
        if self.form == "text":
            return "random DNA", (self._dna(size, 1),)
        if self.form == "reads":
            texts = (self._dna(_READ * size, number) for number in (1, 2))
            reads = ([text[at : at + _READ] for at in range(0, len(text), _READ)] for text in texts)
            return "random reads", tuple(reads)
        if self.form == "strings":
            kind, letters = (
                ("protein", _AMINO_ACIDS) if self.generator == "protein" else ("DNA", "ACGT")
            )
            rows = np.random.default_rng(self.seed).choice(list(letters), (self.strings, size))
            return f"{self.strings} random {kind} strings", (["".join(row) for row in rows],)
        pair = self._dna(size, 1), self._dna(size, 2)
        if self.generator == "dots":
            pair = dotted(size, rate, self.seed + 1)[1:3]
        elif self.generator == "mutated":
            pair = pair[0], mutated(pair[0], rate, self.seed)
        return _PAIR_NAMES[self.generator], pair

    @functools.lru_cache(maxsize=4)  # noqa: B019 - so that backends are compared with each other
    def load(self) -> Input:
        name, arguments = self._sequences()
        checksum = hashlib.sha256(repr(arguments).encode()).hexdigest()
        data = Input(self.form, name, self.size, arguments, checksum, self.dissimilarity)
        data.detail = f", {self.size:,}" + (
            f", {self.dissimilarity}%" if self.dissimilarity else ""
        )
        if self.generator == "dots":
            data.known["distance"] = arguments[1].count(".")
        return data


def _first_sequence(path: Path) -> str:
    records = algorithms.read_sequences(path)
    if len(records) != 1:
        raise pt.InputError(f"{display_name(path)}: expected one sequence, not {len(records):,}")
    return records[0].sequence


def _names(paths: list[Path]) -> dict[Path, str]:
    """The fewest last parts that tell them apart."""
    for parts in range(1, max(len(path.parts) for path in paths) + 1):
        names = {path: "/".join(path.parts[-parts:]) for path in paths}
        if len(set(names.values())) == len(names):
            break
    return names


def _pair_files(paths: list[Path]) -> list[tuple[Path, Path]]:
    if len(paths) == 1 or all(map(is_seqfile, paths)):
        return [pair for path in paths for pair in read_seqfile(path)]
    return [(paths[0], other) for other in paths[1:]]


def from_files(form: str, paths: list[Path]) -> list[Input]:
    """Pairs come from seqfiles, or are the first file with each of the others."""
    if form == "pair":
        pairs = list(dict.fromkeys(_pair_files(paths)))
        names, inputs = _names([path for pair in pairs for path in pair]), []
        sequences = {path: _first_sequence(path) for path in names}
        for files in pairs:
            a, b = map(sequences.__getitem__, files)
            name, size = " / ".join(map(names.__getitem__, files)), max(len(a), len(b))
            share = 100 * algorithms.edit_distance(a, b, backend="numba") / max(size, 1)
            inputs.append(Input(form, name, size, (a, b), file_checksum(*files), share))
        return inputs
    if form == "reads":
        raise pt.ArgumentError("edit-distances takes only synthetic reads")
    inputs = []
    for path, name in _names(paths).items():
        data: Any = read_strings(path) if form == "strings" else _first_sequence(path)
        size = max(map(len, data)) if form == "strings" else len(data)
        inputs.append(Input(form, name, size, (data,), file_checksum(path)))
    return inputs
