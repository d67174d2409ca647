"""A table of k-mers by one of the methods of `pattern_frequencies`, in memory."""

from __future__ import annotations

import numpy as np

import portable as pt

from .batches import BREAK, Windows, batches
from .frequencies import Progress, pattern_frequencies
from .kernels.tables import zero_repeats
from .kernels.windows import PREFIX_BITS, spell_window
from .keys import AS_DNA, COMPLEMENTS, Kind
from .table import Table


def searched_table(
    letters: bytes, kind: Kind, method: str, progress: Progress
) -> tuple[Table, int]:
    """For letters with a break between records. It also gives the windows that are skipped."""
    letters, count = letters.translate(AS_DNA), max(len(letters) - kind.k + 1, 0)
    other_strand = BREAK + letters[::-1].translate(COMPLEMENTS) if kind.canonical else b""
    frequencies = pattern_frequencies(letters + other_strand, kind.k, method, progress=progress)
    [batch] = batches([letters], len(letters), kind)
    windows, table = Windows(batch, kind, PREFIX_BITS), Table.empty(count, kind.words)
    pt.parallel_for(
        count, spell_window, table.keys, table.counts, pt.View(np.pad(frequencies, (0, 1))),
        windows.text, kind.k, kind.words, kind.canonical,
    )  # fmt: skip
    table = table.at_least(1)
    table.sort()
    pt.parallel_for(len(table), zero_repeats, table.counts, table.keys)
    return table.at_least(1), windows.skipped
