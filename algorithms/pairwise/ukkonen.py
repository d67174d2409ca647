"""Ukkonen's method for a batch of pairs: many edits a launch, and a wide front on every core."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import portable as pt

from .kernels.fronts import ABANDONED, UNSOLVED, advance
from .pace import LAUNCH_TIME, Pace
from .schedule import power_of_two
from .text import Text

if TYPE_CHECKING:
    from .schedule import Table

CELL_TIME, STEP_TIME = 2.0, 10.0  # nanoseconds for a diagonal of a front, and for a front
_TEAM_SIZE = 256
_SHORTEST_SHARE = 512  # of a front. With less, a launch would cost more than its team saves.


def _next_launch(edits: int, widest: int, teams: int, capacity: int) -> tuple[int, int]:
    """The steps to take, and the teams that share a front. Their halos add an eighth at most."""
    alone = min(2 * _SHORTEST_SHARE if teams > 1 else capacity, capacity // 2)
    if widest <= alone:
        return (capacity - widest) // 2, 1
    if 2 * edits + 64 < alone:
        return alone // 2 - edits, 1
    width = min(2 * edits + 1, widest)
    shares = max(
        min(teams, width // _SHORTEST_SHARE),
        -(-width // (teams * capacity // 2)) * teams if width > capacity // 2 else 1,
    )
    return max(width // shares // 8, 1), shares


def furthest_points(
    text: Text, pairs: Table, limits: Table, substitutes: bool, pace: Pace, *, patient: bool
) -> Table:
    """Each pair's distance, `UNSOLVED` if that is over its limit, or `ABANDONED`.

    Unless it is `patient`, it abandons a pair whose long runs of matches are on many diagonals.
    """
    count, backend = len(pairs), pace.backend
    slack = limits - abs(pairs[:, 1] - pairs[:, 3])
    table = np.empty((count, 5), np.int64)
    table[:, :4], table[:, 4] = pairs, limits if substitutes else limits - (slack & 1)
    most_edits, widest, longest = int(limits.max()), int(slack.max()) + 1, int(pairs[:, 1].max())
    capacity = min(power_of_two(backend.scratch_bytes / 8 - 2), 1 << 14)
    teams = -(-pace.workers // count)

    distances = pt.View(np.full(count, UNSOLVED, np.int32), label="distances")
    on_device, edits = pt.View(table, label="pairs"), 0
    old = new = pt.View.empty((count, 0), pt.int32)
    pace.expect(count * widest * (most_edits - widest / 2) * CELL_TIME)
    while True:
        steps, shares = _next_launch(edits, widest, teams, capacity)
        width = min(2 * (edits + steps), widest)
        affordable = LAUNCH_TIME * pace.workers / (count * (width * CELL_TIME + STEP_TIME))
        steps = min(steps, max(int(affordable), 16), most_edits + 1 - edits)
        is_last = edits + steps > most_edits
        if not is_last and new.shape[1] < width:
            new = pt.View.empty((count, min(2 * width, widest)), pt.int32, label="fronts")
        allowance = 2**62 if patient else steps * width // shares + longest // 4
        pt.parallel_for(
            pt.TeamPolicy(count * shares, _TEAM_SIZE), advance, text.letters, on_device, distances,
            (old, new), edits, steps, shares, allowance, capacity, substitutes,
        )  # fmt: skip
        found = distances.numpy()
        pace.spend(count * steps * width * CELL_TIME)
        if is_last or found.max() <= ABANDONED:
            return found.astype(np.int64)
        old, new, edits = new, old, edits + steps
