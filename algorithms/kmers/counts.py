"""`count_kmers` and its result."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt

from ..letters import Letters, as_integers
from ..options import whole_number
from ..reading import Record
from .batches import BREAK
from .budget import Budget, default_memory
from .counter import Counter
from .keys import Kind, checked_k
from .summary import Summary
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PIECE = 1 << 19  # letters. Short sequences are joined up to so many.


class KmerCounts:
    """Each k-mer's count. It reads like a `collections.Counter` whose keys are sorted."""

    def __init__(self, kind: Kind, tables: list[Table], skipped: int) -> None:
        self._kind, self._tables = kind, tables
        self.k, self.canonical = kind
        self.skipped = skipped  # windows with a letter other than A, C, G, T or U
        self.distinct = sum(map(len, tables))
        self._spectrum = self._summary(0)
        self.total = self._spectrum.total

    def _summary(self, top: int) -> Summary:
        summary = Summary(self._kind, top)
        for table in self._tables:
            with pt.use(table.keys.owner):
                summary.add(table)
        return summary

    def most_common(self, n: int | None = None) -> list[tuple[str, int]]:
        """By falling count, and then alphabetically. Without `n`, all of them."""
        n = whole_number("n", n, 0)
        return self._summary(self.distinct if n is None else min(n, self.distinct)).most_common()

    def histogram(self) -> dict[int, int]:
        """For each count that occurs, in rising order, how many k-mers have it."""
        return self._spectrum.histogram()

    @functools.cached_property
    def _sorted(self) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        keys, counts = [np.empty((0, self._kind.words), np.uint64)], [np.empty(0, np.int64)]
        for table in self._tables:
            with pt.use(table.keys.owner):
                copy = table.copy()  # another thread may be reading the table
                copy.sort()
            keys.append(copy.keys.numpy())
            counts.append(copy.counts.numpy())
        return np.concatenate(keys, dtype=">u8"), np.concatenate(counts)

    def __getitem__(self, kmer: Letters) -> int:
        """0 if it is absent. If counts are canonical, either strand finds it."""
        letters = _as_bytes(kmer)
        if len(letters) != self.k:
            raise pt.ArgumentError(f"these k-mers have {self.k} letters, not {len(letters):,}")
        key, (keys, counts) = self._kind.key(letters), self._sorted
        if key is None:
            return 0
        row = int(keys.view(f"S{len(key)}").ravel().searchsorted(key))
        return int(counts[row]) if row < len(keys) and keys[row].tobytes() == key else 0

    def __contains__(self, kmer: Letters) -> bool:
        return len(kmer) == self.k and self[kmer] > 0

    def __len__(self) -> int:
        return self.distinct

    def items(self) -> Iterator[tuple[str, int]]:
        keys, counts = self._sorted
        for first in range(0, len(keys), 4096):
            rows = slice(first, first + 4096)
            yield from zip(self._kind.spelled(keys[rows]), counts[rows].tolist(), strict=True)

    def __iter__(self) -> Iterator[str]:
        return (kmer for kmer, _ in self.items())

    keys = __iter__

    def __repr__(self) -> str:
        kind = f"{'canonical ' * self.canonical}{self.k}-mers"
        return f"<KmerCounts: {self.total:,} {kind}, {self.distinct:,} distinct>"


def _as_bytes(sequence: Letters | Record) -> bytes:
    """A byte for each letter, and none that would be taken for a break."""
    if isinstance(sequence, Record):
        sequence = sequence.sequence
    if isinstance(sequence, str):
        sequence = sequence.encode("ascii", "replace")
    elif not isinstance(sequence, bytes):
        codes = as_integers(sequence)
        sequence = np.where((codes > 0) & (codes < 127), codes, 0).astype(np.uint8).tobytes()
    return sequence.replace(BREAK, b"N")


def _as_many(sequences: Any) -> Iterable[Any]:
    if isinstance(sequences, np.ndarray) and sequences.dtype.kind not in "OSU":
        return sequences if sequences.ndim == 2 else [sequences]
    is_listed = isinstance(sequences, list | tuple) and len(sequences) > 0
    is_one = isinstance(sequences, str | bytes | bytearray | Record) or (
        is_listed and isinstance(sequences[0], numbers.Number)
    )
    return [sequences] if is_one or not isinstance(sequences, Iterable) else sequences


def _pieces(sequences: Iterable[Any]) -> Iterator[bytes]:
    joined, size = [b""], 0
    for letters in map(_as_bytes, sequences):
        joined.append(letters)
        size += len(letters) + 1
        if size >= _PIECE:
            yield BREAK.join(joined)
            joined, size = [b""], 0
    yield BREAK.join(joined)


def count_kmers(
    sequences: Letters | Record | Iterable[Letters | Record],
    k: int,
    canonical: bool = False,
    *,
    backend: str | pt.Backend | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> KmerCounts:
    """Count the k-mers of one DNA sequence, or of many, which may come from a generator.

    Case is folded and U is T. A window with another letter is skipped, and none spans two
    sequences. If `canonical`, a k-mer and its reverse complement count as the earlier of the two.
    """
    kind, many = Kind(checked_k(k), bool(canonical)), _as_many(sequences)
    pieces: Iterable[bytes] = _pieces(many)
    size = None
    if isinstance(many, list | tuple | np.ndarray):
        pieces = list(pieces)
        size = sum(map(len, pieces))
    with (
        pt.use(backend),
        Counter(kind, Budget.of(default_memory(), kind, size, size or 0)) as counter,
    ):
        counter.add(pieces)
        tables = [table.copy() for table in counter.tables(progress) if len(table)]
        return KmerCounts(kind, tables, counter.skipped)
