"""`count_kmers` and its result."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, as_integers
from portable.algorithms.options import whole_number
from portable.algorithms.reading import Record
from portable.mpi import Ranks
from portable.mpi.placement import placed

from .batches import BREAK
from .budget import Budget, default_memory
from .counter import Counter
from .keys import Kind, checked_k
from .summary import Summary
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PIECE = 1 << 19  # letters. Short sequences are joined up to so many.
_KNOWN_TO_ALL = 1000  # of the most common


class KmerCounts:
    """What `count_kmers` gives. It reads like a `collections.Counter` whose keys are sorted.

    Over several ranks, each holds a part. All of them must then ask together for a k-mer, for the
    items, or for more than the 1,000 most common.

    Attributes:
        total: The windows that were counted.
        distinct: The different k-mers.
        skipped: The windows that had other letters.

    Example:
        >>> from portable.algorithms import count_kmers
        >>> counts = count_kmers("ACGNACG", 3)
        >>> counts["ACG"], counts["TTT"], counts.skipped
        (2, 0, 3)
    """

    def __init__(self, kind: Kind, tables: list[Table], skipped: int, ranks: Ranks) -> None:
        self._kind, self._tables, self._ranks = kind, tables, ranks
        self.k, self.canonical = kind
        self.skipped = sum(ranks.allgather(skipped))  # windows with a letter that is no base
        self._known = _KNOWN_TO_ALL * (ranks.size > 1)
        self._spectrum = self._summary(self._known)
        self.distinct, self.total = self._spectrum.distinct, self._spectrum.total

    def _summary(self, top: int) -> Summary:
        summary = Summary(self._kind, top)
        with self._ranks:
            for table in self._tables:
                with pt.use(table.keys.owner):
                    summary.add(table)
            summary.join(self._ranks)
        return summary

    def most_common(self, n: int | None = None) -> list[tuple[str, int]]:
        """By falling count, and then alphabetically. Without `n`, all of them."""
        n = whole_number("n", n, 0)
        top = self.distinct if n is None else min(n, self.distinct)
        return (self._spectrum if top <= self._known else self._summary(top)).most_common()[:top]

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
        is_here = row < len(keys) and keys[row].tobytes() == key
        return sum(self._ranks.allgather(int(counts[row]) if is_here else 0))

    def __contains__(self, kmer: Letters) -> bool:
        return len(kmer) == self.k and self[kmer] > 0

    def __len__(self) -> int:
        return self.distinct

    def items(self) -> Iterator[tuple[str, int]]:
        """Each k-mer with its count, in alphabetical order."""
        keys, counts = self._sorted
        for rank, size in enumerate(self._ranks.allgather(len(keys))):
            for first in range(0, size, 4096):
                rows = slice(first, first + 4096)
                some, times = self._ranks.broadcast((keys[rows], counts[rows]), rank)
                yield from zip(self._kind.spelled(some), times.tolist(), strict=True)

    def __iter__(self) -> Iterator[str]:
        return (kmer for kmer, _ in self.items())

    def keys(self) -> Iterator[str]:
        """Each k-mer, in alphabetical order."""
        return iter(self)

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
    comm: Any = None,
    own_share: bool = False,
) -> KmerCounts:
    """Count the k-mers of DNA exactly.

    Case is folded and U is T. A window with another letter is skipped, and none spans two
    sequences.

    Args:
        sequences: One sequence or record, or any iterable of them, such as a generator.
        k: The length of a k-mer, from 1 to 1,024.
        canonical: Whether a k-mer and its reverse complement count as the earlier of the two.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.
        comm: An mpi4py communicator, whose ranks share the work.
        own_share: Whether each rank is given only its own sequences, or else all of them.

    Returns:
        A `KmerCounts`.

    Raises:
        ArgumentError: A sequence or `k` is not valid.

    Example:
        >>> from portable.algorithms import count_kmers
        >>> count_kmers(["ACGTNACGT", "acgu"], 3, canonical=True).most_common()
        [('ACG', 6)]
    """
    with Ranks(comm) as ranks, placed(ranks, backend):
        kind, many = Kind(checked_k(k), bool(canonical)), _as_many(sequences)
        ranks.require_same("k, canonical and own_share", lambda: (kind, own_share))
        pieces: Iterable[bytes] = _pieces(many)
        size = None
        if isinstance(many, list | tuple | np.ndarray):
            pieces = list(pieces)
            size = sum(map(len, pieces))
        sizes: list[Any] = ranks.allgather(size)
        size = None if None in sizes else sum(sizes) if own_share else max(sizes)
        budget = Budget.of(default_memory() // len(ranks.on_node()), kind, size, size or 0)
        if ranks.size > 1:
            from . import exchange

            budget = exchange.shared_budget(ranks, budget, kind)
            pieces = pieces if own_share else exchange.Slices(ranks, pieces, kind.k)
        with Counter(kind, budget) as counter:
            (exchange.Exchange(ranks, counter, kind, budget) if ranks.size > 1 else counter).add(
                pieces
            )
            tables = [each.copy() for each in counter.tables(ranks.polling(progress)) if len(each)]
            return KmerCounts(kind, tables, counter.skipped, ranks)
