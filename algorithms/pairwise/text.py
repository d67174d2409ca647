"""Sequences side by side on the device, with the letters that the kernels compare."""

from __future__ import annotations

import functools
import itertools
import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, as_integers
from portable.algorithms.sizes import resident_threads

from .kernels.letters import PADDING, mark_present, survey

if TYPE_CHECKING:
    from numpy.typing import NDArray

LONGEST = 10**9
_PLANE_COUNTS = (2, 3, 5, 8, 12, 16, 32)  # each is a build of its own
_LONG_TEXT = 1 << 19  # from here, three transfers are quicker than one more copy
_LARGEST_TABLE = 1 << 21  # every code point is below this


def _compact(letters: NDArray[Any]) -> NDArray[Any]:
    """Bytes if they can tell the letters apart, else the letters' ranks."""
    lowest, highest = (letters.min(), letters.max()) if letters.size else (0, 0)
    if lowest >= 0 and highest < 256:
        return letters.astype(np.uint8)
    if lowest >= 0 and highest < min(_LARGEST_TABLE, 64 * letters.size) and letters.dtype != object:
        present = np.zeros(int(highest) + 1, bool)
        present[letters] = True
        ranks = (np.cumsum(present, dtype=np.uint32) - np.uint32(1))[letters]
    else:
        ranks = np.unique(letters, return_inverse=True)[1]
    return np.asarray(ranks, np.uint8 if ranks.max() < 256 else np.uint32)


def joined(sequences: Sequence[Any]) -> NDArray[Any]:
    """All letters in one array. Joining strings is far quicker than converting each."""
    try:
        letters = as_integers("".join(sequences))
    except TypeError:
        if set(map(type, sequences)) <= {bytes, bytearray}:
            return as_integers(b"".join(sequences))
        parts = [codes for codes in map(as_integers, sequences) if codes.size]
        parts.append(np.empty(0, np.uint8))
        is_exact = np.result_type(*{part.dtype for part in parts}).kind != "f"
        letters = np.concatenate(parts, dtype=None if is_exact else object)
    return letters if letters.dtype == np.uint8 else _compact(letters)


def padded(letters: NDArray[Any]) -> pt.View:
    if len(letters) < _LONG_TEXT:
        zeros = np.zeros(PADDING, letters.dtype)
        return pt.View(np.concatenate([zeros, letters, zeros]), label="text")
    view = pt.View.empty(len(letters) + 2 * PADDING, letters.dtype, label="text")
    view[:PADDING] = view[-PADDING:] = np.zeros(PADDING, letters.dtype)
    view[PADDING:-PADDING] = letters
    return view


def lengths_of(sequences: Sequence[Letters]) -> NDArray[np.int64]:
    try:
        listed = [*map(len, sequences)]
    except TypeError:
        listed = [len(as_integers(sequence)) for sequence in sequences]  # which names the cause
    lengths = np.frombuffer(struct.pack(f"{len(listed)}q", *listed), np.int64)  # NumPy is slower
    if sum(listed) > LONGEST and max(listed) > LONGEST:
        raise pt.ArgumentError(f"a sequence has at most {LONGEST:,} letters, not {max(listed):,}")
    return lengths


def comparable(a: Letters, b: Letters) -> tuple[NDArray[Any], NDArray[Any]]:
    """Both in one narrow type, equal just where their letters are."""
    end, letters = lengths_of([a, b])[0], joined([a, b])
    return letters[:end], letters[end:]


@functools.cache
def _telling_bits(low_values: int, varying: int) -> tuple[int, ...]:
    """Few bits that tell the letters apart: bits 1 and 2 do it for ACGT. See `survey`."""
    values = [value for value in range(32) if low_values >> value & 1]
    low = next(
        bits
        for count in range(6)
        for bits in itertools.combinations(range(5), count)
        if len({value & sum(1 << bit for bit in bits) for value in values}) == len(values)
    )
    bits = [*low, *(bit for bit in range(5, 32) if varying >> bit & 1)]
    count = next(plane_count for plane_count in _PLANE_COUNTS if plane_count >= len(bits))
    return (*bits, *[bits[0] if bits else 0] * (count - len(bits)))


class Text:
    """Sequence `n` has `lengths[n]` letters, from `letters[offsets[n]]` on."""

    def __init__(self, sequences: Sequence[Letters], lengths: NDArray[np.int64] | None = None):
        self.lengths = lengths_of(sequences) if lengths is None else lengths
        self.offsets = np.concatenate([[PADDING], self.lengths]).cumsum()
        self.letters = padded(joined(sequences))

    @functools.cached_property
    def codes(self) -> tuple[pt.View, int]:
        """For a text of bytes: each one's number among those that occur, and how many do."""
        present = np.zeros(256, np.int32)
        pt.parallel_for(len(self.letters) - 2 * PADDING, mark_present, self.letters, present)
        return pt.View(present.cumsum() - present), max(int(present.sum()), 1)

    @functools.cached_property
    def shifts(self) -> tuple[int, ...]:
        """The bits of a letter that the bit-parallel methods compare."""
        count, seen = len(self.letters) - 2 * PADDING, pt.View.zeros(2, pt.uint32)
        chunk = min(max(count // resident_threads(self.letters.owner), 16), 4096)
        pt.parallel_for(-(-count // chunk), survey, self.letters, chunk, seen)
        return _telling_bits(*seen.numpy().tolist())

    def pairs(self, firsts: Any = 0, seconds: Any = 1) -> NDArray[np.int64]:
        """A row for each pair of those sequences: a's start and length, then b's."""
        fields = (
            self.offsets[firsts],
            self.lengths[firsts],
            self.offsets[seconds],
            self.lengths[seconds],
        )
        return np.array(fields).reshape(4, -1).T
