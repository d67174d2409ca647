"""The strings on the device, with the tables that every method walks."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

import portable as pt
from portable.algorithms.pairwise.text import lengths_of
from portable.runtime.memory import require_room

from . import watchdog
from .kernels.tables import link_backward, link_forward

if TYPE_CHECKING:
    from numpy.typing import NDArray

Codes: TypeAlias = "NDArray[np.uint16]"  # letters, numbered among those that all strings share
FOREIGN = 2**16 - 1  # the code of a letter that some string lacks
MOST_LETTERS, MOST_STRINGS, LARGEST_TABLE = 8192, 2**16, 2**30
WARP = 32


def in_one_type(arrays: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """NumPy would compare signed and unsigned 64-bit integers as floats."""
    common = np.result_type(np.uint8, *{array.dtype for array in arrays if array.size})
    return [array.astype(object if common.kind == "f" else common, copy=False) for array in arrays]


def check_size(strings: Sequence[Any]) -> None:
    """What can be refused by the lengths alone. Two strings need no table."""
    if len(strings) > MOST_STRINGS:
        raise pt.ArgumentError(f"give at most {MOST_STRINGS:,} strings, not {len(strings):,}")
    letters = int(lengths_of(strings).sum())
    if len(strings) > 2 and letters > LARGEST_TABLE // 4:
        raise pt.ArgumentError(
            f"the strings have {letters:,} letters in all, and at most {LARGEST_TABLE // 4:,} "
            "are allowed"
        )


def encode(strings: Sequence[NDArray[Any]]) -> tuple[list[Codes], NDArray[Any]]:
    """The strings as codes, and the shared letters that the codes stand for."""
    strings = in_one_type(strings)
    alphabet = functools.reduce(np.intersect1d, map(np.unique, strings))
    if len(alphabet) > MOST_LETTERS:
        raise pt.ArgumentError(
            f"the strings share {len(alphabet):,} different letters, and at most "
            f"{MOST_LETTERS:,} are allowed"
        )
    return [codes_of(string, alphabet) for string in strings], alphabet


def codes_of(letters: NDArray[Any], alphabet: NDArray[Any]) -> Codes:
    letters, alphabet = in_one_type([letters, alphabet])
    ranks = np.searchsorted(alphabet, letters)
    return np.where(np.isin(letters, alphabet), ranks, FOREIGN).astype(np.uint16)


def without_foreign(codes: Codes) -> Codes:
    return codes.compress(codes != FOREIGN)


class Instance:
    """Strings that share `letters` letters, at least one, on the backend in use."""

    def __init__(self, strings: Sequence[Codes], letters: int) -> None:
        self.strings, self.letters, self.count = strings, letters, len(strings)
        self.lengths = np.array([len(string) for string in strings])
        self.shortest, self.longest = int(self.lengths.min()), int(self.lengths.max())
        self.backend = pt.get_backend()
        # A table's row is whole vectors.
        self.lanes = next(-(-letters // n) * n for n in (32, 8, 4) if letters > n or n == 4)
        self.first_rows = np.concatenate([[1], self.lengths + 1]).cumsum()
        self.rows = int(self.first_rows[-1]) + 1
        if self.rows * self.lanes > LARGEST_TABLE:
            raise pt.ArgumentError(
                f"{self.lengths.sum():,} letters in all, of {letters:,} shared kinds, are too "
                f"many: the limit is {LARGEST_TABLE // self.lanes:,} letters of so many kinds"
            )
        size = 8 * self.rows * self.lanes  # every method has a second table
        require_room(
            self.backend, size, "the tables of these strings", "give fewer or shorter ones"
        )
        gap = np.array([FOREIGN], np.uint16)
        pieces = [gap, *(piece for string in strings for piece in (string, gap)), gap]
        self.host_text = np.concatenate(pieces)
        self.text = pt.View(self.host_text, label="text")
        self.starts = pt.View(self.first_rows, label="starts")
        self.each_string = pt.TeamPolicy(self.count, WARP)
        self.following = self._linked(link_forward, "following")
        # A constant stride spares a multiplication.
        self.flat_following = self.following.reshape(-1)

    def table(self, dtype: Any, label: str) -> pt.View:
        """A value for each row and letter."""
        return pt.View.empty((self.rows, self.lanes), dtype, label=label)

    def _linked(self, kernel: Any, label: str) -> pt.View:
        table = self.table(pt.uint32, label)
        for leg in watchdog.legs(self.backend, self.longest, -(-self.lanes // WARP)):
            tables = table, self.text, self.starts
            pt.parallel_for(self.each_string, kernel, *tables, leg.start, leg.stop)
        return table

    @functools.cached_property
    def preceding(self) -> pt.View:
        return self._linked(link_backward, "preceding")

    @functools.cached_property
    def letter_counts(self) -> NDArray[np.int64]:
        """A row for each string."""
        shared = map(without_foreign, self.strings)
        return np.array([np.bincount(string, minlength=self.letters) for string in shared])

    @functools.cached_property
    def upper_bound(self) -> int:
        """No common subsequence has more of a letter than any string has."""
        return int(self.letter_counts.min(axis=0).sum())
