"""Keys that wait to be counted: a run for each batch, in the order of the buckets."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

import portable as pt
from portable.support.files import cause_of

from .budget import Budget
from .keys import Kind

if TYPE_CHECKING:
    from numpy.typing import NDArray

_STAGED = 1 << 17  # words that are written at a time


class Keys(Protocol):
    """A batch's windows, or the keys that another rank sent. `sizes` has those in each bucket."""

    sizes: Any
    count: int
    skipped: int

    def partition(self, entries: pt.View) -> None: ...


class Spill:
    """A temporary file without a name, so that it is gone however the process ends."""

    def __init__(self, folder: str | None, dtype: np.dtype[Any]) -> None:
        self._folder, self.length = folder, 0
        self._staged = np.empty(_STAGED, dtype)
        self._file: IO[bytes] | None = None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            yield self._file
        except OSError as error:
            raise pt.ArgumentError(
                f"{self._folder or tempfile.gettempdir()}: {cause_of(error)}, and k-mers must be "
                "spilled there: choose another temporary folder, or allow more memory"
            ) from None

    def append(self, view: pt.View) -> None:
        with self._opened() as file:
            for first in range(0, len(view), _STAGED):
                part = view[first : first + _STAGED]
                pt.deep_copy(self._staged[: len(part)], part)
                file.write(self._staged[: len(part)].data)
            file.flush()
        self.length += len(view)

    def gather(self, view: pt.View, chunks: list[tuple[int, int]]) -> None:
        """Fill the View from these places, each a start and a length."""
        staged, size, filled = np.empty(len(view), view.dtype), view.dtype.itemsize, 0
        with self._opened() as file:
            for start, length in chunks:
                part = staged[filled : filled + length].data
                if os.preadv(file.fileno(), [part], start * size) != length * size:
                    raise OSError("a temporary file was cut short")
                filled += length
        pt.deep_copy(view, staged)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # it would flush again what did not fit
            if self._file:
                self._file.close()


class _Run(NamedTuple):
    is_spilled: bool
    start: int
    first_bucket: int  # a rank has only a few of them, but many runs
    starts: NDArray[np.uint32]  # of that bucket and the later ones, within the run


class Partitions:
    """`entries` holds the first runs. The rest are spilled, and pass through its end."""

    def __init__(self, kind: Kind, budget: Budget, folder: str | None) -> None:
        self._words, self._resident = kind.words, budget.resident
        size = (budget.resident + max(budget.batch, budget.largest_group)) * kind.words
        self.entries = pt.View.empty(size, kind.entry_type, label="entries")
        self.spill = Spill(folder, kind.entry_type)
        self.sizes = np.zeros(1 << budget.bits, np.int64)  # of the buckets
        self._runs: list[_Run] = []
        self._filled = 0
        self._unwritten: pt.View | None = None

    def _entries(self, first: int, count: int) -> Any:
        return self.entries[first * self._words : (first + count) * self._words]

    def has_room(self, windows: Keys) -> bool:
        return self._filled + windows.count <= self._resident

    def flush(self) -> None:
        """Write the last run, if it is to be spilled. It must come before any other call."""
        if self._unwritten is not None:
            self.spill.append(self._unwritten)
            self._unwritten = None

    def add(self, windows: Keys) -> None:
        spills = not self.has_room(windows)
        start = self.spill.length // self._words if spills else self._filled
        first, last = np.flatnonzero(windows.sizes)[[0, -1]].tolist()
        starts = np.pad(windows.sizes[first : last + 1], (1, 0)).cumsum(dtype=np.uint32)
        self._runs.append(_Run(spills, start, first, starts))
        self.sizes += windows.sizes
        entries = self._entries(self._resident if spills else start, windows.count)
        windows.partition(entries)
        if spills:
            self._unwritten = entries
        else:
            self._filled += windows.count

    def clear(self) -> None:
        self._runs, self._filled, self.sizes[:] = [], 0, 0

    def cuts(self, buckets: list[int]) -> NDArray[np.int64]:
        """For each run, where these buckets start in it."""
        wanted = np.array(buckets)
        cuts = [run.starts.take(wanted - run.first_bucket, mode="clip") for run in self._runs]
        return np.array(cuts, np.int64).reshape(-1, len(buckets))

    def load(self, cuts: NDArray[np.int64]) -> NDArray[np.int64]:
        """Bring all between each run's first and last cut into `entries`. Gives the cuts there."""
        origins, chunks, free = [], [], self._resident
        ends = cuts[:, [0, -1]].tolist()
        for (is_spilled, start, *_), (first, end) in zip(self._runs, ends, strict=True):
            origins.append(free - first if is_spilled else start)
            if is_spilled and end > first:
                chunks.append(((start + first) * self._words, (end - first) * self._words))
                free += end - first
        if chunks:
            self.spill.gather(self._entries(self._resident, free - self._resident), chunks)
        return cuts + np.array(origins, np.int64)[:, None]
