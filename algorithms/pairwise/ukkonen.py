"""Ukkonen's method for a batch of pairs: many edits a launch, and a wide front on every core."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.records import as_records
from portable.algorithms.sizes import FRONT_TEAM

from .kernels.fronts import ABANDONED, UNSOLVED, Pair, advance
from .schedule import power_of_two
from .text import Text
from .throttle import LAUNCH_TIME, Throttle

if TYPE_CHECKING:
    from .schedule import Table

CELL_TIME, STEP_TIME = 3.5, 50.0  # nanoseconds for a diagonal of a front, and for a front
_SHORTEST_SHARE = 512  # of a front. With less, a launch would cost more than its team saves.


@functools.cache
def _facts(backend: pt.Backend) -> tuple[int, pt.View]:
    """The diagonals that a team's scratch holds, and a stand-in for a front that is not kept."""
    capacity = min(power_of_two((backend.scratch_bytes - 256) / 8), 1 << 14)
    return capacity, pt.View.empty((1, 0), pt.int32, backend)


def _next_launch(edits: int, widest: int, teams: int, capacity: int) -> tuple[int, int]:
    """The steps to take, and the teams that share a front. Their halos add an eighth at most."""
    room = capacity // 2
    alone = min(2 * _SHORTEST_SHARE, room) if teams > 1 else room
    if widest <= alone:
        return (capacity - widest) // 2, 1
    if 2 * edits < alone - alone // 16:
        return alone // 2 - edits, 1
    width = min(2 * edits + 1, widest)
    shares = min(teams, max(round(width / _SHORTEST_SHARE), 1))
    shares *= -(-width // (shares * room))
    return max(width // shares // 8, 1), shares


def furthest_points(
    text: Text,
    table: Any,
    extremes: tuple[int, int, int],
    substitutes: bool,
    patient: bool,
    throttle: Throttle,
) -> Table:
    """Each pair's distance, or `ABANDONED`, or `UNSOLVED`; and the rows that those last reached.

    `table` has the pairs with their limits. `extremes` are its largest limit, its widest front and
    its longest sequence. Unless it is `patient`, it abandons a pair that has long runs of matches
    on many diagonals, which make the method slow.
    """
    (most_edits, widest, longest), count = extremes, len(table)
    capacity, unkept = _facts(throttle.backend)
    teams, team_size, next_look = -(-throttle.workers // count), FRONT_TEAM.chosen(), 0
    outcomes = pt.View(np.full((2, count), UNSOLVED, np.int32), label="outcomes")
    pairs, old, new, edits = as_records(table, Pair, "pairs"), unkept, unkept, 0
    throttle.expect(count * widest * (most_edits - widest / 2) * CELL_TIME)
    while True:
        steps, shares = _next_launch(edits, widest, teams, capacity)
        width = min(2 * (edits + steps), widest)
        affordable = LAUNCH_TIME * throttle.workers / (count * (width * CELL_TIME + STEP_TIME))
        steps = min(steps, max(int(affordable), 16), most_edits + 1 - edits)
        is_last = edits + steps > most_edits
        if not is_last and new.shape[1] < width:
            new = pt.View.empty((count, min(2 * width, widest)), pt.int32, label="fronts")
        allowance = 2**62 if patient else 8 * steps * width // shares + 2 * longest
        pt.parallel_for(
            pt.TeamPolicy(count * shares, team_size), advance, text.letters, pairs, outcomes,
            old, new, edits, steps, shares, int(substitutes), allowance, capacity,
        )  # fmt: skip
        old, new, edits = new, old, edits + steps
        if is_last or edits >= next_look:  # a look waits, and a launch for solved pairs is quick
            found, next_look = outcomes.numpy(), edits + edits // 4
            if is_last or found[0].max() <= ABANDONED:
                return found
        throttle.spend(count * steps * width * CELL_TIME)
