"""`count_kmers` and its result."""

from __future__ import annotations

import functools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, as_integers, unwrapped
from portable.algorithms.options import whole_number
from portable.algorithms.outputs import writing
from portable.algorithms.reading import Record, StrPath
from portable.mpi import Ranks
from portable.mpi.placement import placed
from portable.support.files import atomic_output
from portable.support.lazy import public

from .batches import BREAK
from .budget import Budget, default_memory
from .combining import combined, require_alike
from .counter import Counter
from .keys import Kind, checked_k
from .saved.writer import Writer
from .summary import Summary
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PIECE = 1 << 19  # letters. Short sequences are joined up to so many.
_KNOWN_TO_ALL = 1000  # of the most common


@public("portable.algorithms")
class KmerCounts:
    """What `count_kmers` gives. It reads like a `collections.Counter` whose keys are sorted.

    Two with the same `k` and `canonical` combine by `+`, `-`, `&` and `|`, as Counters do.

    Over several ranks, each holds a part. All of them must then ask together for a k-mer, for the
    items, for more than the 1,000 most common, to save or to combine.

    Attributes:
        total: The windows that were counted.
        distinct: The different k-mers.
        skipped: The windows that had other letters.

    Example:
        >>> from portable.algorithms import count_kmers
        >>> counts = count_kmers("ACGNACG", 3)
        >>> counts["ACG"], counts["TTT"], counts.skipped
        (2, 0, 3)
        >>> dict((counts - count_kmers("ACGT", 3)).items())
        {'ACG': 1}
    """

    def __init__(self, kind: Kind, tables: list[Table], skipped: int, ranks: Ranks) -> None:
        self._kind, self._tables, self._ranks = kind, tables, ranks
        self.k, self.canonical = kind
        self.skipped = sum(ranks.allgather(skipped))  # windows with a letter that is no base
        self._known = _KNOWN_TO_ALL * (ranks.size > 1)
        self._spectrum = self._summary(self._known)
        histogram = self.histogram()
        self.distinct, self.total = sum(histogram.values()), sum(map(math.prod, histogram.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        """In public types alone. The copy has all the rows, and belongs to one process."""
        tables = [(table.keys, table.counts) for table in self._in_order()]
        return KmerCounts._restored, (self.k, self.canonical, tables, self.skipped)

    @classmethod
    def _restored(cls, k: int, canonical: bool, tables: list[Any], skipped: int) -> KmerCounts:
        return cls(Kind(k, canonical), [Table(*columns) for columns in tables], skipped, Ranks())

    def _own_tables(self) -> Iterable[Table]:
        return self._tables

    def _summary(self, top: int) -> Summary:
        summary = Summary(self._kind, top)
        with self._ranks:
            for table in self._own_tables():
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

    def _sorted_copies(self) -> Iterator[Table]:
        for table in self._tables:
            with pt.use(table.keys.owner):
                copy = table.copy()  # another thread may be reading the table
                copy.sort()
            yield copy

    @functools.cached_property
    def _sorted(self) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        keys, counts = [np.empty((0, self._kind.words), np.uint64)], [np.empty(0, np.int64)]
        for table in self._sorted_copies():
            keys.append(table.keys.numpy())
            counts.append(table.counts.numpy())
        return np.concatenate(keys, dtype=">u8"), np.concatenate(counts)

    def _count_of(self, key: bytes) -> int:
        keys, counts = self._sorted
        row = int(keys.view(f"S{len(key)}").ravel().searchsorted(key))
        is_here = row < len(keys) and keys[row].tobytes() == key
        return sum(self._ranks.allgather(int(counts[row]) if is_here else 0))

    def _rows(self, most: int) -> Iterator[tuple[NDArray[np.uint64], NDArray[np.int64]]]:
        """Every rank's keys and counts in order, so many at a time."""
        keys, counts = self._sorted
        for rank, size in enumerate(self._ranks.allgather(len(keys))):
            for first in range(0, size, most):
                yield self._ranks.broadcast(
                    (keys[first : first + most], counts[first : first + most]), rank
                )

    def _in_order(self) -> Iterator[Table]:
        """Every rank's rows, on the backend in use."""
        if self._ranks.size > 1:
            for keys, counts in self._rows(_PIECE):
                yield Table(pt.View(keys.astype(np.uint64)), pt.View(counts))
            return
        for table in self._sorted_copies():
            yield (
                table
                if table.keys.owner is pt.get_backend()
                else Table(table.keys.to(pt.get_backend()), table.counts.to(pt.get_backend()))
            )

    def _backend(self) -> pt.Backend | None:
        return self._tables[0].keys.owner if self._tables else None

    def save(self, path: StrPath) -> None:
        """Write a file that `load_kmers` opens. It takes its name only once it is complete.

        Raises:
            ArgumentError: The file cannot be written.
        """
        target = os.devnull if self._ranks.rank else path
        with self._ranks, pt.use(self._backend()), writing(path), atomic_output(target) as file:
            writer = Writer(file, self._kind)
            for table in self._in_order():
                writer.add(table)
            writer.finish(self.histogram(), self.skipped)

    def _combined(self, other: object, operation: str) -> KmerCounts:
        if not isinstance(other, KmerCounts):
            return NotImplemented  # type: ignore[no-any-return]
        require_alike(self._kind, other._kind)
        with pt.use(self._backend()):
            tables = list(
                filter(len, combined(self._in_order(), other._in_order(), operation, self._kind))
            )
        return KmerCounts(
            self._kind, tables, (self.skipped + other.skipped) * (operation == "sum"), Ranks()
        )

    def __add__(self, other: KmerCounts) -> KmerCounts:
        return self._combined(other, "sum")

    def __sub__(self, other: KmerCounts) -> KmerCounts:
        return self._combined(other, "difference")

    def __and__(self, other: KmerCounts) -> KmerCounts:
        return self._combined(other, "intersection")

    def __or__(self, other: KmerCounts) -> KmerCounts:
        return self._combined(other, "union")

    def without(self, other: KmerCounts) -> KmerCounts:
        """The k-mers that the other lacks, with their counts. In contrast, `-` subtracts counts."""
        if not isinstance(other, KmerCounts):
            raise pt.ArgumentError(f"without takes a KmerCounts, not {type(other).__name__}")
        return self._combined(other, "without")

    def __getitem__(self, kmer: Letters) -> int:
        """0 if it is absent. If counts are canonical, either strand finds it."""
        letters = _as_bytes(kmer)
        if len(letters) != self.k:
            raise pt.ArgumentError(f"these k-mers have {self.k} letters, not {len(letters):,}")
        key = self._kind.key(letters)
        return 0 if key is None else self._count_of(key)

    def __contains__(self, kmer: Letters) -> bool:
        return len(unwrapped(kmer)) == self.k and self[kmer] > 0

    def __len__(self) -> int:
        return self.distinct

    def items(self) -> Iterator[tuple[str, int]]:
        """Each k-mer with its count, in alphabetical order."""
        for keys, counts in self._rows(4096):
            yield from zip(self._kind.spelled(keys), counts.tolist(), strict=True)

    def __iter__(self) -> Iterator[str]:
        return (kmer for kmer, _ in self.items())

    def keys(self) -> Iterator[str]:
        """Each k-mer, in alphabetical order."""
        return iter(self)

    def __repr__(self) -> str:
        return f"<KmerCounts: {self.total:,} {self._kind.name}, {self.distinct:,} distinct>"


def _as_bytes(sequence: Letters | Record) -> bytes:
    """A byte for each letter, and none that would be taken for a break."""
    sequence = unwrapped(sequence)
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
    is_one = isinstance(unwrapped(sequences), str | bytes | bytearray) or (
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
            tables = [
                table.copy() for table in counter.tables(ranks.polling(progress)) if len(table)
            ]
            return KmerCounts(kind, tables, counter.skipped, ranks)
