# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Ant construction: each ant spells a common subsequence, letter by letter.

An ant walks along one string, and has a place in every string. From the next `window` letters of
its own it takes the candidate j by the weight

    tau[j] ** alpha * eta(letter[j]) ** beta,    eta(c) = 1 / sum over strings of skip(c) * unit,

where `skip(c)` is how far off the next c ends. It takes the heaviest (exploits), draws one in
proportion to the weights (explores), or passes the window by. A step costs strings x letters
table reads, and `window` weights.

`skips[row * lanes + letter]` is that skip, or 0 if the letter does not occur again. It is narrower
than `following`, so that more of it stays in the cache. The sum in eta, which is the letter's
*price*, is of integers, so a team may add it in any order.
"""

from typing import Any, NamedTuple

import portable as pt

from .tables import dead_row

NO_PRICE = 2**31 - 1  # for a letter that some string has run out of
FAINTEST = 1e-15  # of a weight's two factors, so that no product is denormal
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


class World(NamedTuple):
    """All that ants read. In the text, a letter that some string lacks is `lanes`."""

    pheromone_alpha: pt.View  # tau ** alpha, by colony and row
    heuristic: Heuristic
    strings: Strings
    rules: Rules
    seed: pt.uint64
    first_colony: int  # the number of colony 0 among those of all ranks
    iterations: pt.View  # that each colony has done


class Ant(NamedTuple):
    colony: int
    number: int
    stream: int  # with `counter`, it names the ant's random numbers
    counter: int
    string: int  # the one that it walks along
    rows: pt.View  # its place in every string, in scratch


@pt.kernel
def measure_skips(row, letter, skips, following):
    after = following[row, letter]
    skips[row, letter] = after - row if after != dead_row(following) else 0


@pt.func
def join_prices(team, prices, kept: pt.Const[int], rows: pt.Const[int], lanes: pt.Const[int]):
    """Add the first `rows` into the first `kept`."""
    for member, letter in team.range((kept, lanes)):
        total = prices[member, letter]
        for other in range(member + kept, rows, kept):
            total = min(total + prices[other, letter], NO_PRICE)
        prices[member, letter] = total


@pt.func
def price_if_present(total, least_skip):
    """`total`, or `NO_PRICE` if a skip was 0. The least skip is 0 or 1, and `total` has 31 bits.

    So the least less one is all ones or 0, and half of that is `NO_PRICE` or 0. It needs no branch.
    """
    return total | (pt.uint32(least_skip) - 1) >> 1


@pt.func
def move_and_price(team, prices, rows, heuristic, taken, lanes: pt.Const[int]):
    """Move past the letter that is `taken`, if there is one. Then price every letter."""
    skips, units, ends = heuristic
    for member in team.range(team.team_size):
        totals, least = pt.local(lanes, pt.uint32), pt.local(lanes, skips.dtype)
        for letter in range(lanes):
            least[letter] = 1
        for string in pt.scalar_range(member, len(rows), team.team_size):
            row = pt.int64(rows[string])
            if taken is not None:
                row += skips[row * lanes + taken]
                rows[string] = row
            unit = units[ends[string] - row]
            for letter in range(lanes):
                totals[letter] += unit * skips[row * lanes + letter]
            for letter in range(lanes):
                least[letter] = min(least[letter], skips[row * lanes + letter])
        for letter in range(lanes):
            prices[member, letter] = price_if_present(totals[letter], least[letter])
    if team.team_size > 1:
        joiners = max(team.team_size // lanes, 1)  # for each letter
        join_prices(team, prices, joiners, team.team_size, lanes)
        if joiners > 1:
            join_prices(team, prices, 1, joiners, lanes)


@pt.func
def rate_letters(team, heuristic_beta, prices, beta, lanes: pt.Const[int]):
    """Eta to the power beta, but for a common factor. `beta` is None for a square."""
    if beta is not None:
        lowest = pt.float32(min(prices[letter] for letter in range(lanes)))
    for letter in team.range(lanes):
        price = pt.float32(pt.int32(prices[letter]))
        power = 1 / (price * price) if beta is None else pt.pow(lowest / price, beta) + FAINTEST
        heuristic_beta[letter] = power * pt.float32(prices[letter] < NO_PRICE)


class Weights(NamedTuple):
    pheromone_alpha: pt.View  # by row
    heuristic_beta: pt.View  # by letter
    text: pt.View

    @pt.func
    def of(self, row):
        return self.pheromone_alpha[row] * self.heuristic_beta[self.text[row]]


@pt.func
def ranked(weights, row):
    """An integer that is greatest for the heaviest row, and among equals for the first.

    Floats from 0 up are in the order of their bits. So a maximum of these needs no branch.
    """
    return (pt.int64(pt.bitcast(weights.of(row), pt.uint32)) << 32) - row


@pt.func
def row_of(rank):
    return -rank & 0xFFFFFFFF


@pt.func
def heaviest(team, weights, first, end):
    """The first such candidate, or -1 if none has any weight."""
    best = 0
    if team.team_size > 1:
        best = max((ranked(weights, row) for row in team.range(first, end)), default=0)
    else:
        for row in pt.scalar_range(first, end):
            best = max(best, ranked(weights, row))
    return row_of(best) if best > 0 else -1


@pt.func
def by_roulette(weights, first, end, draw):
    goal = draw * sum(weights.of(row) for row in range(first, end))
    chosen, passed = -1, pt.float32(0)
    for row in range(first, end):
        if passed <= goal and weights.of(row) > 0:
            chosen = row
        passed += weights.of(row)
    return chosen


@pt.func
def below(bits, count):
    """A number below `count`, from the upper half of random bits: that is a fraction of 2 ** 32."""
    return pt.int64(bits >> 32) * count >> 32


@pt.func
def fraction(bits):
    """One below 1, from the lowest 24 bits, which a float32 holds exactly."""
    return pt.float32(bits & 0xFFFFFF) / 2**24


@pt.func
def new_ant(team, ants, world, rank):
    """The ant of that rank among all colonies' ants, at the start of every string."""
    colony, number = divmod(rank, ants.lengths.shape[1])
    stream = (world.first_colony + colony) << 32 | number
    counter, starts = (world.iterations[colony] + 1) << 32, world.strings.starts
    rows = team.scratch(len(starts) - 1, pt.uint32)
    for string in team.range(len(rows)):
        rows[string] = starts[string]
    own = below(pt.random_bits(world.seed, stream, counter), len(rows))
    return Ant(colony, number, stream, counter, own, rows)


@pt.func
def walk(team, ant, trail, length, world, step, last_step, lanes: pt.Const[int]):
    """Take the steps up to `last_step`, which may be None, or until no letter is left.

    The trail has `length` letters so far. Gives its new length.
    """
    (text, starts), rules, rows = world.strings, world.rules, ant.rows
    heuristic_beta = team.scratch(lanes + 1, pt.float32)
    prices = team.scratch((team.team_size, lanes), pt.uint32)
    draws = team.scratch(DRAWS, pt.uint64)
    weights = Weights(world.pheromone_alpha[ant.colony], heuristic_beta, text)
    here, end = pt.int64(rows[ant.string]), starts[ant.string + 1] - 1
    heuristic_beta[lanes] = 0
    move_and_price(team, prices, rows, world.heuristic, None, lanes)
    while last_step is None or step < last_step:
        rate_letters(team, heuristic_beta, prices[0], rules.beta, lanes)
        for ahead in team.range(DRAWS if step % DRAWS == 0 else 0):
            draws[ahead] = pt.random_bits(world.seed, ant.stream, ant.counter + 1 + step + ahead)
        bits, last, chosen = draws[step % DRAWS], min(here + rules.window, end), -1
        step += 1
        if bits >> 32 < rules.exploit_below:
            chosen = heaviest(team, weights, here, last)
        elif bits >> 32 < rules.explore_below:
            chosen = by_roulette(weights, here, last, fraction(bits))
        if chosen >= 0:
            move_and_price(team, prices, rows, world.heuristic, pt.int64(text[chosen]), lanes)
            trail[length] = here = pt.int64(rows[ant.string])
            length += 1
        elif min(prices[0, letter] for letter in range(lanes)) == NO_PRICE:
            break
        else:
            rows[ant.string] = here = last
            move_and_price(team, prices, rows, world.heuristic, None, lanes)
    return length


# Checks take 40% longer. A string's row starts at the string's start, and moves only by the skip to
# a letter that every string still has, or to at most its own end. So it stays inside its string,
# which `skips`, the pheromones and `text` cover, and `units` covers the longest. `text` has no
# letter above `lanes`, and that one is never chosen. Each letter moves every row, so a trail is no
# longer than the shortest string. Teams write only their own ant's elements.
@pt.kernel(checked=False)
def construct(team, ants, world, lanes: pt.Const[int]):
    """A team is one ant."""
    ant = new_ant(team, ants, world, team.league_rank)
    trail = ants.trails[ant.colony, ant.number]
    length = walk(team, ant, trail, pt.int64(0), world, pt.int64(0), None, lanes)
    ants.lengths[ant.colony, ant.number] = length
