"""`alignments`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, paired

from .. import direct
from ..cigar import as_cigars
from ..distance import Alignment
from ..halves import BitParallel
from ..paths import edits_of
from ..schedule import batches
from ..search import search_many
from ..text import Text, lengths_of
from ..throttle import Progress, Throttle

if TYPE_CHECKING:
    from ..schedule import Table

_BATCH_LETTERS = 1 << 22


def _by_halving(text: Text, pairs: Table, throttle: Throttle) -> list[tuple[int, str]]:
    engine = BitParallel(text, throttle, True)
    distances = search_many(engine, pairs, None)
    ends = distances.cumsum()
    edits = edits_of(engine, np.column_stack([pairs, distances, ends - distances]), int(ends[-1]))
    return list(zip(distances.tolist(), as_cigars(edits, distances, pairs[:, :2]), strict=True))


def _of_batch(text: Text, throttle: Throttle) -> list[Alignment]:
    count = len(text.lengths) // 2
    pairs = text.pairs(slice(count), slice(count, 2 * count))
    is_short = (pairs[:, 1::2].max(axis=1) <= direct.LONGEST) & (text.letters.dtype == np.uint8)
    short = iter(
        direct.alignments(text.letters, pairs[is_short], throttle) if is_short.any() else ()
    )
    long = iter(() if is_short.all() else _by_halving(text, pairs[~is_short], throttle))
    return [Alignment._make(next(short if fits else long)) for fits in is_short.tolist()]


def alignments(
    firsts: Sequence[Letters],
    seconds: Sequence[Letters],
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> list[Alignment]:
    """Find what `align` would give for each of many pairs, far sooner than a call for each would.

    Args:
        firsts: The first sequence of each pair.
        seconds: The second of each.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        An `Alignment` for each pair.

    Raises:
        ArgumentError: The two lists differ in length, or a sequence is not valid.

    Example:
        >>> from portable.algorithms import alignments
        >>> alignments(["ACGT", "AAAA"], ["AGT", "AAAA"])
        [Alignment(distance=1, cigar='1=1I2='), Alignment(distance=0, cigar='4=')]
    """
    every = paired(firsts, seconds).sequences
    a, b, (rows, columns) = (
        every[: len(every) // 2],
        every[len(every) // 2 :],
        lengths_of(every).reshape(2, -1),
    )
    found: list[Alignment] = []
    with pt.use(backend):
        throttle = Throttle(progress, traces=True)
        throttle.expect(float(rows @ np.minimum(columns, direct.LONGEST)) * throttle.bit_time)
        for part in batches(rows + columns, _BATCH_LETTERS):
            found += _of_batch(Text(a[part] + b[part]), throttle)
        throttle.finish()
    return found
