"""`load_kmers`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Self

import numpy as np

import portable as pt
from portable.algorithms.reading import StrPath
from portable.mpi import Ranks

from .counts import KmerCounts
from .saved.reader import Reader
from .summary import Summary
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray


class SavedCounts(KmerCounts):
    """Counts that stay in their file. It is closed by `close`, a `with` block, or being dropped."""

    def __init__(self, reader: Reader, backend: str | pt.Backend | None) -> None:
        self._reader, self._chosen = reader, None if backend is None else pt.get_backend(backend)
        super().__init__(reader.kind, [], reader.skipped, Ranks())

    def close(self) -> None:
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def verify(self) -> None:
        """Read the whole file, and raise `InputError` if a checksum is wrong."""
        self._reader.verify()

    def histogram(self) -> dict[int, int]:
        """For each count that occurs, in rising order, how many k-mers have it."""
        return dict(self._reader.histogram)

    def _backend(self) -> pt.Backend | None:
        return self._chosen

    def _summary(self, top: int) -> Summary:
        if not top:
            return Summary(self._kind)
        with pt.use(self._chosen):
            return super()._summary(top)

    def _own_tables(self) -> Iterable[Table]:
        return self._reader.tables()

    def _in_order(self) -> Iterator[Table]:
        return self._reader.tables()

    def _count_of(self, key: bytes) -> int:
        return self._reader.count(key)

    def _rows(self, most: int) -> Iterator[tuple[NDArray[np.uint64], NDArray[np.int64]]]:
        tables = self._reader.tables()
        while True:
            with pt.use(self._chosen):  # which must not last while the caller runs
                table = next(tables, None)
            if table is None:
                return
            keys, counts = table.keys.numpy(), table.counts.numpy()
            for first in range(0, len(keys), most):
                yield keys[first : first + most], counts[first : first + most]


def load_kmers(path: StrPath, *, backend: str | pt.Backend | None = None) -> SavedCounts:
    """Open the counts that `KmerCounts.save` or `portable kmers --save` wrote.

    The file is not read whole. A look-up reads and checks one block of 64 KiB.

    Args:
        path: The file.
        backend: For work on the whole table, such as `most_common`. By default, the one in use.

    Returns:
        A `KmerCounts` that also has `close()`, and `verify()`, which checks every block.

    Raises:
        InputError: The file is missing, damaged, or from a newer release. Damage inside a block is
            raised by whatever reads that block.

    Example:
        >>> from portable.algorithms import count_kmers, load_kmers
        >>> count_kmers("ACGACG", 3).save("counts.kmers")
        >>> with load_kmers("counts.kmers") as counts:
        ...     counts["ACG"], counts.distinct
        (2, 3)
    """
    return SavedCounts(Reader(path), backend)
