# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The ant colony: building solutions, and laying pheromone.

`skips[row * lanes + letter]` is how far off that letter's next occurrence ends, or 0 if there is
none. It is narrower than `following`, so that more of it stays in the cache. The heuristic is a sum
of integers, so a team may add them in any order.
"""

from typing import Any, NamedTuple

import portable as pt

from .tables import chunk, dead_row

NO_PRICE = 2**31 - 1  # for a letter that some string has run out of
_FAINTEST = 1e-15  # of a weight's two factors, so that no product is denormal
MOST_STRINGS = 16  # of a team that lays pheromone
DRAWS = 64  # random numbers that are made at a time


class Heuristic(NamedTuple):
    skips: pt.View
    units: pt.View  # what a skipped letter costs, by the letters left in its string
    ends: pt.View  # each string's last row


class Strings(NamedTuple):
    text: pt.View
    starts: pt.View


class Ants(NamedTuple):
    """By colony and ant."""

    trails: pt.View  # its row, in the string that it walks along, after each letter
    lengths: pt.View


class Rules(NamedTuple):
    window: int  # the candidates that an ant looks at
    beta: Any  # the heuristic's exponent, or None for a square
    exploit_below: int  # of a draw of 32 bits
    explore_below: int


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


class Leg(NamedTuple):
    """The ants from `first_ant` on take only some steps, and keep their rows for the next leg."""

    paused: pt.View
    first_ant: int
    first_step: int
    last_step: int


@pt.kernel
def measure_skips(row, letter, skips, following):
    after = following[row, letter]
    skips[row, letter] = after - row if after != dead_row(following) else 0


@pt.func
def join_prices(team, prices, kept: pt.Const[int], rows: pt.Const[int], lanes: pt.Const[int]):
    """Add the first `rows` into the first `kept`."""
    for member, each in team.range((kept, lanes)):
        total = prices[member, each]
        for other in range(member + kept, rows, kept):
            total = min(total + prices[other, each], NO_PRICE)
        prices[member, each] = total


@pt.func
def move_and_price(team, prices, rows, heuristic, letter, lanes: pt.Const[int]):
    """Take the letter, if there is one. Then price each: the sum of its skips, in units."""
    skips, units, ends = heuristic
    for member in team.range(team.team_size):
        sums, least = pt.local(lanes, pt.uint32), pt.local(lanes, skips.dtype)
        for each in range(lanes):
            least[each] = 1
        for string in pt.scalar_range(member, len(rows), team.team_size):
            row = pt.int64(rows[string])
            if letter is not None:
                row += skips[row * lanes + letter]
                rows[string] = row
            unit = units[ends[string] - row]
            for each in range(lanes):
                sums[each] += unit * skips[row * lanes + each]
            for each in range(lanes):
                least[each] = min(least[each], skips[row * lanes + each])
        for each in range(lanes):
            prices[member, each] = sums[each] | (pt.uint32(least[each]) - 1) >> 1
    if team.team_size > 1:
        joiners = max(team.team_size // lanes, 1)  # for each letter
        join_prices(team, prices, joiners, team.team_size, lanes)
        if joiners > 1:
            join_prices(team, prices, 1, joiners, lanes)


@pt.func
def rate_letters(team, appeal, prices, beta, lanes: pt.Const[int]):
    """The heuristic to the power beta, but for a common factor. `beta` is None for a square."""
    if beta is not None:
        lowest = pt.float32(min(prices[each] for each in range(lanes)))
    for each in team.range(lanes):
        price = pt.float32(pt.int32(prices[each]))
        power = 1 / (price * price) if beta is None else pt.pow(lowest / price, beta) + _FAINTEST
        appeal[each] = power * pt.float32(prices[each] < NO_PRICE)


@pt.func
def weight(row, lure, appeal, text):
    return lure[row] * appeal[text[row]]


@pt.func
def ranked(row, lure, appeal, text):
    """The weight's bits above the row, so that there is no branch to mispredict."""
    return (pt.int64(pt.bitcast(weight(row, lure, appeal, text), pt.uint32)) << 32) - row


@pt.func
def heaviest(team, first, end, lure, appeal, text):
    """The first such candidate, or -1 if none fits."""
    best = 0
    if team.team_size > 1:
        best = max(best, max(ranked(row, lure, appeal, text) for row in team.range(first, end)))
    else:
        for row in pt.scalar_range(first, end):
            best = max(best, ranked(row, lure, appeal, text))
    return -best & 0xFFFFFFFF if best else -1


@pt.func
def by_roulette(first, end, lure, appeal, text, draw):
    goal = draw * sum(weight(row, lure, appeal, text) for row in range(first, end))
    chosen, passed = -1, pt.float32(0)
    for row in range(first, end):
        if passed <= goal and weight(row, lure, appeal, text) > 0:
            chosen = row
        passed += weight(row, lure, appeal, text)
    return chosen


# Checks take 40% longer. A string's row starts at the string's start, and moves only by the skip to
# a letter that every string still has, or to at most its own end. So it stays inside its string,
# which `skips`, `lures` and `text` cover, and `units` covers the longest. `text` has no letter
# above `lanes`, and that one is never chosen. Each letter moves every row, so a trail is no longer
# than the shortest string. Teams write only their own ant's elements.
@pt.kernel(checked=False)
def construct(
    team,
    ants,
    lures,
    heuristic,
    strings,
    rules,
    seed,
    first_colony,
    iterations,
    lanes: pt.Const[int],
    leg,
):
    """One ant walks along a random string.

    `lures` are the pheromones to the power alpha. In the text, a foreign letter is `lanes`.
    `leg` may be None. An ant that finished in an earlier one finds that out again in one step.
    """
    (trails, lengths), (text, starts) = ants, strings
    first_ant, step = (0, 0) if leg is None else (leg.first_ant, leg.first_step)
    colony, ant = divmod(first_ant + team.league_rank, lengths.shape[1])
    stream, counter = (first_colony + colony) << 32 | ant, (iterations[colony] + 1) << 32
    trail, lure, count = trails[colony, ant], lures[colony], len(starts) - 1
    own = pt.int64(pt.random_bits(seed, stream, counter) >> 32) * count >> 32
    rows, appeal = team.scratch(count, pt.uint32), team.scratch(lanes + 1, pt.float32)
    prices, draws = (
        team.scratch((team.team_size, lanes), pt.uint32),
        team.scratch(DRAWS, pt.uint64),
    )
    for string in team.range(count):
        rows[string] = starts[string]
    length, here, end = pt.int64(0), starts[own], starts[own + 1] - 1
    if leg is not None and step > 0:
        for string in team.range(count):
            rows[string] = leg.paused[team.league_rank, string]
        length, here = pt.int64(lengths[colony, ant]), pt.int64(rows[own])
    appeal[lanes] = 0
    move_and_price(team, prices, rows, heuristic, None, lanes)
    while True:
        if leg is not None and step == leg.last_step:
            break
        rate_letters(team, appeal, prices[0], rules.beta, lanes)
        for ahead in team.range(DRAWS if step % DRAWS == 0 else 0):
            draws[ahead] = pt.random_bits(seed, stream, counter + 1 + step + ahead)
        bits, last, chosen = draws[step % DRAWS], min(here + rules.window, end), -1
        step += 1
        if bits >> 32 < rules.exploit_below:
            chosen = heaviest(team, here, last, lure, appeal, text)
        elif bits >> 32 < rules.explore_below:
            chosen = by_roulette(
                here, last, lure, appeal, text, pt.float32(bits & 0xFFFFFF) / 2**24
            )
        if chosen < 0:
            if min(prices[0, each] for each in range(lanes)) == NO_PRICE:
                break
            rows[own] = here = last
            move_and_price(team, prices, rows, heuristic, None, lanes)
        else:
            move_and_price(team, prices, rows, heuristic, pt.int64(text[chosen]), lanes)
            trail[length] = here = pt.int64(rows[own])
            length += 1
    lengths[colony, ant] = length
    if leg is not None:
        for string in team.range(count):
            leg.paused[team.league_rank, string] = rows[string]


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
        (lengths[colony, each] for each in team.range(lengths.shape[1])), reducer=pt.MaxLoc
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
def raise_to(colony, row, lures, pheromones, alpha):
    lures[colony, row] = max(pt.pow(pheromones[colony, row], alpha), _FAINTEST)


@pt.kernel
def spell_best(team, spelling, best, text):
    """The best solution of these colonies. Ties go to the first."""
    length, colony = team.reduce(
        (best.lengths[each, 0] for each in team.range(len(best.rows))), reducer=pt.MaxLoc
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
