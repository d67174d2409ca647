# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Ukkonen's method. A front holds the furthest row on each diagonal at one number of edits.

A pair is (start of a, its length, start of b, its length, limit). The limit prunes diagonals from
which the end is out of reach. Without `substitutes`, only every other diagonal is in a front.
"""

import portable as pt

from .letters import letter_bits, word_at

UNREACHED = -(2**30)
UNSOLVED, ABANDONED = 2**31 - 1, 2**31 - 2  # what stands in for a distance
SUBSTITUTION, INSERTION, DELETION = range(3)


@pt.func
def diagonals(pair, edits):
    """The first and the last diagonal of a front."""
    goal, spare = pair[3] - pair[1], pair[4] - edits
    return max(-edits, goal - spare), min(edits, goal + spare)


@pt.func
def slide(text, pair, diagonal, row, effort):
    """Go along matches, a word at a time. Words after the first are counted in `effort`."""
    a, b, end = pair[0], pair[2] + diagonal, min(pair[1], pair[3] - diagonal)
    per_word = 64 // letter_bits(text)
    differ = word_at(text, a + row) ^ word_at(text, b + row)
    if pt.unlikely(differ == 0):
        start = row
        while differ == 0 and row < end:
            row += per_word
            differ = word_at(text, a + row) ^ word_at(text, b + row)
        if effort is not None:
            pt.atomic_add(effort, 0, (row - start) // per_word)
        return min(row + pt.ctz(differ) // letter_bits(text), end)
    return min(row + pt.ctz(differ) // letter_bits(text), end)


@pt.kernel
def advance(
    team, text, pairs, distances, fronts, edits, steps, shares, allowance,
    capacity: pt.Const[int], substitutes: pt.Const[bool],
):  # fmt: skip
    """Take `steps` steps, from the front before `edits`, in `fronts[0]`, to one in `fronts[1]`.

    A pair's last front is cut into `shares` for as many teams. Each team starts from `steps` more
    diagonals on both sides, and so needs nothing of the others'.
    """
    number, share = divmod(team.league_rank, shares)
    pair = tuple(pairs[number, field] for field in range(5))
    final = min(edits + steps - 1, pair[4])
    low, high = diagonals(pair, final)
    span = (high - low + shares) // shares
    begin, end = low + share * span, min(low + (share + 1) * span, high + 1)
    if begin >= end or edits > final or pt.atomic_load(distances, number) != UNSOLVED:
        return

    old, new = team.scratch(capacity, pt.int32), team.scratch(capacity, pt.int32)
    effort = team.scratch(1, pt.int64)
    halo = final - edits + 1
    origin, slots = begin - halo, end - begin + 2 * halo
    old_low, old_high = diagonals(pair, edits - 1)
    for slot in team.range(slots):
        diagonal = origin + slot
        known = old_low <= diagonal <= old_high and edits > 0
        old[slot] = fronts[0][number, diagonal - old_low] if known else UNREACHED
        new[slot] = UNREACHED
        if edits == 0 and diagonal == 1:  # so that the first front starts at row 0
            old[slot] = -1
    effort[0] = 0

    goal, outcome, now = pair[3] - pair[1] - origin, UNSOLVED, edits
    while True:
        first, last = diagonals(pair, now)
        first, last = max(first, begin - (final - now)), min(last, end - 1 + final - now)
        if not substitutes:
            first += (first + now) & 1
        for slot in team.range(first - origin, last + 1 - origin, 1 if substitutes else 2):
            row = max(
                old[slot - 1], (max(old[slot], old[slot + 1]) if substitutes else old[slot + 1]) + 1
            )
            new[slot] = slide(text, pair, origin + slot, pt.int64(row), effort)
        old, new = new, old
        if 0 <= goal < slots and old[goal] >= pair[1]:
            outcome = now
        elif effort[0] > allowance:
            outcome = ABANDONED
        now += 1
        if outcome != UNSOLVED or now > final:
            break
    for diagonal in team.range(begin, end if final < pair[4] else begin):
        fronts[1][number, diagonal - low] = old[diagonal - origin]
    pt.atomic_min(distances, number, outcome)


@pt.func
def reached(fronts, pair, width, edits, diagonal):
    low, high = diagonals(pair, edits)
    inside = low <= diagonal <= high
    return pt.int64(fronts[edits * width + diagonal - low]) if inside else UNREACHED


@pt.func
def arrivals(fronts, pair, width, edits, diagonal, substitutes):
    """The furthest rows at which an insertion, a substitution and a deletion reach a diagonal."""
    return (
        reached(fronts, pair, width, edits - 1, diagonal + 1) + 1,
        reached(fronts, pair, width, edits - 1, diagonal) + 1 if substitutes else UNREACHED,
        reached(fronts, pair, width, edits - 1, diagonal - 1),
    )


@pt.func
def trace_back(text, pair, fronts, width, edits, substitutes):
    """Of the best paths, take the one furthest up and right. An edit is 4 * its row + its kind."""
    row, diagonal = pair[1], pair[3] - pair[1]
    for cost in range(pair[4], 0, -1):
        inserts, replaces, deletes = arrivals(fronts, pair, width, cost, diagonal, substitutes)
        row, edge = min(row, max(inserts, replaces, deletes)), max(0, -diagonal)
        while (
            row > max(inserts, edge)
            and text[pair[0] + row - 1] == text[pair[2] + row - 1 + diagonal]
        ):
            row -= 1
        if 0 < row <= inserts:
            kind, row, diagonal = INSERTION, row - 1, diagonal + 1
        elif edge < row <= replaces:
            kind, row = SUBSTITUTION, row - 1
        else:
            kind, diagonal = DELETION, diagonal - 1
        edits[cost - 1] = 4 * (pair[0] + row) + kind


@pt.kernel
def list_edits(team, first, text, leaves, edits, cells, substitutes: pt.Const[bool]):
    """A leaf is a pair whose limit is its distance, and then the place of its first edit."""
    leaf = leaves[first + team.league_rank]
    pair = tuple(leaf[field] for field in range(5))
    fronts, width = team.scratch(cells, pt.int32), pair[4] - abs(pair[3] - pair[1]) + 1
    for cost in range(pair[4]):
        low, high = diagonals(pair, cost)
        for diagonal in team.range(low, high + 1, 1 if substitutes else 2):
            row = max(arrivals(fronts, pair, width, cost, diagonal, substitutes)) if cost else 0
            fronts[cost * width + diagonal - low] = slide(text, pair, diagonal, row, None)
    for _ in team.range(1):
        trace_back(text, pair, fronts, width, edits[leaf[5] :], substitutes)
