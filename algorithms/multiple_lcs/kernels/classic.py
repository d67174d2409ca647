# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The literature's guides for beam search, which take each suffix for a random string.

`surprises[r, k]` is minus the log of the chance that k random letters fit into r.
"""

import math
from typing import NamedTuple

import portable as pt

from .beam import NO_LEADER, leader_key
from .tables import chunk

IMPOSSIBLE = 1e6  # a surprise. It is finite, since a node with few letters left is not dead.
TERMS = 16  # of a sum over k, that are taken at a time
_NEGLIGIBLE = 1e-3


class RandomStrings(NamedTuple):
    surprises: pt.View
    starts: pt.View
    focus: pt.View  # of one element: minus the fewest letters left in any string
    letters: int
    logs: pt.View | None  # as `count_letters` gives them


@pt.kernel
def fill_surprises(team, surprises, match, mismatch):
    """P(k, r) = match P(k - 1, r - 1) + (1 - match) P(k, r - 1), in logs."""
    hit, miss = -pt.log(match), min(-pt.log(mismatch), IMPOSSIBLE)
    for k in team.range(surprises.shape[1]):
        surprises[0, k] = IMPOSSIBLE if k else 0
    for r in range(1, len(surprises)):
        for k in team.range(surprises.shape[1], simd=True):
            a, b = surprises[r - 1, max(k - 1, 0)] + hit, surprises[r - 1, k] + miss
            both = min(a, b) - pt.log(1 + pt.exp(-min(abs(a - b), 30)))
            surprises[r, k] = IMPOSSIBLE if k > r else max(both, 0) if k else 0


@pt.func
def left(starts, string, row):
    return starts[string + 1] - 1 - row


@pt.func
def shortage(starts, string, row):
    return pt.float32(-left(starts, string, row))


@pt.func
def probability_cost(guide, string, row):
    """Mousavi and Tabataba's heuristic."""
    k = min(max(pt.int64(-guide.focus[0]) // guide.letters, 1), guide.surprises.shape[1] - 1)
    return guide.surprises[left(guide.starts, string, row), k]


@pt.func
def sum_over_lengths(guide, rows, node, letter, following, term, hint):
    """The sum from k = 1 of `term(k, surprise, letters)`, which falls from 1 to 0 near `hint`."""
    surprises, starts = guide.surprises, guide.starts
    start = min(max(hint - TERMS // 2, 1), surprises.shape[1] - TERMS)
    low, high, total = start, start, pt.float32(0)
    is_open_below, is_open_above = False, True
    while is_open_below or is_open_above:
        first = high if is_open_above else max(low - TERMS, 1)
        sums = pt.local(TERMS, pt.float32)
        for string in range(len(rows)):
            own = surprises[left(starts, string, following[rows[string, node], letter]), first:]
            for j in range(TERMS):
                sums[j] += own[j]
        for j in range(TERMS):
            sums[j] = term(pt.float32(first + j), sums[j], guide.letters)
        for j in range(TERMS if is_open_above else low - first):
            total += sums[j]
        if first <= low:
            low, is_open_below = first, first > 1 and sums[0] < 1 - _NEGLIGIBLE
        if is_open_above:
            high = first + TERMS
            is_open_above = sums[TERMS - 1] > _NEGLIGIBLE and high + TERMS <= surprises.shape[1]
    return total + pt.float32(low - 1)


@pt.func
def any_fits(k, surprise, letters):
    """1 - (1 - P)^(letters^k), where P is the chance that one string of k letters fits into all."""
    chance = pt.exp(-min(surprise, 30))
    rate = pt.log(-pt.log(max(1 - chance, 1e-7))) if surprise < 8 else -surprise
    return 1 - pt.exp(-pt.exp(min(max(rate + k * pt.log(pt.float32(letters)), -30), 3)))


@pt.func
def one_fits(k, surprise, letters):
    return pt.exp(-min(surprise, 30))


@pt.func
def expected_length(guide, rows, node, letter, following, hint):
    """Djukanovic, Raidl and Blum's estimate."""
    length = sum_over_lengths(guide, rows, node, letter, following, any_fits, hint)
    return length, length


@pt.kernel
def count_letters(string, logs, tally, text, starts):
    """The log of how often each letter occurs after each row."""
    end = starts[string + 1] - 1
    for letter in range(logs.shape[1]):
        logs[end, letter], tally[string, letter] = -IMPOSSIBLE, 0
    for row in range(end - 1, starts[string] - 1, -1):
        for letter in range(logs.shape[1]):
            logs[row, letter] = logs[row + 1, letter]
        tally[string, text[row]] += 1
        logs[row, text[row]] = pt.log(pt.float32(tally[string, text[row]]))


@pt.func
def frequency_blend(guide, rows, node, letter, following, hint):
    """After Nikolic and others: half a random string's expected run, and half a score of counts.

    A letter scores the geometric mean of its counts over their geometric deviation, and is
    weighted by its least count.
    """
    logs, count = guide.logs, pt.float32(len(rows))
    score, weights = pt.float32(0), pt.float32(1e-9)
    for first in range(0, logs.shape[1], 4):
        total, squares, least = (
            pt.local(4, pt.float32),
            pt.local(4, pt.float32),
            pt.local(4, pt.float32),
        )
        for j in range(4):
            least[j] = IMPOSSIBLE
        for string in range(len(rows)):
            own = logs[following[rows[string, node], letter], first:]
            for j in range(4):
                total[j] += own[j]
                squares[j] += own[j] * own[j]
                least[j] = own[j] if own[j] < least[j] else least[j]
        for j in range(4):
            if least[j] >= 0:
                mean, weight = total[j] / count, pt.exp(least[j])
                deviation = math.sqrt(max(squares[j] / count - mean * mean, 0))
                score, weights = score + weight * pt.exp(mean - deviation), weights + weight
    run = sum_over_lengths(guide, rows, node, letter, following, one_fits, hint)
    return (run + score / weights) / 2, run


@pt.func
def rate_children(node, costs, rows, following, rate, guide, hint):
    lanes, ceiling = following.shape[1], pt.float32(len(guide.surprises))
    best, near = NO_LEADER, hint
    for candidate in range(node * lanes, node * lanes + lanes):
        if costs[candidate] < math.inf:
            score, length = rate(guide, rows, node, candidate % lanes, following, near)
            costs[candidate] = max(ceiling - score, 0)
            best, near = min(best, leader_key(costs[candidate], candidate)), pt.int64(length)
    return best


@pt.kernel
def rescore(team, costs, leaders, rows, sizes, following, rate, guide, expected, level):
    """For a guide that is no sum over the strings: rate each candidate that `expand` left alive."""
    first, end = chunk(team.league_rank, team.league_size, sizes[0])
    arguments = costs, rows, following, rate, guide, expected - level[0]
    leaders[team.league_rank] = team.reduce(
        (rate_children(n, *arguments) for n in team.range(first, end)), reducer=pt.Min
    )
