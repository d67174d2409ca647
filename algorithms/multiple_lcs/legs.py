# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The ants' walks in several launches, for a GPU whose watchdog would end a long one."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import portable as pt

from . import watchdog
from .instance import WARP, Instance
from .kernels.ants import DRAWS, Ants, World, construct, new_ant, walk


# It is right for the reasons that `construct` is.
@pt.kernel(checked=False)
def construct_leg(team, ants, world, paused, first_ant, steps, lanes: pt.Const[int]):
    """Take only some steps. An ant that has finished finds that out again in one."""
    ant, length = new_ant(team, ants, world, first_ant + team.league_rank), pt.int64(0)
    if steps[0] > 0:
        for string in team.range(len(ant.rows)):
            ant.rows[string] = paused[team.league_rank, string]
        length = pt.int64(ants.lengths[ant.colony, ant.number])
    trail = ants.trails[ant.colony, ant.number]
    length = walk(team, ant, trail, length, world, pt.int64(steps[0]), steps[1], lanes)
    ants.lengths[ant.colony, ant.number] = length
    for string in team.range(len(ant.rows)):
        paused[team.league_rank, string] = ant.rows[string]


def construction(instance: Instance, ants: Ants, world: World) -> Callable[[], None]:
    """What walks every ant: in one launch or, where that could take too long, in several."""
    count, lanes, window = ants.lengths.size, instance.lanes, world.rules.window
    # A member prices its strings' letters, joins the members' prices, and scans the window.
    reads = -(-instance.count // WARP) * lanes + WARP + min(window, instance.longest)
    legs = watchdog.legs(instance.backend, instance.longest + 1, reads, DRAWS)
    batches = watchdog.batches(instance.backend, count, len(legs[0]) * reads * WARP)
    if len(legs) == len(batches) == 1:
        return pt.prepare(pt.TeamPolicy(count, WARP), construct, ants, world, lanes)
    paused = pt.View.empty((len(batches[0]), instance.count), pt.uint32, label="paused ants")

    def in_legs() -> None:
        for batch, steps in itertools.product(batches, legs):
            leg = paused, batch.start, (steps.start, steps.stop)
            pt.parallel_for(
                pt.TeamPolicy(len(batch), WARP), construct_leg, ants, world, *leg, lanes
            )

    return in_legs
