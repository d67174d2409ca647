"""Tests of the k-mers and the edit distance of real sequences."""

from __future__ import annotations

import collections
import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from portable import algorithms
from portable.perf.inputs.pairs import Pair, read_pairs

from .errors import WrongError

_K = 21
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def listed_pairs(path: str | None) -> list[Pair]:
    """By default, those of `pairs.csv` in the folder of real inputs, if there is one."""
    if path is None and (folder := os.environ.get("PORTABLE_DATA")):
        usual = Path(folder, "pairs.csv")
        return read_pairs(str(usual)) if usual.is_file() else []
    return read_pairs(path) if path else []


def _count_kmers(text: str) -> None:
    expected: collections.Counter[str] = collections.Counter()
    for run in re.findall("[ACGT]+", text.upper().replace("U", "T")):
        turned, length = run.translate(_COMPLEMENTS)[::-1], len(run)
        expected.update(
            min(run[at : at + _K], turned[length - at - _K : length - at])
            for at in range(length - _K + 1)
        )
    if dict(algorithms.count_kmers(text, _K, canonical=True).items()) != expected:
        raise WrongError(f"the canonical {_K}-mers are not those that Python counts")


def _measure_distance(pair: Pair) -> None:
    expected = pair.distance
    if expected is None:
        expected = algorithms.edit_distance(pair.a, pair.b, backend="numba")
    if (found := algorithms.edit_distance(pair.a, pair.b)) != expected:
        raise WrongError(f"the edit distance is {found:,}, and should be {expected:,}")


def trials(pairs: Sequence[Pair]) -> dict[str, Callable[[], None]]:
    """The k-mers of each pair's first sequence, and its distance. The shortest come first."""
    found: dict[str, Callable[[], None]] = {}
    counted = set[str]()
    for number, pair in sorted(enumerate(pairs, 1), key=lambda listed: len(listed[1].a)):
        # A number, since the files' names are the user's own.
        name = f"real pair {number}, of {len(pair.a):,} and {len(pair.b):,} letters"
        if pair.a not in counted:
            counted.add(pair.a)
            found[f"k-mers of {name}"] = partial(_count_kmers, pair.a)
        found[f"edit distance of {name}"] = partial(_measure_distance, pair)
    return found
