# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Ukkonen's method. A front holds the furthest row on each diagonal at one number of edits.

    F[e, d] = slide(max(F[e - 1, d - 1], F[e - 1, d] + 1, F[e - 1, d + 1] + 1))

A distance of e takes at most e ** 2 such steps, beside the slides along matching letters.

`substitutes` is 1, or 0 where the only edits are gaps.
"""

from typing import NamedTuple

import portable as pt

from .letters import letter_bits, word_at

UNREACHED = -(2**30)
UNSOLVED, ABANDONED = 2**31 - 1, 2**31 - 2  # what stands in for a distance
SUBSTITUTION, INSERTION, DELETION, MATCH = range(4)


class Pair(NamedTuple):
    a_start: int
    a_length: int
    b_start: int
    b_length: int
    limit: int  # of the edits. It prunes the diagonals from which the end is out of reach.


class Leaf(NamedTuple):
    pair: Pair  # its limit is its distance
    place: int  # of its first edit


@pt.func
def diagonals(pair, edits):
    """The first and the last diagonal of a front."""
    goal, spare = pair.b_length - pair.a_length, pair.limit - edits
    return max(-edits, goal - spare), min(edits, goal + spare)


@pt.func
def slide(text, pair, diagonal, row):
    """Go along matches, a word at a time."""
    a, b, end = pair.a_start, pair.b_start + diagonal, min(pair.a_length, pair.b_length - diagonal)
    while row < end:
        differ = word_at(text, a + row) ^ word_at(text, b + row)
        if differ:
            return row + pt.ctz(differ) // letter_bits(text)
        row += 64 // letter_bits(text)
    return end


@pt.func
def next_front(team, text, pair, first, count, old, new, substitutes, effort):
    """`new` starts at diagonal `first`, and `old` one before it. Long slides add to `effort`.

    The edits are taken in vectors. The letters are not, since gathers are slow on many processors.
    A slide may pass its diagonal's end by part of a word, which the next edit takes back.
    """
    rows, room = pt.int32(pair.a_length), pt.int32(pair.b_length - first)
    for slot in team.range(count, simd=True):
        row = max(old[slot], old[slot + 1] + pt.int32(substitutes), old[slot + 2] + 1)
        new[slot] = min(row, rows, room - pt.int32(slot))
    a, b = text[pair.a_start :], pair.b_start + first
    for slot in team.range(count):
        start = new[slot]
        differ = word_at(a, start) ^ word_at(text, b + slot + start)
        if pt.unlikely(differ == 0):
            new[slot] = slide(text, pair, first + slot, pt.int64(start))
            pt.atomic_add(effort, 0, new[slot] - start)
        else:
            new[slot] = start + pt.ctz(differ) // letter_bits(text)


@pt.kernel
def advance(
    team, text, pairs, outcomes, before, after, edits, steps, shares, substitutes, allowance,
    capacity: pt.Const[int],
):  # fmt: skip
    """Take `steps` steps, from the front `before` so many `edits` to the one `after`.

    A pair's last front is cut into `shares` for as many teams. Each team starts from `steps` more
    diagonals on both sides, and so needs nothing of the others'. `outcomes` gets the distances, and
    the rows that the last diagonal has reached at the limit.
    """
    number, share = divmod(team.league_rank, shares)
    pair = pairs[number]
    final = min(edits + steps - 1, pair.limit)
    low, high = diagonals(pair, final)
    span = (high - low + shares) // shares
    begin, end = low + share * span, min(low + (share + 1) * span, high + 1)
    if begin >= end or edits > final or pt.atomic_load(outcomes, (0, number)) != UNSOLVED:
        return

    old, new = team.scratch(capacity, pt.int32), team.scratch(capacity, pt.int32)
    effort = team.scratch(1, pt.int32)
    halo = final - edits + 1
    origin, slots = begin - halo, end - begin + 2 * halo
    old_low, old_high = diagonals(pair, edits - 1)
    for slot in team.range(slots):
        diagonal = origin + slot
        known = old_low <= diagonal <= old_high and edits > 0
        old[slot] = before[number, diagonal - old_low] if known else UNREACHED
        new[slot] = UNREACHED
        if edits == 0 and diagonal == 1:  # so that the first front starts at row 0
            old[slot] = -1
    effort[0] = 0

    goal, outcome, now = pair.b_length - pair.a_length - origin, UNSOLVED, edits
    while True:
        first, last = diagonals(pair, now)
        first, last = max(first, begin - (final - now)), min(last, end - 1 + final - now)
        fronts_here = old[first - origin - 1 :], new[first - origin :]
        next_front(team, text, pair, first, last + 1 - first, *fronts_here, substitutes, effort)
        old, new = new, old
        if 0 <= goal < slots and old[goal] >= pair.a_length:
            outcome = now
        elif effort[0] > allowance:
            outcome = ABANDONED
        now += 1
        if outcome != UNSOLVED or now > final:
            break
    for diagonal in team.range(begin, end if final < pair.limit else begin):
        after[number, diagonal - low] = old[diagonal - origin]
    pt.atomic_min(outcomes, (0, number), outcome)
    if final == pair.limit:
        outcomes[1, number] = old[goal]


@pt.func
def kept_front(fronts, pair, edits, diagonal):
    """A leaf's front from that diagonal on. Each has two unreached diagonals on both sides."""
    stride = pair.limit - abs(pair.b_length - pair.a_length) + 5
    return fronts[(edits + 1) * stride + 2 + diagonal - diagonals(pair, edits)[0] :]


@pt.func
def trace_back(text, pair, fronts, edits, substitutes):
    """Of the best paths, take the one furthest up and right. An edit is 4 * its row + its kind."""
    row, diagonal = pair.a_length, pair.b_length - pair.a_length
    for cost in range(pair.limit, 0, -1):
        before = kept_front(fronts, pair, cost - 1, diagonal - 1)
        deletes, replaces, inserts = before[0], before[1] + substitutes, before[2] + 1
        row, edge = min(row, max(inserts, replaces, deletes)), max(0, -diagonal)
        while (
            row > max(inserts, edge)
            and text[pair.a_start + row - 1] == text[pair.b_start + row - 1 + diagonal]
        ):
            row -= 1
        if 0 < row <= inserts:
            kind, row, diagonal = INSERTION, row - 1, diagonal + 1
        elif substitutes and edge < row <= replaces:
            kind, row = SUBSTITUTION, row - 1
        else:
            kind, diagonal = DELETION, diagonal - 1
        edits[cost - 1] = 4 * (pair.a_start + row) + kind


@pt.kernel
def list_edits(team, first, text, leaves, edits, substitutes, cells):
    pair, place = leaves[first + team.league_rank]
    fronts, effort = team.scratch(cells, pt.int32), team.scratch(1, pt.int32)
    for cell in team.range(
        (pair.limit + 1) * (pair.limit - abs(pair.b_length - pair.a_length) + 5)
    ):
        fronts[cell] = UNREACHED
    kept_front(fronts, pair, -1, 1)[0], effort[0] = -1, 0
    for cost in range(pair.limit):
        low, high = diagonals(pair, cost)
        old, new = kept_front(fronts, pair, cost - 1, low - 1), kept_front(fronts, pair, cost, low)
        next_front(team, text, pair, low, high + 1 - low, old, new, substitutes, effort)
    for _ in team.range(1):
        trace_back(text, pair, fronts, edits[place:], substitutes)
