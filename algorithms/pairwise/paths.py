"""The edits of a best path in linear memory, by Hirschberg's halving, a whole level at a time.

Of all best paths this is the one furthest up and right: it takes letters of b as early as it can.
So neither the points at which it is cut nor the size of the leaves change the result.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import portable as pt
from portable.algorithms.records import as_records

from . import ukkonen
from .halves import SWEEP_START_TIME, Halves
from .kernels.fronts import INSERTION, Leaf, list_edits
from .schedule import power_of_two

if TYPE_CHECKING:
    from .schedule import Table

# The columns of a table of segments, which are the numbers of a `Leaf`.
A_START, A_LENGTH, B_START, B_LENGTH, COST, PLACE = range(6)
_LEAF_CELLS = 1 << 16
_SMALL_LEAF_CELLS = 1 << 12
_BAND_STEP_TIME = 60  # nanoseconds for a column of a narrow band
_TEAM_SIZE = 64


def _cut(segments: Table, meetings: Table) -> Table:
    cost, a_letters, b_letters, first_cost = meetings.T
    first, second = segments.copy(), segments.copy()
    first[:, A_LENGTH], first[:, B_LENGTH], first[:, COST] = a_letters, b_letters, first_cost
    second[:, [A_START, B_START, PLACE]] += meetings[:, 1:]
    second[:, [A_LENGTH, B_LENGTH]] -= meetings[:, 1:3]
    second[:, COST] = cost - first_cost
    return np.concatenate([first, second])


def _front_cells(segments: Table) -> Table:
    cost, gaps = segments[:, COST], abs(segments[:, A_LENGTH] - segments[:, B_LENGTH])
    cells: Table = (cost + 1) * (cost - gaps + 5)
    return cells


def find_edits(engine: Halves, distance: int, meeting: Table | None) -> Table:
    """The edits in order, each as 4 * (the letters of a before it) + its kind.

    The text has two sequences. `meeting` is that of the whole pair, if it is known already.
    """
    segments = np.array([[*engine.text.pairs()[0], distance, 0]])
    edits = edits_of(engine, segments if meeting is None else _cut(segments, meeting), distance)
    found: Table = edits.numpy() - 4 * segments[0, A_START]
    return found


def edits_of(engine: Halves, segments: Table, count: int) -> pt.View:
    """Of any segments, with so many edits in all. Their letters count from the text's start."""
    throttle, is_banded, leaves = engine.throttle, engine.unit > 1, []
    room = min(power_of_two(throttle.backend.scratch_bytes / 4), _LEAF_CELLS)
    while True:
        segments = segments[segments[:, COST] > 0]
        lengths = segments[:, [A_LENGTH, B_LENGTH]]
        shorter, longer = lengths.min(axis=1), lengths.max(axis=1)
        if is_banded:
            cut_time = longer * _BAND_STEP_TIME + 2 * SWEEP_START_TIME / max(len(segments), 1)
            small = _front_cells(segments) <= np.minimum(
                cut_time / ukkonen.CELL_TIME + _SMALL_LEAF_CELLS, room
            )
        else:
            small = (shorter + longer) * (2 * shorter + 1) <= _SMALL_LEAF_CELLS
        small |= shorter < 2
        leaves.append(segments[small])
        segments = segments[~small]
        if not len(segments):
            break
        across = np.minimum(segments[:, COST], shorter[~small]) if is_banded else shorter[~small]
        throttle.expect(
            2
            * float(across @ longer[~small])
            * (throttle.bit_time if is_banded else throttle.cell_time)
        )
        segments = _cut(segments, engine.meet(segments[:, :COST], segments[:, COST]))

    every, edits = np.concatenate(leaves), pt.View.empty(count, pt.int64, label="edits")
    fits = _front_cells(every) <= room
    for group in (every[fits], every[~fits]):
        if len(group):
            cells = _front_cells(group)
            time, size = float(cells.mean()) * ukkonen.CELL_TIME, max(int(cells.max()), room)
            arguments = (
                engine.text.letters,
                as_records(group, Leaf, "leaves"),
                edits,
                int(engine.substitutes),
                size,
            )
            throttle.launch(list_edits, len(group), _TEAM_SIZE, time, *arguments)
    return edits


def inserted(edits: Table) -> Table:
    """The places of the letters of a that are not aligned with one of b."""
    return np.extract(edits & 3 == INSERTION, edits >> 2)
