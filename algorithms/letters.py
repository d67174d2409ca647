"""Sequences of any kind as small integer codes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from portable import ArgumentError

if TYPE_CHECKING:
    from numpy.typing import NDArray

Letters: TypeAlias = "str | bytes | bytearray | NDArray[Any] | list[int] | tuple[int, ...]"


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
            "a sequence is a str, bytes or a 1-D array of integers, "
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


def dense_codes(sequence: Letters) -> tuple[NDArray[Any], int]:
    """Each letter's rank in the sequence's own alphabet, and that alphabet's size."""
    letters = as_integers(sequence)
    if letters.dtype == np.uint8:  # which needs no sort
        ranks = np.cumsum(np.bincount(letters, minlength=1) > 0)
        return (ranks - 1).astype(np.uint8)[letters], int(ranks[-1])
    alphabet, codes = np.unique(letters, return_inverse=True)
    return codes.astype(np.uint8 if len(alphabet) <= 256 else np.uint32), len(alphabet)
