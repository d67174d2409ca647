# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Myers' step for many short pairs. Each lane of a team has a pair of its own."""

import portable as pt

from .bits import myers_step
from .letters import bit_mask, bit_plane, letter_bits, word_at

LANES = 32
ZIPPED, CROSSED, SYMMETRIC = range(3)  # how two lists make pairs. The last is a list with itself.


@pt.func
def lane_pair(offsets, firsts, seconds, row, item):
    """The start and length of both sequences, and the place of their distance, both ways round.

    A list is (its order, the number of its first sequence, the places that its items are apart).
    `row` is negative where the lists are zipped. Lanes past the end repeat the last pair.
    """
    last = min(item, len(seconds[0]) - 1)
    a, b = firsts[0][last if row < 0 else row], seconds[0][last]
    a_start, b_start = offsets[firsts[1] + a], offsets[seconds[1] + b]
    rows, columns = offsets[firsts[1] + a + 1] - a_start, offsets[seconds[1] + b + 1] - b_start
    places = a * firsts[2] + b * seconds[2], b * firsts[2] + a * seconds[2]
    return a_start, rows, b_start, columns, places


@pt.kernel
def short_pairs(
    team, first, text, shifts, offsets, firsts, seconds, pairing, most_words, distances
):
    count = len(seconds[0])
    row, batch = divmod(first + team.league_rank, (count + LANES - 1) // LANES)
    skipped = max(row - batch * LANES, 0) if pairing == SYMMETRIC else 0
    if skipped >= LANES:
        return
    word = pt.uint64(0)
    planes_like = tuple(word for _ in shifts)
    states, planes = team.scratch_like(((word, word), planes_like), (most_words, LANES))
    carries, masks, letters = team.scratch_like(((word, word), planes_like, word), LANES)
    pairs = team.scratch_like((0, 0, 0, 0, (0, 0)), LANES)
    a_starts, a_lengths, b_starts, b_lengths, places = pairs
    for lane in team.range(LANES):
        item = batch * LANES + lane
        pt.scatter(
            pairs, lane, lane_pair(offsets, firsts, seconds, -1 if pairing == ZIPPED else row, item)
        )
    rows, columns = (
        max(a_lengths[lane] for lane in range(LANES)),
        max(b_lengths[lane] for lane in range(LANES)),
    )
    for top in range(0, rows, 64):
        for lane in team.range(LANES):
            start = a_starts[lane] + min(top, a_lengths[lane])
            loaded = (~word, word), tuple(bit_plane(text, start, 1, shift) for shift in shifts)
            pt.scatter((states, planes), (top // 64, lane), loaded)

    for column in range(columns):
        within = column % (64 // letter_bits(text))
        for lane in team.range(0 if within else LANES):
            letters[lane] = ~word_at(text, b_starts[lane] + min(column, b_lengths[lane]))
        for lane in team.range(LANES, simd=True):
            bit = within * letter_bits(text)
            pt.scatter(masks, lane, tuple(bit_mask(letters[lane], bit + shift) for shift in shifts))
            pt.scatter(carries, lane, (0, 0))
        for level in range((rows + 63) // 64):
            for lane in team.range(LANES, simd=True):
                before, mask = pt.gather(states, (level, lane)), pt.gather(masks, lane)
                after, carry = myers_step(
                    before, pt.gather(carries, lane), pt.gather(planes, (level, lane)), mask
                )
                pt.scatter(carries, lane, carry)
                if column < b_lengths[lane]:
                    pt.scatter(states, (level, lane), after)

    for lane in team.range(skipped, min(LANES, count - batch * LANES)):
        distance, counted = b_lengths[lane], 0
        while counted < a_lengths[lane]:
            inside = ~(~word << (a_lengths[lane] - counted))
            rises, falls = pt.gather(states, (counted // 64, lane))
            distance += pt.popcount(rises & inside) - pt.popcount(falls & inside)
            counted += 64
        distances[places[0][lane]] = distance
        if pairing == SYMMETRIC:
            distances[places[1][lane]] = distance
