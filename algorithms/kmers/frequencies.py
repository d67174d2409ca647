"""How often each window of a text occurs in it."""

from __future__ import annotations

from collections.abc import Callable, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, dense_codes, plain
from portable.runtime.memory import require_room

from .kernels import search as kernels
from .keys import checked_k
from .ranking import BYTES_A_LETTER, frequencies_by_sorting

if TYPE_CHECKING:
    from numpy.typing import NDArray

METHODS = ("auto", "naive", "rabin-karp", "hash3", "sort")
LONGEST_TEXT = 2**32 - 1
Progress = Callable[[int, int], None]

# For each core: about a second even if every window matches, so that Ctrl-C is heard.
_WORK_PER_LAUNCH = 16 * 10**9
_BASE, _SCRAMBLE = 0x01000193, 0x9E3779B1  # any odd numbers with well-spread bits will do
_HASH_VALUES = 1 << 16


class PatternSearch:
    """A text on the device, ready for one method. `run` fills `frequencies`."""

    def __init__(self, codes: NDArray[Any], alphabet: int, k: int, method: str) -> None:
        self.k, self.method, self.alphabet = k, method, alphabet
        self.windows = len(codes) - k + 1
        self.text = pt.View(np.pad(codes, (0, kernels.PADDING)), label="text")
        self.frequencies = pt.View.empty(self.windows, pt.int64, label="frequencies")
        if method == "rabin-karp":
            self.summaries = pt.View.zeros(self.windows + kernels.TILE, pt.uint16, label="hashes")
        elif method == "hash3":
            self.summaries = pt.View.zeros(len(codes), pt.uint8, label="grams")

    @property
    def hash_parameters(self) -> tuple[np.uint32, np.uint32, bool]:
        """The base, the last multiplier, and whether equal hashes mean equal windows."""
        if max(self.alphabet, 2) ** self.k <= _HASH_VALUES:  # the hash can be the window's number
            return np.uint32(self.alphabet), np.uint32(_HASH_VALUES), True
        return np.uint32(_BASE), np.uint32(_SCRAMBLE), False

    @property
    def chunk(self) -> int:
        """How many windows one rolling hash covers: enough to repay its first k letters."""
        return max(64, 2 * self.k)

    def prepare(self) -> tuple[Any, ...]:
        """Summarise the text once for all patterns. Gives the search kernel and its arguments."""
        text, k = self.text, self.k
        if self.method == "naive":
            return kernels.naive, self.frequencies, text, k
        if self.method == "hash3":
            ends = pt.RangePolicy(min(k, 3) - k, self.windows)
            pt.parallel_for(ends, kernels.hash_grams, self.summaries, text, k)
            return kernels.hash3, self.frequencies, text, k, self.summaries
        base, scramble, conclusive = self.hash_parameters
        hashing = self.summaries, text, k, self.windows, self.chunk, base, scramble
        pt.parallel_for(-(-self.windows // self.chunk), kernels.hash_windows, *hashing)
        return kernels.rabin_karp, self.frequencies, text, k, self.summaries, conclusive

    def run(self, progress: Progress | None = None) -> None:
        launch = self.prepare()
        backend = self.text.owner
        total = self.windows
        affordable = _WORK_PER_LAUNCH // (self.windows * (self.k + 64))
        batch = pt.concurrency(backend) * max(affordable, backend.resident_threads)
        for first in range(0, total, batch):
            end = min(first + batch, total)
            pt.parallel_for(pt.RangePolicy(first, end), *launch, label=self.method)
            backend.wait()
            if progress:
                progress(end, total)


def pattern_frequencies(
    text: Letters,
    k: int,
    method: str = "auto",
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> NDArray[np.int64]:
    """For each position, count how often the `k` letters there occur in the text, with overlaps.

    Args:
        text: A str, bytes or a 1-D array of integers of any alphabet, taken exactly as given.
        k: The length of a pattern, from 1 to 1,024.
        method: "auto" and "sort" take nearly linear time, and "naive", "rabin-karp" and "hash3"
            quadratic. Every method is exact.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        An int64 array with a count for each window.

    Raises:
        ArgumentError: The text, `k` or the method is not valid.

    Example:
        >>> from portable.algorithms import pattern_frequencies
        >>> pattern_frequencies("ACGTACG", 3).tolist()
        [2, 1, 1, 1, 2]
    """
    k = checked_k(k)
    if method not in METHODS:
        raise pt.ArgumentError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    [text] = plain([text]).sequences
    length, sorts = len(text) if isinstance(text, Sized) else 0, method in ("auto", "sort")
    if length > LONGEST_TEXT:
        raise pt.ArgumentError(f"a text has at most {LONGEST_TEXT:,} letters, not {length:,}")
    with pt.use(backend) as chosen:
        what = f"the windows of {length:,} letters"
        require_room(chosen, sorts * BYTES_A_LETTER * length, what, "count_kmers needs less")
        codes, alphabet = dense_codes(text)
        if len(codes) < k:
            return np.zeros(0, np.int64)
        if sorts:
            return frequencies_by_sorting(codes, alphabet, k, progress)
        search = PatternSearch(codes, alphabet, k, method)
        search.run(progress)
        return search.frequencies.numpy()
