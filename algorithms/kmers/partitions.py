"""Keys that wait to be counted: a run for each batch, in the order of the buckets."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.files import cause_of

from .batches import Windows
from .budget import Budget
from .keys import Kind

if TYPE_CHECKING:
    from numpy.typing import NDArray

_STAGED_BYTES = 1 << 20


class Spill:
    """A temporary file without a name, so that it is gone however the process ends."""

    def __init__(self, folder: str | None, dtype: np.dtype[Any]) -> None:
        self._folder, self.length = folder, 0
        self._staged = np.empty(_STAGED_BYTES // dtype.itemsize, dtype)
        self._file: IO[bytes] | None = None

    @contextlib.contextmanager
    def _opened(self, at: int) -> Iterator[IO[bytes]]:
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._file.seek(at * self._staged.itemsize)
            yield self._file
            self._file.flush()
        except OSError as error:
            raise pt.ArgumentError(
                f"{self._folder or tempfile.gettempdir()}: {cause_of(error)}, and k-mers must be "
                "spilled there: choose another temporary folder, or allow more memory"
            ) from None

    def _parts(self, view: pt.View) -> Iterator[tuple[pt.View, Any]]:
        for first in range(0, len(view), len(self._staged)):
            part = view[first : first + len(self._staged)]
            yield part, self._staged[: len(part)]

    def append(self, view: pt.View) -> None:
        with self._opened(self.length) as file:
            for part, staged in self._parts(view):
                pt.deep_copy(staged, part)
                file.write(staged)
        self.length += len(view)

    def read(self, view: pt.View, first: int) -> None:
        with self._opened(first) as file:
            for part, staged in self._parts(view):
                file.readinto(staged)  # type: ignore[attr-defined]
                pt.deep_copy(part, staged)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # it would flush again what did not fit
            if self._file:
                self._file.close()


class Partitions:
    """`entries` holds the first runs. The rest are spilled, and pass through its end."""

    def __init__(self, kind: Kind, budget: Budget, folder: str | None) -> None:
        self._words, self._resident = kind.words, budget.resident
        size = (budget.resident + max(budget.batch, budget.largest_group)) * kind.words
        self.entries = pt.View.empty(size, kind.entry_type, label="entries")
        self.spill = Spill(folder, kind.entry_type)
        self.sizes = np.zeros(1 << budget.bits, np.int64)  # of the buckets
        # For each run: whether it is spilled, where it starts, and where its buckets do within it.
        self._runs: list[tuple[bool, int, NDArray[np.uint32]]] = []
        self._filled = 0

    def _entries(self, first: int, count: int) -> Any:
        return self.entries[first * self._words : (first + count) * self._words]

    def has_room(self, windows: Windows) -> bool:
        return self._filled + windows.count <= self._resident

    def add(self, windows: Windows) -> None:
        spills = not self.has_room(windows)
        start = self.spill.length // self._words if spills else self._filled
        self._runs.append((spills, start, np.pad(windows.sizes, (1, 0)).cumsum(dtype=np.uint32)))
        self.sizes += windows.sizes
        entries = self._entries(self._resident if spills else start, windows.count)
        windows.deal(entries)
        if spills:
            self.spill.append(entries)
        else:
            self._filled += windows.count

    def clear(self) -> None:
        self._runs, self._filled, self.sizes[:] = [], 0, 0

    def cuts(self, buckets: list[int]) -> NDArray[np.int64]:
        """For each run, where these buckets start in it."""
        cuts = [starts[buckets] for _, _, starts in self._runs]
        return np.array(cuts, np.int64).reshape(-1, len(buckets))

    def load(self, cuts: NDArray[np.int64]) -> NDArray[np.int64]:
        """Bring all between each run's first and last cut into `entries`. Gives the cuts there."""
        loaded, free = cuts.copy(), self._resident
        for (is_spilled, start, _), own in zip(self._runs, loaded, strict=True):
            first, count = int(own[0]), int(own[-1] - own[0])
            own += free - first if is_spilled else start
            if is_spilled and count:
                self.spill.read(self._entries(free, count), (start + first) * self._words)
                free += count
        return loaded
