"""Pairs of sequences: real ones from a list of files, or synthetic DNA."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import portable as pt
from portable.algorithms import read_sequences

from .listing import read_rows

_BASES = np.frombuffer(b"ACGT", np.uint8)


class Pair(NamedTuple):
    name: str
    a: str
    b: str
    distance: int | None = None


def random_dna(length: int, seed: int) -> str:
    return _BASES[np.random.default_rng(seed).integers(0, 4, length)].tobytes().decode()


def mutated(text: str, rate: float, seed: int) -> str:
    """At that share of the letters, one is drawn anew, inserted or deleted."""
    generator, letters = np.random.default_rng(seed), np.frombuffer(text.encode(), np.uint8)
    copies = np.ones(len(letters), int)
    places = np.flatnonzero(generator.random(len(letters)) < rate)
    copies[places] = generator.integers(0, 3, len(places))
    changed, kept = np.repeat(letters, copies), places[copies[places] > 0]
    changed[copies.cumsum()[kept] - 1] = generator.choice(_BASES, len(kept))
    return changed.tobytes().decode()


def similar(length: int, rate: float) -> Pair:
    text = random_dna(length, 1)
    return Pair(f"{length:,} bases, {rate * 100:g}% mutated", text, mutated(text, rate, 2))


def unrelated(first: int, second: int) -> Pair:
    size = f"{first:,}" if first == second else f"{first:,} and {second:,}"
    return Pair(f"{size} bases, unrelated", random_dna(first, 1), random_dna(second, 2))


def dotted(length: int, rate: float, seed: int = 1) -> Pair:
    """One letter repeated, against itself with some dots. Every diagonal has long matches."""
    dots = np.random.default_rng(seed).permutation(length) < round(rate * length)
    text = np.where(dots, ord("."), ord("A")).astype(np.uint8).tobytes().decode()
    return Pair(f"{length:,} As, {rate * 100:g}% dots", "A" * length, text, int(dots.sum()))


def read_pairs(path: str) -> list[Pair]:
    """A CSV file whose columns `a` and `b` name files beside it. `edit_distance` is optional."""
    pairs = []
    for number, row in read_rows(path):
        distance = row.get("edit_distance", "").removesuffix(".0")
        if not (row.get("a") and row.get("b") and re.fullmatch(r"\d{0,18}", distance)):
            raise pt.InputError(
                f"{path}, line {number}: expected files under the headings a and b, "
                "and any edit_distance as plain digits"
            )
        a, b = (read_sequences(Path(path).parent / row[key])[0].sequence for key in "ab")
        pairs.append(Pair(Path(row["b"]).stem, a, b, int(distance) if distance else None))
    if not pairs:
        raise pt.InputError(f"{path}: it lists no pairs")
    return pairs
