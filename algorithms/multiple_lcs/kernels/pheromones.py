# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The pheromone update, and each colony's best solution.

    tau[j] = clamp((1 - rho) * tau[j] + sum over solutions that use j of share * length)

The solutions are the colony's best so far and this iteration's best. An update costs two passes
over a colony's pheromones, and two deposits for each letter of each string.
"""

from typing import NamedTuple

import portable as pt

from .ants import FAINTEST
from .tables import chunk

MOST_STRINGS = 16  # of a team that lays pheromone


class Rates(NamedTuple):
    kept: pt.float32  # the share that does not evaporate
    iteration_share: pt.float32
    best_share: pt.float32
    lowest: pt.float32
    highest: pt.float32


class Solutions(NamedTuple):
    """Each colony's best."""

    rows: pt.View  # by colony, step and string
    lengths: pt.View  # a copy for each of the colony's teams


class Spelling(NamedTuple):
    letters: pt.View
    size: pt.View  # of one element


# Atomics take nearly three times as long. Trails and solutions hold the rows that `construct` and
# this kernel have reached, each just after a letter of its own string. So all are inside `tau`. The
# teams of a colony have different strings, a team's iterations have different strings or steps, and
# no two steps of a solution have one row. So no element is shared.
@pt.kernel(checked=False)
def update(
    team, pheromones, best, history, iterations, ants, skips, strings, rates, lanes: pt.Const[int]
):
    """For a few strings of one colony: evaporate, deposit and clamp, and keep the best solution."""
    (trails, lengths), (text, starts) = ants, strings
    teams = team.league_size // len(pheromones)
    colony, part = divmod(team.league_rank, teams)
    first, end = chunk(part, teams, len(starts) - 1)
    tau, solution = pheromones[colony], best.rows[colony]
    length, ant = team.reduce(
        (lengths[colony, ant] for ant in team.range(lengths.shape[1])), reducer=pt.MaxLoc
    )
    trail, record = trails[colony, ant], best.lengths[colony, part]
    rows = team.scratch(2 * MOST_STRINGS, pt.uint32)

    for row in team.range(starts[first], starts[end]):
        tau[row] *= rates.kept
    walkers = min(team.team_size, MOST_STRINGS)
    for run, member in team.range((team.team_size // walkers, walkers)):
        for step in range(run, record, team.team_size // walkers):
            for string in pt.scalar_range(first + member, end, walkers):
                tau[pt.int64(solution[step, string]) - 1] += rates.best_share * pt.float32(record)
    for member in team.range(walkers):  # each step needs the row that the one before has reached
        own = -1  # the string that the ant walked along, where it may have skipped a window
        for string in range(first + member, end, walkers):
            rows[string - first] = starts[string]
            own = string if length and starts[string] < trail[0] < starts[string + 1] else own
        for step in range(length):
            reached = pt.int64(trail[step])
            letter = text[reached - 1]
            if own >= 0:
                rows[own - first] = reached - 1
            for string in pt.scalar_range(first + member, end, walkers):
                here = pt.int64(rows[string - first])
                after = here + skips[here * lanes + letter]
                rows[string - first] = after
                tau[after - 1] += rates.iteration_share * pt.float32(length)
                if length > record:
                    solution[step, string] = after
    for row in team.range(starts[first], starts[end]):
        tau[row] = min(max(tau[row], rates.lowest), rates.highest)
    best.lengths[colony, part] = max(length, record)
    if part == 0:
        history[iterations[colony] % len(history), colony] = max(length, record)
        iterations[colony] += 1


@pt.kernel
def raise_to(colony, row, pheromone_alpha, pheromones, alpha):
    pheromone_alpha[colony, row] = max(pt.pow(pheromones[colony, row], alpha), FAINTEST)


@pt.kernel
def spell_best(team, spelling, best, text):
    """The best solution of these colonies. Ties go to the first."""
    length, colony = team.reduce(
        (best.lengths[colony, 0] for colony in team.range(len(best.rows))), reducer=pt.MaxLoc
    )
    spelling.size[0] = length
    for step in team.range(length):
        spelling.letters[step] = text[best.rows[colony, step, 0] - 1]


@pt.kernel
def adopt(colony, part, best, spelling, following, starts):
    """Make these letters the best solution of each colony whose own is shorter."""
    if spelling.size[0] > best.lengths[colony, part]:
        best.lengths[colony, part] = spelling.size[0]
        for string in range(*chunk(part, best.lengths.shape[1], len(starts) - 1)):
            row = starts[string]
            for step in range(spelling.size[0]):
                row = following[row, spelling.letters[step]]
                best.rows[colony, step, string] = row
