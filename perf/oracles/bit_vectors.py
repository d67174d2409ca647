"""Bit-vector recurrences on Python's own integers. They check the kernels' results."""

from __future__ import annotations

import numpy as np

MOST_CELLS = 5 * 10**9  # about two seconds' work


def _places(text: str) -> dict[str, int]:
    codes = np.array([*map(ord, text)])
    bits = {letter: np.packbits(codes == ord(letter), bitorder="little") for letter in set(text)}
    return {letter: int.from_bytes(mask.tobytes(), "little") for letter, mask in bits.items()}


def edit_distance(a: str, b: str) -> int:
    """Myers' method."""
    places, every = _places(a), (1 << len(a)) - 1
    rises, falls = every, 0
    for letter in b:
        matches = places.get(letter, 0) | falls
        level = ((matches & rises) + rises ^ rises) | matches
        up, down = (falls | (level | rises) ^ every) << 1 | 1, (level & rises) << 1
        rises, falls = (down | (level | up) ^ every) & every, level & up & every
    return len(b) + rises.bit_count() - falls.bit_count()


def lcs_length(a: str, b: str) -> int:
    places, every = _places(a), (1 << len(a)) - 1
    level = every
    for letter in b:
        matches = level & places.get(letter, 0)
        level = (level + matches | level - matches) & every
    return len(a) - level.bit_count()
