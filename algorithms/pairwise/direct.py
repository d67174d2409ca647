"""Short pairs, for which choosing a method would take longer than the whole table does."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt

from .kernels.short import one_distance, short_alignments
from .throttle import Throttle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .schedule import Table

LONGEST = 1024
_ONE_TEAM, _TEAM_SIZE = pt.TeamPolicy(1, 32), 32
_WORD_TIME = 4  # nanoseconds


def as_short_bytes(sequence: Any) -> NDArray[np.uint8] | None:
    """None unless it is a short string whose letters are bytes as they stand."""
    kind = type(sequence)
    if kind is str:
        if 0 < len(sequence) <= LONGEST and sequence.isascii():
            return np.frombuffer(sequence.encode(), np.uint8)
    elif kind is bytes and 0 < len(sequence) <= LONGEST:
        return np.frombuffer(sequence, np.uint8)
    return None


def distance(a: NDArray[np.uint8], b: NDArray[np.uint8], backend: Any) -> int:
    return int(pt.parallel_reduce(_ONE_TEAM, one_distance, a, b, LONGEST, backend=backend))


def _spelled(cigars: NDArray[np.uint8], found: Table, ends: list[int]) -> list[tuple[int, str]]:
    text, numbers = cigars.tobytes().decode("latin-1"), found.tolist()
    return [
        (cost, text[start:end])
        for cost, start, end in zip(numbers[::2], numbers[1::2], ends, strict=True)
    ]


def alignment(a: NDArray[np.uint8], b: NDArray[np.uint8], backend: Any) -> tuple[int, str]:
    rows, columns = len(a), len(b)
    cigars, found = np.empty(2 * (rows + columns), np.uint8), np.empty(2, np.int64)
    text, pair = np.concatenate((a, b)), np.array([0, rows, rows, columns, len(cigars)])
    arguments = text, pair, cigars, found, -(-rows // 64) * columns, LONGEST
    pt.parallel_for(_ONE_TEAM, short_alignments, 0, *arguments, backend=backend)
    return _spelled(cigars, found, [len(cigars)])[0]


def alignments(text: pt.View, pairs: Table, throttle: Throttle) -> list[tuple[int, str]]:
    """Each row of `pairs` has the start and the length of a, and then of b."""
    rows, columns = pairs[:, 1], pairs[:, 3]
    ends, words = 2 * (rows + columns).cumsum(), (rows + 63 >> 6) * columns
    cigars, found = pt.View.empty(int(ends[-1]), pt.uint8), pt.View.empty(2 * len(pairs), pt.int64)
    table, time = (
        pt.View(np.column_stack([pairs, ends]).ravel()),
        float(words.mean()) * _WORD_TIME + 500,
    )
    throttle.launch(
        short_alignments,
        len(pairs),
        _TEAM_SIZE,
        time,
        text,
        table,
        cigars,
        found,
        int(words.max()),
        LONGEST,
    )
    return _spelled(cigars.numpy(), found.numpy(), ends.tolist())
