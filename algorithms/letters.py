"""Sequences of any kind as small integer codes."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from portable import ArgumentError

if TYPE_CHECKING:
    from numpy.typing import NDArray

Letters: TypeAlias = "str | bytes | bytearray | NDArray[Any] | list[Any] | tuple[Any, ...]"
_STRINGS = frozenset({str, bytes, bytearray})


def unwrapped(sequence: Any) -> Any:
    """The letters of a record, ours or a library's, or of Biopython's `Seq`. Else what is given."""
    if type(sequence) in _STRINGS:
        return sequence
    sequence = getattr(sequence, "seq", getattr(sequence, "sequence", sequence))
    if not hasattr(sequence, "reverse_complement"):
        return sequence
    try:
        return str(sequence)
    except ValueError:
        raise ArgumentError("this Seq has a length, but its letters are undefined") from None


def _are_words(sequence: Any) -> bool:
    if not isinstance(sequence, list | tuple | np.ndarray) or getattr(sequence, "ndim", 1) != 1:
        return False
    return len(sequence) > 0 and all(isinstance(item, str | bytes) for item in sequence)


class Plain(NamedTuple):
    """Sequences that `as_integers` takes. If any was a list of words, all are places in `words`."""

    sequences: list[Any]
    words: list[Any] | None = None

    def like_first(self, letters: NDArray[Any]) -> Any:
        """Some of the first sequence's letters, in the form that it has."""
        if self.words is None:
            return like(self.sequences[0], letters)
        return [self.words[code] for code in letters.tolist()]

    def alphabet(self, number: int) -> tuple[list[Any], NDArray[np.int32]]:
        """One sequence's different letters as its user knows them, and each letter's place."""
        letters, codes = _ranked(as_integers(self.sequences[number]))
        shown = letters.tolist()
        if self.words is not None:
            shown = [self.words[code] for code in shown]
        elif isinstance(self.sequences[number], str):
            shown = [*map(chr, shown)]
        return shown, codes.astype(np.int32)


def plain(sequences: Iterable[Any]) -> Plain:
    """Whatever users pass for sequences that will be compared with each other."""
    given = sequences if isinstance(sequences, list) else list(sequences)
    if _STRINGS.issuperset(map(type, given)):
        return Plain(given)
    given = [*map(unwrapped, given)]
    worded = [*map(_are_words, given)]
    if not any(worded):
        return Plain(given)
    places: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
    items = (
        sequence if has_words or isinstance(sequence, str) else as_integers(sequence).tolist()
        for sequence, has_words in zip(given, worded, strict=True)
    )
    coded = [np.fromiter(map(places.__getitem__, item), np.int64) for item in items]
    return Plain(coded, list(places))


def listed(name: str, sequences: Any) -> list[Any]:
    """An argument that holds many sequences."""
    if isinstance(unwrapped(sequences), str | bytes | bytearray) or not hasattr(
        sequences, "__iter__"
    ):
        raise ArgumentError(f"{name} is a list of sequences, not one {type(sequences).__name__}")
    return sequences if isinstance(sequences, list) else list(sequences)


def paired(firsts: Any, seconds: Any) -> Plain:
    """The first sequence of each pair, and then the second of each."""
    a, b = listed("firsts", firsts), listed("seconds", seconds)
    if len(a) != len(b):
        raise ArgumentError(
            f"firsts and seconds must pair up, but have {len(a):,} and {len(b):,} items"
        )
    return plain(a + b)


def as_integers(sequence: Letters) -> NDArray[Any]:
    """A string's code points, the bytes of bytes, or the integers themselves."""
    if isinstance(sequence, str):
        if sequence.isascii():
            return np.frombuffer(sequence.encode(), np.uint8)
        return np.frombuffer(sequence.encode("utf-32-le", "surrogatepass"), "<u4")
    if isinstance(sequence, bytes | bytearray):
        return np.frombuffer(sequence, np.uint8)
    if isinstance(sequence, np.ndarray) and hasattr(sequence, "mask"):
        raise ArgumentError(
            "a masked array would lose its mask: pass its .compressed() or its .filled()"
        )
    try:
        array = np.asarray(sequence)
    except ValueError:
        array = np.empty((), object)
    if array.ndim != 1 or (array.dtype.kind not in "iub" and array.size):
        raise ArgumentError(
            "a sequence is a str, bytes, a record, a list of words or a 1-D array of integers, "
            f"not this {type(sequence).__name__} of {array.ndim}-D {array.dtype}"
        )
    return array


def like(model: Letters, letters: NDArray[Any]) -> Any:
    """Some of the model's letters, as a str, bytes or an array, as it is."""
    if isinstance(model, str):
        return letters.astype("<u4").tobytes().decode("utf-32-le", "surrogatepass")
    if isinstance(model, bytes | bytearray):
        return letters.astype(np.uint8).tobytes()
    return letters.astype(as_integers(model).dtype)


def _ranked(letters: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The different letters in order, and each letter's place among them."""
    if letters.dtype != np.uint8:
        return np.unique(letters, return_inverse=True)
    present = np.flatnonzero(np.bincount(letters, minlength=1)).astype(np.uint8)  # with no sort
    ranks = bytes.maketrans(present.tobytes(), bytes(range(len(present))))
    return present, np.frombuffer(letters.tobytes().translate(ranks), np.uint8)


def dense_codes(sequence: Letters) -> tuple[NDArray[Any], int]:
    """Each letter's rank in the sequence's own alphabet, and that alphabet's size."""
    alphabet, codes = _ranked(as_integers(sequence))
    return codes.astype(np.uint8 if len(alphabet) <= 256 else np.uint32), len(alphabet)
